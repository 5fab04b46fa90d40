"""Cells that hold a whole interval, such as (6,10], 6-10, <4, >12 or 12+."""

import re

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data.columns.cells import Cell, is_missing, tidy
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.storage import CodedColumn
from ictree_core.data.diagnostics import quote

_NUMBER = r"(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?"
_END = rf"{_NUMBER}|[+-]?(?:inf|infinity|\u221e)|na|nan|null|\.|"
_POINT_END = _END.replace("[\\d.,]*|[.,]", "[\\d.]*|\\.")
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        rf"[(\[\]] ?(?P<left>{_POINT_END}) ?, ?(?P<right>{_POINT_END}) ?[)\[\]]",
        rf"[(\[\]] ?(?P<left>{_END}) ?(?:;|, ) ?(?P<right>{_END}) ?[)\[\]]",
        rf"(?:> ?)?(?P<left>{_NUMBER}) ?(?:[-\u2013\u2014]|to|\.\.) ?(?:<=? ?)?"
        rf"(?P<right>{_NUMBER}|inf|\u221e)",
        rf"(?:<=?|\u2264) ?(?P<right>{_NUMBER})",
        rf"(?:>=?|\u2265) ?(?P<left>{_NUMBER})",
        rf"(?P<left>{_NUMBER}) ?\+",
        # R prints a left-censored time so.
        rf"(?P<right>{_NUMBER})-",
    )
]
_EXACT = re.compile(_NUMBER)
_LONGEST = 80
_ADVICE = "is not an interval such as (6,10], 6-10, <4, >12 or 12+, nor one exact time"


def split_interval(cell: Cell) -> tuple[Cell, Cell] | None:
    """The two ends as they are written, with None for an open one."""
    if not isinstance(cell, str):
        return (cell, cell) if isinstance(cell, int | float) and type(cell) is not bool else None
    text = " ".join(tidy(cell).lower().split())
    if len(text) > _LONGEST:
        return None
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            ends = match.groupdict()
            return ends.get("left") or None, ends.get("right") or None
    return (text, text) if _EXACT.fullmatch(text) else None


def read_intervals(reader: Reader, name: str) -> tuple[Floats, Floats]:
    """The bounds, with NaN for an open end. Whatever its brackets, an interval is (left, right]."""
    column = reader.column(name).distinct().used()
    pairs = [(None, None) if is_missing(cell) else split_interval(cell) for cell in column.cells]
    reader.refuse_cells(name, column, [pair is None for pair in pairs], _ADVICE)
    left, right = (
        reader.parse_numbers(
            name, CodedColumn(column.codes, [pair and pair[side] for pair in pairs]), "correct it"
        )
        for side in (0, 1)
    )
    if any(isinstance(cell, str) and cell.strip().endswith("-") for cell in column.cells):
        reader.diagnostics.warn(
            "interval_notation",
            f"a cell such as 4- in column {quote(name)} was read as R prints it, as an event by "
            "time 4; write 4+ for no event by then",
        )
    if _skips_a_unit(left, right):
        reader.diagnostics.warn(
            "interval_notation",
            f"the intervals in column {quote(name)} leave gaps of 1, as 1-3 and 4-6 do; they were "
            "read as written, so write 3-6 if 4-6 means after time 3",
        )
    return left, right


def _skips_a_unit(left: Floats, right: Floats) -> bool:
    proper = (left < right) & (right < np.inf)
    starts, ends = np.unique(left[proper]), np.unique(right[proper])
    return len(starts) == len(ends) > 1 and bool((starts[1:] - ends[:-1] == 1).all())
