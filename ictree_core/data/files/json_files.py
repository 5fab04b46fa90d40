"""Files of JSON and of JSON Lines."""

import re
from io import BytesIO
from typing import Any

from ictree_core.data.columns.table import Table
from ictree_core.data.diagnostics import Diagnostics, list_values
from ictree_core.data.files.json_tables import parse_json, table_from_json
from ictree_core.data.limits import Limits
from ictree_core.errors import InputError, LimitError

# A CSV file may begin with a bracket too, as in "[Export]". A comment is let through, so that
# the error speaks of JSON.
_JSON = re.compile(rb"\s*(//.*\s+)?(\{\s*[\"'}]|\[\s*[\[\]{])")
_JSON_LINES = re.compile(rb"\s*\{[^\n]*\}\s*\n\s*\{")


def is_json(text: bytes) -> bool:
    return _JSON.match(text) is not None


def read_json(text: bytes, limits: Limits, diagnostics: Diagnostics) -> Table:
    # JSON allows no raw line end inside a string, so this changes no value.
    text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if _JSON_LINES.match(text):
        records = _records_of_lines(text, limits)
        table = table_from_json(list(records.values()), limits)
        table.line_of = list(records).__getitem__
        return table
    data = parse_json(text, limits)
    if isinstance(data, dict) and data:
        if not any(isinstance(value, list | dict) for value in data.values()):
            data = [data]
        elif (key := _key_of_table(data)) is not None:
            if others := [name for name in data if name != key]:
                message = (
                    f"the table was read from the key {key!r}, and {list_values(others)} ignored"
                )
                diagnostics.warn("keys_ignored", message)
            data = data[key]
    return table_from_json(data, limits)


def _key_of_table(data: dict[str, Any]) -> str | None:
    """The key under which an export has put its table, if it is not itself one."""
    if isinstance(inner := data.get("data"), dict) and list in map(type, inner.values()):
        return "data"
    keys = [
        key
        for key, value in data.items()
        if isinstance(value, list) and value and isinstance(value[0], dict)
    ]
    return "data" if "data" in keys else keys[0] if len(keys) == 1 else None


def _records_of_lines(text: bytes, limits: Limits) -> dict[int, Any]:
    records: dict[int, Any] = {}
    for number, line in enumerate(BytesIO(text), 1):
        if not line.isspace():
            limits.check_rows(len(records) + 1)
            try:
                records[number] = parse_json(line.rstrip(), limits)
            except LimitError:
                raise
            except InputError as error:
                detail = str(error).replace("line 1, ", "")
                raise InputError(f"line {number:,} of the JSON Lines: {detail}") from None
    return records
