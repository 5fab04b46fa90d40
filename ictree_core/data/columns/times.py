"""Columns of times: plain numbers, durations, or dates counted from an origin."""

import re
from datetime import timedelta
from typing import Any, Literal

import numpy as np

from ictree_core.arrays import Bools, Floats
from ictree_core.data.columns.cells import Cell, as_cell, is_missing
from ictree_core.data.columns.dates import parse_date, parse_period
from ictree_core.data.columns.durations import SECONDS_IN, duration_seconds
from ictree_core.data.columns.numbers import parse_number
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.storage import CodedColumn, Column
from ictree_core.data.diagnostics import list_rows, quote
from ictree_core.data.options import DataSpec

Side = Literal["left", "right"]

CALENDAR_YEARS = (1800, 2200)
"""Numbers between these look like years. As counts of days they would all fall in a single year."""

_DAY = SECONDS_IN["days"]
_CALENDAR_DECIMALS = 6
_MOST_DAYS = 10_000 * 365.25
# From 1973 in the seconds of Unix, to 2057 in those of SPSS.
_STAMPS = (1e8, 1.5e10)
_ASSUMED = {
    "years": "calendar years; set `time_unit` to days if they count days",
    "seconds": "counts of seconds, in which the times stay unless `time_unit` is given",
    "days": "counts of days, as spreadsheets, SAS and Stata store dates; if they are in another "
    "unit, give no `time_unit`, and the times stay in that unit",
}
_OPEN_END = "correct it, or list it in `missing` if it marks an open end"
_AS_INTERVALS = "; if the cells are whole intervals, name the column in `interval`"
_SPAN = re.compile(r"^\s*([<>≤≥]|[(\[].*[,;]|[\d.]+ ?(\+|-|\u2013|to))")
_SPANS_SOUGHT = 100
_TWO_PARTS = re.compile(r"\s*\d+:[0-5]\d\s*")


class Clock:
    """Turns a table's columns into times.

    `origin` is in the calendar's own unit, and NaN where it is missing. That unit is days,
    unless the origins are numbers that look like years or seconds.
    """

    def __init__(self, reader: Reader, spec: DataSpec, origin_column: str | None) -> None:
        self._reader = reader
        self._unit = spec.time_unit
        self._numbered: str | None = None
        self._elapsed_kinds: dict[bool, str] = {}
        self.origin: Floats | None = None
        if origin_column is not None:
            window = spec.origin_end is not None
            self.origin = self._read_origin(origin_column, "left" if window else None)
        elif spec.origin is not None:
            one_date = CodedColumn(np.zeros(reader.size, np.int64), [spec.origin])
            self.origin = reader.parse_dates("origin", one_date, "write it as 2021-03-04")

    def times(self, name: str, side: Side | None = None) -> Floats:
        """A new array, with NaN for a missing time. `side` says which bound it is, if either."""
        if self.origin is None:
            return self._elapsed(name)
        moments = self._moments(name, side)
        elapsed = self._from_the_origins_day(name, moments, self.origin, side)
        unit = SECONDS_IN[self._unit or self._numbered or "days"]
        if self._numbered:
            return elapsed * (SECONDS_IN[self._numbered] / unit)
        # Days since 1970 are exact only to a microsecond, which would part equal times.
        return np.rint(elapsed * (1000 * _DAY)) / (1000 * unit)

    def on_calendar(self, times: Floats, origin: Floats) -> Floats:
        """Times as they stood before their origins were taken from them."""
        unit = SECONDS_IN[self._unit or self._numbered or "days"]
        with np.errstate(over="ignore"):
            moments = origin + times * (unit / SECONDS_IN[self._numbered or "days"])
            return np.round(moments, _CALENDAR_DECIMALS)

    def _moments(self, name: str, side: Side | None) -> Floats:
        if self._numbered:
            return self._reader.numbers(name, _OPEN_END)
        advice = (
            "write it as 2021-03-04, list it in `missing` if it marks an open end, or remove "
            "`origin` if the times are numbers"
        )
        return self._dates(name, side, advice)

    @property
    def reads_dates(self) -> bool:
        return self.origin is not None and not self._numbered

    def _read_origin(self, name: str, side: Side | None) -> Floats:
        column = self._reader.column(name)
        cells = [] if column.days() is not None else column.distinct().used().cells
        present = [cell for cell in cells if not is_missing(cell)]
        if not present or not all(
            parse_number(cell) and not parse_date(cell, compact=True) for cell in present
        ):
            days = self._dates(name, side, "write it as 2021-03-04, or list it in `missing`")
            self._reader.refuse(name, np.isinf(days), "an origin cannot be infinite")
            return np.where(np.isinf(days), np.nan, days)
        origin = self._reader.numbers(name)
        first, last = np.fmin.reduce(origin), np.fmax.reduce(origin)
        if CALENDAR_YEARS[0] <= first and last <= CALENDAR_YEARS[1] and self._unit != "days":
            self._numbered = "years"
        else:
            self._numbered = "seconds" if _STAMPS[0] <= first and last <= _STAMPS[1] else "days"
        self._reader.diagnostics.warn(
            "numeric_origin",
            f"column {quote(name)} holds numbers, not dates; they and the times were read as "
            f"{_ASSUMED[self._numbered]}",
        )
        beyond = (np.abs(origin) > _MOST_DAYS) & (self._numbered == "days")
        detail = "the number is too large to be a count of days; write the date as 2021-03-04"
        self._reader.refuse(name, beyond, detail)
        return np.where(beyond, np.nan, origin)

    def _dates(self, name: str, side: Side | None, advice: str) -> Floats:
        reader = self._reader
        if reader.column(name).days() is not None:
            days = reader.dates(name)
        else:
            coded = _distinct_times(reader.column(name))
            # An open end is spelled among dates as it is among numbers.
            ends = [_open_end(cell) for cell in coded.cells]
            periods = [parse_period(cell) for cell in coded.cells]
            others = [
                end if period is None else period[side == "right"]
                for end, period in zip(ends, periods, strict=True)
            ]
            pairs = zip(coded.cells, others, strict=True)
            cells = [cell if other is None else None for cell, other in pairs]
            days = reader.parse_dates(name, CodedColumn(coded.codes, cells), advice)
            days = np.where(np.isnan(days), coded.spread(others), days)
            self._note_periods(name, coded, [period is not None for period in periods], side)
        if len(reader.zones) == 2:
            reader.diagnostics.warn(
                "mixed_time_zones",
                f"column {quote(reader.zones[True])} has times with a time zone, and column "
                f"{quote(reader.zones[False])} times without one, which were taken as UTC; give "
                "all of them a zone, or none",
            )
        return days

    def _note_periods(
        self, name: str, column: CodedColumn, partial: list[bool], side: Side | None
    ) -> None:
        if side is None:
            why = (
                "has no day; write the whole date, or give its first and last possible days as "
                "`left` and `right` (for an origin, as `origin` and `origin_end`)"
            )
            self._reader.refuse_cells(name, column, partial, why)
        elif any(partial):
            self._warn(
                "partial_dates",
                name,
                column.spread(partial, bool),
                f"a date with no day was read as the {'first' if side == 'left' else 'last'} day "
                "of its month or year, so that the interval covers all of it",
            )

    def _from_the_origins_day(
        self, name: str, moments: Floats, origin: Floats, side: Side | None
    ) -> Floats:
        """The time since the origin, which is not negative merely for want of a time of day."""
        elapsed = moments - origin
        early = (elapsed < 0) & (elapsed > -np.inf)
        if side == "left":
            reason = "a last negative visit before the origin, or on its day, is an open left end"
            self._warn("left_before_origin", name, early, reason)
            return np.where(early, -np.inf, elapsed)
        if self._numbered:
            return elapsed
        same_day = early & (moments == np.floor(origin))
        taken = "the end of that day" if side == "right" else "the origin itself"
        reason = f"a date on the origin's day, with no time of day, was read as {taken}"
        self._warn("same_day_as_origin", name, same_day, reason)
        return np.where(same_day, elapsed + 1 if side == "right" else 0.0, elapsed)

    def _elapsed(self, name: str) -> Floats:
        reader = self._reader
        times = reader.plain_numbers(reader.column(name))
        if times is None:
            coded = _distinct_times(reader.column(name))
            self._refuse_other_kinds(name, coded)
            if (durations := read_durations(reader, name, self._unit)) is not None:
                self._note_durations(name, coded)
                return durations
            spans = any(_SPAN.search(str(cell)) for cell in coded.cells[:_SPANS_SOUGHT])
            times = reader.parse_numbers(name, coded, _OPEN_END + (_AS_INTERVALS if spans else ""))
        if self._unit not in (None, "days"):
            message = (
                "`time_unit` converts dates and durations only; these times are numbers, used as "
                "they are"
            )
            reader.diagnostics.warn("time_unit_unused", message)
        elif self._unit is None and self._elapsed_kinds.get(True):
            self._note_mixed_kinds(name)
        self._elapsed_kinds.setdefault(False, name)
        # R's NA is a signalling NaN, which `fmin` and `fmax` do not pass over.
        return np.where(np.isnan(times), np.nan, times)

    def _note_durations(self, name: str, column: CodedColumn) -> None:
        self._elapsed_kinds.setdefault(True, name)
        if self._unit is not None:
            return
        texts = (cell for cell in column.cells if isinstance(cell, str) and "d" not in cell.lower())
        if any(map(duration_seconds, texts)):
            message = "durations were converted to days; set `time_unit` for another unit"
            self._reader.diagnostics.warn("durations_in_days", message)
        if plain := self._elapsed_kinds.get(False):
            self._note_mixed_kinds(plain)

    def _note_mixed_kinds(self, plain: str) -> None:
        self._reader.diagnostics.warn(
            "times_without_unit",
            f"column {quote(self._elapsed_kinds[True])} holds durations, and the plain numbers in "
            f"column {quote(plain)} were taken as days; set `time_unit` to their unit",
        )

    def _refuse_other_kinds(self, name: str, column: CodedColumn) -> None:
        """Cells whose cause is known, and is the same in any column."""
        odd = [None if parse_number(cell) else cell for cell in column.cells]
        dated = [bool(parse_date(cell) or parse_period(cell)) for cell in odd]
        why = "is a date; give the column of start dates, or one start date, in `origin`"
        self._reader.refuse_cells(name, column, dated, why, shared=True)
        unsure = [isinstance(cell, str) and bool(_TWO_PARTS.fullmatch(cell)) for cell in odd]
        why = "could be hours and minutes, or minutes and seconds; write it as h:mm:ss"
        self._reader.refuse_cells(name, column, unsure, why, shared=True)

    def _warn(self, code: str, name: str, where: Bools, message: str) -> None:
        if where.any():
            rows = list_rows(self._reader.row_numbers(where))
            self._reader.diagnostics.warn(code, f"column {quote(name)}, {rows}: {message}")


def read_durations(reader: Reader, name: str, unit: str | None) -> Floats | None:
    """A column in `unit`, or in days, if any of its cells is a duration."""
    if reader.plain_numbers(reader.column(name)) is not None:
        return None
    column = _distinct_times(reader.column(name))
    seconds = [duration_seconds(cell) for cell in column.cells]
    if all(value is None for value in seconds):
        return None
    # Zero and infinity are the same in any unit.
    pairs = zip(column.cells, seconds, strict=True)
    values = [_open_end(cell, zero=True) if value is None else value for cell, value in pairs]
    pairs = zip(column.cells, values, strict=True)
    bad = [value is None and not is_missing(cell) for cell, value in pairs]
    why = (
        "is not a duration, as other cells of the column are; give every time a unit or none, "
        "or list it in `missing` if it marks an open end"
    )
    reader.refuse_cells(name, column, bad, why)
    return np.asarray(column.spread(values) / SECONDS_IN[unit or "days"])


def durations_as_times(times: Any, unit: str | None = None) -> Any:
    """A caller's times, with any timedeltas as numbers of `unit`: days, as in a fit, by default."""
    array = np.asarray(times)
    if array.dtype.kind not in "mO":
        return array
    cells = [as_cell(value) for value in array.ravel()]
    step = timedelta(seconds=SECONDS_IN[unit or "days"])
    numbers = [cell / step if isinstance(cell, timedelta) else cell for cell in cells]
    return np.array(numbers).reshape(array.shape)


def _distinct_times(column: Column) -> CodedColumn:
    """`None` can only be an open end here, though among a feature's numbers it may mean 0."""
    coded = column.distinct().used()
    cells = [
        None if isinstance(cell, str) and cell.strip() == "None" else cell for cell in coded.cells
    ]
    return CodedColumn(coded.codes, cells)


def _open_end(cell: Cell, zero: bool = False) -> float | None:
    """The cell's value if it is an infinity, or 0 where that is allowed."""
    number = parse_number(cell)
    value = number.point if number else None
    return value if value is not None and (np.isinf(value) or (zero and value == 0)) else None
