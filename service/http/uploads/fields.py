"""A request's fields, from JSON, a query string or a form, as one checked object."""

import difflib
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.requests import Request

from ictree_core.data import Limits, parse_json
from ictree_core.errors import MAX_PROBLEMS, InputError, Problem
from ictree_core.schema import Schema, problems_of
from service.text_fields import read_object, split_commas

Fields = TypeVar("Fields", bound=BaseModel)
Pairs = Iterable[tuple[str, str]]

_FIELD_LIMITS = Limits(max_nesting=8)
_MOST_ERRORS_READ = 1000


class NoFields(Schema):
    """The query string of a route that takes none."""


def read_query(request: Request, schema: type[Fields]) -> Fields:
    return validate(schema, from_text(schema, request.query_params.multi_items()))


def refuse_query(request: Request) -> None:
    if request.scope["query_string"]:
        read_query(request, NoFields)


def from_text(schema: type[BaseModel], pairs: Pairs) -> dict[str, Any]:
    """Lists are comma-separated, repeated or JSON, and objects are JSON or repeated NAME=VALUE."""
    texts: dict[str, list[str]] = {}
    for name, text in pairs:
        texts.setdefault(name, []).append(text)
    types = json_types(schema)
    return {name: _value(name, given, types.get(name, set())) for name, given in texts.items()}


def validate(schema: type[Fields], fields: dict[str, Any]) -> Fields:
    """Or an `InputError` that names each field at fault."""
    known = json_types(schema)
    if not fields.keys() <= known.keys():
        unknown = [name for name in fields if name not in known]
        raise InputError([_unknown(name, known) for name in unknown[:MAX_PROBLEMS]], len(unknown))
    return checked(schema, fields)


def checked(schema: type[Fields], value: object) -> Fields:
    try:
        return schema.model_validate(value)
    except ValidationError as error:
        if (count := error.error_count()) > _MOST_ERRORS_READ:
            raise InputError(f"{count:,} values in the request's fields are not valid") from None
        raise InputError(problems_of(error)) from None


@cache
def json_types(schema: type[BaseModel]) -> dict[str, set[str]]:
    """The JSON types that each field can take."""
    return {
        name: {choice.get("type", "object") for choice in field.get("anyOf", [field])}
        for name, field in schema.model_json_schema().get("properties", {}).items()
    }


def _value(name: str, texts: list[str], types: set[str]) -> Any:
    if "object" in types:
        return read_object(name, texts)
    if "array" in types:
        items = [item for text in texts for item in _items(text, split_commas)]
        if "string" not in types or (len(items) > 1 and all(map(_is_number, items))):
            return items
        # One text may hold a comma here: `given` can name a column, and `event_value` a code.
        whole = [item for text in texts for item in _items(text, lambda text: [text])]
        return texts[0] if whole == texts[:1] else whole
    if types and len(texts) > 1:
        raise InputError(f"{name}: it is given {len(texts)} times; give it once")
    return texts[0]


def _items(text: str, split: Callable[[str], list[str]]) -> list[Any]:
    if text.lstrip().startswith("["):
        try:
            return list(parse_json(text.encode(), _FIELD_LIMITS))
        except InputError:
            # A column may be called "[mg]".
            pass
    return split(text)


def _is_number(item: Any) -> bool:
    try:
        float(item)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _unknown(name: str, known: Iterable[str]) -> Problem:
    name = name[:100]
    nearest = difflib.get_close_matches(name.lower(), known, 1)
    advice = (
        f"did you mean {nearest[0]!r}?" if nearest else f"it takes {', '.join(known) or 'none'}"
    )
    return Problem(f"{name}: not a field of this request; {advice}")
