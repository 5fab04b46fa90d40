"""The three ways of sending rows with fields, each read to a `Table` and one checked object."""

import json
import re
from contextlib import suppress
from io import BytesIO
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel
from starlette.datastructures import QueryParams
from starlette.requests import Request

from ictree_core.data import Limits, ReadOptions, Table, parse_json, read_table, table_from_json
from ictree_core.data.files.archives import unpacked
from ictree_core.errors import InputError, LimitError
from service.errors import UnsupportedEncoding
from service.http.uploads.fields import Fields, from_text, json_types, validate
from service.http.uploads.forms import is_form, read_form

Options = TypeVar("Options", bound=ReadOptions)

SMALL_BYTES = 16 * 1024
MOST_FIELD_BYTES = 4 * 2**20
_OBJECT = re.compile(rb"(?:\xef\xbb\xbf)?\s*\{|\xff\xfe(?:\s\0)*\{\0")
# Inside one JSON value, two objects never meet without a comma.
_JSON_LINES = re.compile(rb"\}[ \t\0]*[\r\n][\s\0]*\{")
_NO_DATA = "data: it is required; send rows as `data` in JSON, as the body, or as a form's `file`"


class Upload(NamedTuple):
    """A request as it came. Reading it can take long, and is done apart from the event loop."""

    body: bytes
    content_type: str
    query: bytes

    @property
    def is_small_json(self) -> bool:
        """Small and not packed, so that reading it takes no time."""
        return len(self.body) <= SMALL_BYTES and self.body.startswith(b"{")


async def receive(request: Request) -> Upload:
    headers = dict(request.scope["headers"])
    # gzip needs nothing here, since it is told by its first bytes, with this header or without.
    if headers.get(b"content-encoding", b"").lower() not in (b"", b"identity", b"gzip", b"x-gzip"):
        raise UnsupportedEncoding("Content-Encoding: only gzip is read")
    # Joining the chunks at the end would take twice the memory, and hold up the event loop.
    body = BytesIO()
    async for chunk in request.stream():
        body.write(chunk)
    content_type = headers.get(b"content-type", b"").decode("latin-1")
    return Upload(body.getvalue(), content_type, request.scope["query_string"])


def read_rows(upload: Upload, schema: type[Options], limits: Limits) -> tuple[Table, Options]:
    """From JSON with `data` among its fields, or from any file that the core can read."""
    content, fields, is_file = _open(upload, schema, limits)
    document = None if is_file else _as_object(content, limits)
    if document is not None and _holds_fields(document, schema, upload.content_type):
        data = document.pop("data", None)
        if len(content) > MOST_FIELD_BYTES:
            _check_size(len(json.dumps(document)))
        options = validate(schema, _merge(fields, document))
        if data is None:
            raise InputError(_NO_DATA)
        return table_from_json(data, limits), options
    del document
    options = validate(schema, fields)
    if not content and not is_file:
        raise InputError(_NO_DATA)
    return read_table(content, options, limits), options


def read_file(upload: Upload, schema: type[Fields], limits: Limits) -> tuple[bytes, Fields]:
    """The body, or a form's `file`, unpacked."""
    content, fields, is_file = _open(upload, schema, limits)
    return unpacked(content, limits) if is_file else content, validate(schema, fields)


def read_object(body: bytes, limits: Limits) -> dict[str, Any]:
    """Unpacked bytes that can only be a JSON object."""
    if (document := _as_object(body, limits)) is None:
        raise InputError("the body must be one JSON object")
    return document


def read_fields(upload: Upload, limits: Limits) -> dict[str, Any]:
    """A body of fields alone, with no rows."""
    _check_size(len(body := unpacked(upload.body, limits)))
    return read_object(body, limits)


def _open(
    upload: Upload, schema: type[BaseModel], limits: Limits
) -> tuple[bytes, dict[str, Any], bool]:
    """The content, the fields from outside it, and whether it is a form's file."""
    fields = from_text(schema, QueryParams(upload.query).multi_items()) if upload.query else {}
    content = upload.body if upload.is_small_json else unpacked(upload.body, limits)
    if not is_form(upload.content_type, content):
        return content, fields, False
    content, parts = read_form(upload.content_type, content)
    _check_size(sum(len(value) for _, value in parts))
    pairs = [(name, value.decode(errors="replace")) for name, value in parts]
    return content, _merge(fields, from_text(schema, pairs)), True


def _as_object(content: bytes, limits: Limits) -> dict[str, Any] | None:
    if not _OBJECT.match(content):
        return None
    if content.startswith(b"\xff\xfe"):
        # Windows PowerShell saves JSON so.
        with suppress(UnicodeError):
            content = content.decode("utf-16").encode()
    try:
        document: dict[str, Any] = parse_json(content.removeprefix(b"\xef\xbb\xbf"), limits)
    except InputError as error:
        if isinstance(error, LimitError) or not _JSON_LINES.search(content):
            raise
        return None
    return document


def _holds_fields(document: dict[str, Any], schema: type[BaseModel], content_type: str) -> bool:
    """Whether a JSON object is a request's fields, and not a JSON file that is itself a table."""
    if "data" in document:
        return "columns" not in document and "schema" not in document
    if content_type.partition(";")[0].strip().lower() != "application/json":
        return False
    if not all(isinstance(value, list | dict) for value in document.values()):
        return True
    # `{"times": [1, 2]}` lacks its data, whereas `{"left": [1], "right": [2]}` is a table.
    types = json_types(schema)
    return all(types.get(name, set()) & {"array", "object"} for name in document)


def _merge(query: dict[str, Any], body: dict[str, Any]) -> dict[str, Any]:
    if twice := sorted(query.keys() & body.keys()):
        raise InputError(f"{twice[0]}: it is given in both the query string and the body")
    return query | body


def _check_size(size: int) -> None:
    if size > MOST_FIELD_BYTES:
        raise LimitError(
            f"the fields other than the data are above the limit of {MOST_FIELD_BYTES:,} bytes"
        )
