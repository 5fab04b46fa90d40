"""A user's own marks of a missing value, such as 999, `*` or `refused`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ictree_core.data.columns.cells import Cell, fold, level_name
from ictree_core.data.columns.dates import parse_date
from ictree_core.data.columns.numbers import parse_number
from ictree_core.data.columns.storage import ArrayColumn, Column, TextColumn
from ictree_core.data.columns.table import Table

EVERY_COLUMN = "*"


def marks_by_column(table: Table, missing: Mapping[str, Sequence[Cell]]) -> dict[str, list[str]]:
    """The marks under the table's own names. Those of a column that it lacks are passed over."""
    found: dict[str, list[str]] = {}
    for key, marks in missing.items():
        for name in table.columns if key == EVERY_COLUMN else filter(None, [table.find(key)]):
            found[name] = list(dict.fromkeys([*found.get(name, ()), *map(level_name, marks)]))
    return found


def without_marks(column: Column, marks: Sequence[str]) -> Column:
    """The column with an empty cell for each mark: the same text, number or date, or its code."""
    index = _Marks(marks)
    if isinstance(column, TextColumn):
        # A large column of numbers is not looked at cell by cell.
        column = column.without(marks)
        numbers = column.cast(".")
        if numbers is not None:
            return column.blanked(np.isin(numbers, list(index.numbers)))
    elif (numbers := column.numbers()) is not None:
        marked = np.isin(numbers, list(index.numbers))
        return ArrayColumn(np.where(marked, np.nan, numbers)) if marked.any() else column
    coded = column.distinct()
    pairs = zip(coded.cells, coded.labelled or coded.cells, strict=True)
    hits = [cell in index or (code is not cell and code in index) for cell, code in pairs]
    if not any(hits):
        return column
    if isinstance(column, TextColumn):
        return column.blanked(coded.spread(hits, bool))

    def blanked(cells: list[Cell]) -> list[Cell]:
        return [None if hit else cell for cell, hit in zip(cells, hits, strict=True)]

    labelled = coded.labelled and blanked(coded.labelled)
    return replace(coded, cells=blanked(coded.cells), labelled=labelled)


class _Marks:
    def __init__(self, marks: Sequence[str]) -> None:
        self._texts = set(map(fold, marks))
        self.numbers = {number for mark in marks if (number := _number(mark)) is not None}
        self._days = {day for mark in marks for day in _days(mark)}

    def __contains__(self, cell: Cell) -> bool:
        return (
            fold(level_name(cell)) in self._texts
            or (bool(self.numbers) and _number(cell) in self.numbers)
            or (bool(self._days) and not self._days.isdisjoint(_days(cell)))
        )


def _number(cell: Cell) -> float | None:
    number = parse_number(cell)
    return number.under(number.mark or ".") if number else None


def _days(cell: Cell) -> set[float]:
    date = parse_date(cell, compact=True)
    return {day for day in (date.day_first, date.month_first) if day is not None} if date else set()
