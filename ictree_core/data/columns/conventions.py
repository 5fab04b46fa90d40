"""How a table writes its numbers and dates, judged from all of its columns."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ictree_core.data.columns.cells import Cell, is_missing
from ictree_core.data.columns.dates import parse_date, proven_orders
from ictree_core.data.columns.numbers import parse_number, proven_marks
from ictree_core.data.columns.storage import Column
from ictree_core.data.columns.table import Table

_SAMPLE_ROWS = 40


class Conventions:
    """What the table as a whole shows of its decimal mark and its order of day and month."""

    def __init__(self, table: Table) -> None:
        self._table = table

    @cached_property
    def early_marks(self) -> set[str]:
        return self._marks(self._samples)

    @cached_property
    def marks(self) -> set[str]:
        return self._marks(self._whole_columns(parse_number))

    @cached_property
    def orders(self) -> set[bool]:
        columns = self._whole_columns(parse_date)
        return {order for cells in columns for order in proven_orders(map(parse_date, cells))}

    @cached_property
    def _samples(self) -> list[list[Cell]]:
        rows = np.arange(min(self._table.rows, _SAMPLE_ROWS))
        return [_present(column.take(rows)) for column in self._table.columns.values()]

    def _whole_columns(self, parse: Callable[[Cell], object]) -> Iterator[list[Cell]]:
        for column, sample in zip(self._table.columns.values(), self._samples, strict=True):
            if not sample or any(isinstance(cell, str) and parse(cell) for cell in sample):
                yield _present(column)

    @staticmethod
    def _marks(columns: Iterator[list[Cell]] | list[list[Cell]]) -> set[str]:
        marks = set()
        for cells in columns:
            numbers = [parse_number(cell) for cell in cells]
            if all(numbers):
                marks |= proven_marks(numbers)
        return marks


def _present(column: Column) -> list[Cell]:
    return [cell for cell in column.distinct().used().cells if not is_missing(cell)]
