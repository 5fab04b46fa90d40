"""What one cell can hold, and how its text is tidied and compared."""

import math
import re
import unicodedata
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np


class Nested:
    """Stands for a list or an object where one value belongs."""

    def __str__(self) -> str:
        return "a list or an object"


NESTED = Nested()
Cell = str | float | int | bool | datetime | timedelta | Nested | None

MISSING_LEVELS = frozenset(
    {"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N", "."}
)
"""What programs write for a missing value. `None` and `Na` are ordinary levels."""

_MISSING_VALUES = frozenset(
    {"", "nat", "-nan", "#null!", "._", *map(str.lower, MISSING_LEVELS)}
    # The special missing values of SAS and Stata.
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}
)
_PADDING = " \t\r\n\v\f\0"
_PLAIN_SPACES = str.maketrans("\xa0\u2009\u202f", "   ", "\ufeff\u200b\u200e\u200f\u2060")
_WHOLE_WITH_POINT = re.compile(r"(-?(?:0|[1-9][0-9]*))[.,]0")
LARGEST_EXACT = 2**53


def as_cell(value: object) -> Cell:
    """Any Python or NumPy value as one of the types of `Cell`."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        return as_cell(value.astype(f"{value.dtype.kind}8[us]").item())
    if isinstance(value, Decimal):
        return None if value.is_nan() else float(value)
    if isinstance(value, float | np.floating):
        number = float(str(value) if isinstance(value, np.float32) else value)
        return None if math.isnan(number) else number
    if isinstance(value, int | np.integer):
        return int(value) if abs(int(value)) < 10**300 else math.inf if value > 0 else -math.inf
    if isinstance(value, np.bool_):
        return bool(value)
    if type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if isinstance(value, datetime):
        return value if value.tzinfo is None else value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, timedelta):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, list | tuple | dict | set | np.ndarray):
        return NESTED
    return str(value)


def tidy(text: str) -> str:
    """Without surrounding space, and with one spelling for accented letters."""
    if text.isascii():
        return text.strip(_PADDING)
    # A lone surrogate could not be written to a model file.
    text = text.encode(errors="backslashreplace").decode()
    return unicodedata.normalize("NFC", text.translate(_PLAIN_SPACES)).strip().strip(_PADDING)


def fold(text: str) -> str:
    """The form in which names and levels are compared when they do not match exactly."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", tidy(text))
    return " ".join(text.casefold().split())


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty where a number, a date or a code belongs."""
    return cell is None or (isinstance(cell, str) and tidy(cell).lower() in _MISSING_VALUES)


def is_missing_level(cell: Cell) -> bool:
    name = level_name(cell)
    return not name or name in MISSING_LEVELS


def level_name(cell: Cell) -> str:
    """A cell as a level: 1, 1.0 and "1.0" are "1", while "007" stays. Empty when it is blank."""
    if isinstance(cell, str):
        text = tidy(cell)
        whole = text.endswith("0") and _WHOLE_WITH_POINT.fullmatch(text)
        return whole[1] if whole else text
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= LARGEST_EXACT:
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(cell)
