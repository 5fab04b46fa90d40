"""JSON text, and the shapes of JSON that are tables."""

import json
from collections import Counter
from collections.abc import Mapping, Sized
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
import orjson

from ictree_core.data.columns.storage import ListColumn
from ictree_core.data.columns.table import Table, name_columns
from ictree_core.data.diagnostics import Diagnostics, quote
from ictree_core.data.limits import UNLIMITED, Limits
from ictree_core.errors import InputError, LimitError, Problem

_SHAPES = "`data` must be a list of records, an object of columns, or {columns, data}"
_CONTAINERS = (dict, list)
_SPARE_CONTAINERS = 100_000
_SHORT_TEXT = 4096
_BLOCK = 1 << 16


def parse_json(content: bytes, limits: Limits = UNLIMITED) -> Any:
    """Parse JSON, in which Python's bare NaN and Infinity are welcome and a repeated key is not.

    Parameters
    ----------
    content : bytes
        The text.
    limits : Limits, default=no limits
        The largest size and depth to accept.

    Returns
    -------
    object
        The parsed value.

    Examples
    --------
    >>> parse_json(b'{"left": [3], "right": [Infinity]}')
    {'left': [3], 'right': [inf]}
    """
    limits.check_bytes(len(content))
    containers, keys = _count_marks(content)
    # Each takes 30 times its size once parsed. A row is one container, and seldom holds another.
    if limits.max_rows is not None and containers > 4 * limits.max_rows + _SPARE_CONTAINERS:
        limits.check_rows(containers)
    try:
        value = orjson.loads(content)
    except orjson.JSONDecodeError:
        value = _parse_slowly(content)
        _count_keys(value, containers, limits)
        return value
    # orjson keeps the last of two equal keys without a word, so look again if one may be lost.
    if _count_keys(value, containers, limits) != keys:
        _parse_slowly(content)
    return value


def _count_marks(content: bytes) -> tuple[int, int]:
    """Upper bounds on the containers, and on the keys unless a space precedes their colons."""
    if len(content) < _SHORT_TEXT:
        return content.count(b"{") + content.count(b"["), content.count(b'":')
    containers = keys = 0
    text = np.frombuffer(content, np.uint8)
    for start in range(0, len(text), _BLOCK):
        block = text[start : start + _BLOCK + 1]
        # The two opening brackets differ in one bit.
        containers += int(np.count_nonzero(block[:_BLOCK] | 32 == ord("{")))
        keys += int(np.count_nonzero((block[:-1] == ord('"')) & (block[1:] == ord(":"))))
    return containers, keys


def _count_keys(value: Any, containers: int, limits: Limits) -> int:
    """Walk a level at a time, checking the depth, until all containers are accounted for."""
    keys = depth = 0
    level: list[Any] = [value] if type(value) in _CONTAINERS else []
    while level:
        depth += 1
        limits.check_nesting(depth)
        keys += sum([len(item) for item in level if type(item) is dict])
        containers -= len(level)
        if containers <= 0:
            break
        level = [
            inner
            for item in level
            for inner in (item.values() if type(item) is dict else item)
            if type(inner) in _CONTAINERS
        ]
    return keys


def _parse_slowly(content: bytes) -> Any:
    try:
        text = content.decode(json.detect_encoding(content))
        value = json.loads(text, object_pairs_hook=_unique_keys)
        # Python's parser lets half of a surrogate pair through, which nothing could write back.
        if "\\ud" in text or "\\uD" in text:
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, character {error.colno}"
        raise InputError(f"the JSON is not valid at {place}: {error.msg}") from None
    except UnicodeError:
        raise InputError("the JSON is not valid Unicode text; save it as UTF-8") from None
    except RecursionError:
        raise LimitError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("the JSON holds a number with too many digits") from None
    return value


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    value = dict(pairs)
    if len(value) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        key = key.encode(errors="backslashreplace").decode()
        raise InputError(Problem(f"a JSON object has the key {quote(key)} twice; keep one", key))
    return value


def table_from_json(data: Any, limits: Limits = UNLIMITED) -> Table:
    """Make a table of parsed JSON.

    Parameters
    ----------
    data : list or dict
        A list of records, an object of columns, or `{columns, data}`.
    limits : Limits, default=no limits
        The most rows and columns to accept.

    Returns
    -------
    Table
        The cells as they came. A key that a record lacks is an empty cell.

    Examples
    --------
    >>> table = table_from_json({"columns": ["left", "right"], "data": [[6, 10], [12, None]]})
    >>> table.names, len(table)
    (['left', 'right'], 2)
    """
    if type(data) is list:
        return _from_records(data, limits)
    if type(data) is not dict:
        raise InputError(_SHAPES)
    if data.keys() >= {"columns", "data"} and data.keys() <= {"columns", "data", "index"}:
        rows = data["data"]
        if type(rows) is list and (not rows or type(rows[0]) in (list, tuple)):
            return _from_rows(data["columns"], rows, limits)
    if data and all(type(cells) is dict for cells in data.values()):
        # What pandas writes by default: each column maps row labels to cells.
        labels = dict.fromkeys(chain.from_iterable(data.values()))
        limits.check_shape(len(labels), len(data))
        data = {name: list(map(cells.get, labels)) for name, cells in data.items()}
    if loose := [name for name, cells in data.items() if type(cells) is not list]:
        detail = f"{_SHAPES}; this column is not a list (put a single record in a list: [{{...}}])"
        raise InputError(Problem(detail, str(loose[0])))
    rows = equal_lengths(data)
    limits.check_shape(rows, len(data))
    return Table(name_columns(list(data), [ListColumn(cells) for cells in data.values()]), rows)


def equal_lengths(columns: Mapping[Any, Sized]) -> int:
    """The length that all columns must share."""
    lengths = list(map(len, columns.values()))
    if len(set(lengths)) > 1:
        usual = Counter(lengths).most_common(1)[0][0]
        raise InputError(
            [
                Problem(f"it has {length:,} values where others have {usual:,}", str(name))
                for name, length in zip(columns, lengths, strict=True)
                if length != usual
            ]
        )
    return lengths[0] if lengths else 0


def _from_records(records: list[Any], limits: Limits) -> Table:
    if len(records) == 1 and type(record := records[0]) is dict:
        limits.check_shape(1, len(record))
        return Table(
            name_columns(list(record), [ListColumn((cell,)) for cell in record.values()]), 1
        )
    limits.check_rows(len(records))
    if set(map(type, records)) - {dict}:
        _refuse_rows([type(row) is not dict for row in records], f"it is not an object; {_SHAPES}")
    names = list(records[0]) if records else []
    if len(set(map(len, records))) <= 1:
        limits.check_shape(len(records), len(names))
        try:
            columns = [ListColumn(list(map(itemgetter(name), records))) for name in names]
            return Table(name_columns(names, columns), len(records))
        except KeyError:
            pass
    names = list(dict.fromkeys(chain.from_iterable(records)))
    limits.check_shape(len(records), len(names))
    columns = [ListColumn([record.get(name) for record in records]) for name in names]
    return Table(name_columns(names, columns), len(records))


def _from_rows(names: Any, rows: list[Any], limits: Limits) -> Table:
    if type(names) is not list or any(type(name) in _CONTAINERS for name in names):
        raise InputError("`columns` must be a list of names")
    limits.check_shape(len(rows), len(names))
    if set(map(type, rows)) - {list, tuple} or set(map(len, rows)) - {len(names)}:
        bad = [type(row) not in (list, tuple) or len(row) != len(names) for row in rows]
        _refuse_rows(bad, f"it must be a list of {len(names)} values, one for each of `columns`")
    columns = [ListColumn(list(map(itemgetter(at), rows))) for at in range(len(names))]
    return Table(name_columns(names, columns), len(rows))


def _refuse_rows(bad: list[bool], detail: str) -> None:
    diagnostics = Diagnostics()
    diagnostics.refuse_rows(None, np.flatnonzero(bad) + 1, lambda _: detail)
    diagnostics.raise_any()
