"""CSV that is safe to open in a spreadsheet."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]+(\.[0-9]+)?")
# Spreadsheets in some countries split at semicolons, whatever the file's name.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_csv(columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> bytes:
    """Write columns as CSV that is safe to open in a spreadsheet.

    Parameters
    ----------
    columns : mapping of str to sequence
        Columns of equal length, by name.

    Returns
    -------
    bytes
        UTF-8 text. What is missing or infinite is an empty cell, and text that a spreadsheet
        would run as a formula is led by an apostrophe.

    Examples
    --------
    >>> print(write_csv({"right": [2.5, math.inf], "note": ["=1+1", "ok"]}).decode(), end="")
    right,note
    2.5,'=1+1
    ,ok
    """
    cells = [[_text(name), *_cells(values)] for name, values in columns.items()]
    # A line with nothing on it would not be read as a row.
    lines = [",".join(row) or '""' for row in zip(*cells, strict=True)]
    return "\n".join([*lines, ""]).encode(errors="backslashreplace")


def _cells(values: Sequence[Any] | NDArray[Any]) -> list[str]:
    if not isinstance(values, np.ndarray):
        return list(map(_cell, values))
    # A tree's predictions repeat a few numbers many times, and printing a float is slow.
    if values.dtype.kind in "fiub":
        distinct, codes = np.unique(values, return_inverse=True)
        printed = np.array(list(map(_cell, distinct.tolist())), dtype=object)
        return list(printed[codes])
    return list(map(_cell, values.tolist()))


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0") if math.isfinite(value) else ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return "" if value is None else _text(str(value))


def _text(text: str) -> str:
    if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
