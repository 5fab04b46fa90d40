"""Columns of times: plain numbers, durations, or dates counted from an origin."""

from datetime import timedelta

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data.columns.cells import Cell, is_missing
from ictree_core.data.columns.dates import DAYS_IN, parse_date
from ictree_core.data.columns.numbers import parse_number
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.storage import CodedColumn, Column
from ictree_core.data.diagnostics import list_rows, quote
from ictree_core.data.options import DataSpec

_MOST_DAYS = 10_000 * DAYS_IN["years"]
_FAR_FUTURE = (2900 - 1970) * DAYS_IN["years"]


class Clock:
    """Turns a table's columns into times. `origin` is in days, and NaN where it is missing."""

    def __init__(self, reader: Reader, spec: DataSpec, origin_column: str | None) -> None:
        self._reader = reader
        self._unit = spec.time_unit
        self._numbered = False
        self.origin: Floats | None = None
        if origin_column is not None:
            self.origin = self._read_origin(origin_column)
        elif spec.origin is not None:
            one_date = CodedColumn(np.zeros(reader.size, np.int64), [spec.origin])
            self.origin = reader.parse_dates("origin", one_date, "write it as 2021-03-04")

    def times(self, name: str) -> Floats:
        """A new array, with NaN for a missing time."""
        if self.origin is None:
            return self._elapsed(name)
        moments = self._reader.numbers(name) if self._numbered else self._dates(name)
        return (moments - self.origin) / DAYS_IN[self._unit or "days"]

    def _read_origin(self, name: str) -> Floats:
        column = self._reader.column(name)
        cells = [] if column.days() is not None else column.distinct().cells
        present = [cell for cell in cells if not is_missing(cell)]
        self._numbered = bool(present) and all(
            parse_number(cell) and not parse_date(cell, compact=True) for cell in present
        )
        if not self._numbered:
            return self._reader.dates(name)
        self._reader.diagnostics.warn(
            "numeric_origin",
            f"column {quote(name)} holds numbers, not dates; they and the times were read as "
            "counts of days, as spreadsheets, SAS and Stata store dates",
        )
        origin = self._reader.numbers(name)
        beyond = np.abs(origin) > _MOST_DAYS
        detail = "the number is too large to be a count of days; write the date as 2021-03-04"
        self._reader.refuse(name, beyond, detail)
        return np.where(beyond, np.nan, origin)

    def _dates(self, name: str) -> Floats:
        column = self._reader.column(name)
        days = column.days()
        if days is None:
            coded = _distinct_times(column)
            # An open end is spelled among dates as it is among numbers.
            ends = [_open_end(cell) for cell in coded.cells]
            cells = [None if end else cell for cell, end in zip(coded.cells, ends, strict=True)]
            advice = "write it as 2021-03-04, or remove `origin` if the times are numbers"
            days = self._reader.parse_dates(name, CodedColumn(coded.codes, cells), advice)
            open_ends = coded.spread(ends)
            days = np.where(open_ends != 0, open_ends, days)
        never = np.isfinite(days) & (days > _FAR_FUTURE)
        if never.any():
            self._reader.diagnostics.warn(
                "time_looks_like_code",
                f"the date in column {quote(name)}, {list_rows(self._reader.row_numbers(never))}, "
                "looks like a code for 'never' but was fitted as given; leave such cells empty",
            )
        return days

    def _elapsed(self, name: str) -> Floats:
        column = self._reader.column(name)
        times = self._reader.plain_numbers(column)
        if times is None:
            coded = _distinct_times(column)
            dated = any(map(parse_date, coded.cells[:20]))
            advice = (
                "for dates, give the column of start dates in `origin`"
                if dated
                else "correct it, or leave the cell empty for an open end"
            )
            times = self._reader.parse_numbers(name, coded, advice)
            if any(isinstance(cell, timedelta) for cell in coded.cells):
                return times / DAYS_IN[self._unit or "days"]
        if self._unit not in (None, "days"):
            message = "`time_unit` converts dates only; these times are numbers, used as they are"
            self._reader.diagnostics.warn("time_unit_unused", message)
        return np.array(times)


def _distinct_times(column: Column) -> CodedColumn:
    """`None` can only be an open end here, though among a feature's numbers it may mean 0."""
    coded = column.distinct().used()
    cells = [
        None if isinstance(cell, str) and cell.strip() == "None" else cell for cell in coded.cells
    ]
    return CodedColumn(coded.codes, cells)


def _open_end(cell: Cell) -> float:
    """An infinity if the cell is one, and otherwise 0."""
    number = parse_number(cell)
    value = (number and number.point) or 0.0
    return value if np.isinf(value) else 0.0
