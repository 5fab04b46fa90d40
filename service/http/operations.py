"""What a route takes and gives, for the OpenAPI spec.

Routes read their own bodies, since one may be JSON, any file or a form, and write their own
replies, since validating a large one costs more than making it. So they declare both here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fastapi import Response
from pydantic import BaseModel

Body = type[BaseModel] | str
"""A JSON body's schema, or the media type of another body."""
Replies = Mapping[int, Body | tuple[Body, ...] | None]
HEAVY = (429, 504)
"""The errors of a route whose work may wait for a child process."""


@dataclass(frozen=True)
class Operation:
    """`body` is JSON. `rows` are the fields that go with a table, in any of the three ways.
    `file` is a JSON file, sent raw or in a form. `errors` are those that not every route has."""

    replies: Replies
    query: type[BaseModel] | None = None
    body: type[BaseModel] | None = None
    rows: type[BaseModel] | None = None
    file: type[BaseModel] | None = None
    headers: Sequence[str] = ()
    errors: Sequence[int] = ()


def operation(replies: Replies, **request: Any) -> dict[str, Any]:
    """A route decorator's arguments, which the spec reads. The first reply is the usual one."""
    return {
        "status_code": next(iter(replies)),
        "response_class": Response,
        "openapi_extra": {"operation": Operation(replies, **request)},
    }
