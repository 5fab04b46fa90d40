"""Numbers written as text, with either decimal mark."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from ictree_core.data.columns.cells import Cell, tidy

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_SPACED = r"[1-9][0-9]{0,2}(?:[ '][0-9]{3})+"
# The middle groups of an Indian number have two digits.
_WITH_POINT = re.compile(
    rf"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"
    rf"|(?:[1-9][0-9]{{0,2}}(?:,[0-9]{{2,3}})*,[0-9]{{3}}|{_SPACED})(?:\.[0-9]*)?)"
)
_WITH_COMMA = re.compile(
    rf"[+-]?(?:(?:[0-9]+(?:,[0-9]+)?|,[0-9]+){_EXPONENT}"
    rf"|(?:[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+|{_SPACED})(?:,[0-9]+)?)"
)
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|\u221e)", re.IGNORECASE | re.ASCII)
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\uff0e": ".", "\uff0d": "-"}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)
_FROM_POINT = str.maketrans("", "", ", '")
_FROM_COMMA = str.maketrans(",", ".", ". '")


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma."""

    point: float | None
    comma: float | None

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves, if any."""
        return "." if self.comma is None else "," if self.point is None else None

    @property
    def ambiguous(self) -> bool:
        return self.mark is None and self.point != self.comma

    def under(self, mark: str | None) -> float | None:
        if mark is None:
            return None if self.ambiguous else self.point
        return self.point if mark == "." else self.comma


def parse_number(cell: Cell) -> Number | None:
    if not isinstance(cell, str):
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return Number(float(cell), float(cell))
        return None
    text = tidy(cell) if cell.isascii() else tidy(cell).translate(_TYPOGRAPHY)
    point = float(text.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(text) else None
    comma = float(text.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(text) else None
    if point is not None or comma is not None:
        return Number(point, comma)
    if infinite := _INFINITY.fullmatch(text):
        value = -math.inf if infinite[1] == "-" else math.inf
        return Number(value, value)
    return None


def proven_marks(numbers: Iterable[Number | None]) -> set[str]:
    return {mark for number in numbers if number and (mark := number.mark)}
