"""Reading a table's columns as numbers or dates, by the conventions that the table shows."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import cached_property

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data.columns.cells import NESTED, Cell, is_missing
from ictree_core.data.columns.dates import DAY, FIRST_SHORT_YEAR, Date, parse_date, proven_orders
from ictree_core.data.columns.numbers import Number, parse_number, proven_marks
from ictree_core.data.columns.storage import CodedColumn, Column, TextColumn
from ictree_core.data.columns.table import Table
from ictree_core.data.diagnostics import Diagnostics, quote
from ictree_core.data.options import ReadOptions

_SAMPLE_ROWS = 40
_UNSURE_MARK = "could have a decimal mark or a thousands separator; set `decimal` to '.' or ','"
_MARK_NAMES = {".": "point", ",": "comma"}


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


class Reader:
    """Reads some or all of a table's rows. A cell that cannot be read is refused in `diagnostics`
    and comes back as NaN, so that the caller can go on to find the other problems."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.options = options
        self.diagnostics = Diagnostics(table.notices)
        self.size = table.rows
        self._conventions = Conventions(table)
        self._rows: Ints | None = None
        self._refused: dict[str, Ints] = {}

    def on(self, rows: Ints) -> "Reader":
        """A reader of these rows of the table, which shares its diagnostics with this one."""
        reader = copy.copy(self)
        reader._rows, reader.size = rows, len(rows)
        return reader

    def column(self, name: str) -> Column:
        column = self.table.columns[name]
        return column if self._rows is None else column.take(self._rows)

    def row_numbers(self, where: Bools) -> Ints:
        return (np.flatnonzero(where) if self._rows is None else self._rows[where]) + 1

    def refuse(self, name: str, where: Bools, detail: str | Callable[[int], str]) -> None:
        """`detail` is given the row's position in this reader. A cell is refused only once."""
        if where.any():
            rows, before = self.row_numbers(where), self._refused.get(name, np.empty(0, np.int64))
            fresh = ~np.isin(rows, before)
            places = np.flatnonzero(where)[fresh]
            self._refused[name] = np.concatenate([before, rows[fresh]])
            self.diagnostics.refuse_rows(
                name,
                rows[fresh],
                lambda at: detail if isinstance(detail, str) else detail(int(places[at])),
            )

    def refuse_cells(self, name: str, column: CodedColumn, bad: Sequence[bool], why: str) -> None:
        """Refuse the rows that hold the distinct cells marked in `bad`."""
        if any(bad):
            where = column.spread(bad, bool)
            self.refuse(name, where, lambda row: f"{quote(column.cell(row))} {why}")

    def refuse_nested(self, name: str, column: CodedColumn) -> None:
        nested = [cell is NESTED for cell in column.cells]
        self.refuse_cells(name, column, nested, "cannot be used; give one value in each cell")

    def plain_numbers(self, column: Column) -> Floats | None:
        """The numbers, if they can be had without looking at each cell."""
        if not isinstance(column, TextColumn):
            return column.numbers()
        if self.options.decimal:
            return column.cast(self.options.decimal)
        marks = self._conventions.early_marks
        if not marks and self.table.usual_decimal == ".":
            marks = {"."}
        if marks == {","}:
            self._note_decimal_comma()
        return column.cast(next(iter(marks)) if len(marks) == 1 else None)

    def numbers(self, name: str, advice: str = "correct it, or leave the cell empty") -> Floats:
        column = self.column(name)
        plain = self.plain_numbers(column)
        return (
            self.parse_numbers(name, column.distinct().used(), advice) if plain is None else plain
        )

    def parse_numbers(self, name: str, column: CodedColumn, advice: str) -> Floats:
        numbers = [parse_number(_in_days(cell)) for cell in column.cells]
        self._refuse_unparsed(name, column, numbers, f"is not a number; {advice}")
        mark = self.options.decimal or self._settle_mark(name, column, numbers)
        values = [
            number.under(self.options.decimal or number.mark or mark) if number else math.nan
            for number in numbers
        ]
        why = (
            f"is not a number with a decimal {_MARK_NAMES[mark]}; correct it, or `decimal`"
            if mark
            else _UNSURE_MARK
        )
        self.refuse_cells(name, column, [value is None for value in values], why)
        return column.spread(values)

    def dates(self, name: str, advice: str = "write it as 2021-03-04") -> Floats:
        """Days since 1970-01-01."""
        column = self.column(name)
        days = column.days()
        return self.parse_dates(name, column.distinct().used(), advice) if days is None else days

    def parse_dates(self, name: str, column: CodedColumn, advice: str) -> Floats:
        dates = [parse_date(cell, compact=True) for cell in column.cells]
        self._refuse_unparsed(name, column, dates, f"is not a date; {advice}")
        day_first = self.options.day_first
        if day_first is None:
            day_first = self._settle_order(name, dates)
        values = [date.under(day_first) if date else math.nan for date in dates]
        why = (
            "could have the day or the month first; set `day_first` to true or false"
            if day_first is None
            else f"is not a date with the {'day' if day_first else 'month'} first; write all "
            "dates in one order, and give it in `day_first`"
        )
        self.refuse_cells(name, column, [value is None for value in values], why)
        if len({date.month_is_plain for date in dates if date}) == 2:
            self.diagnostics.warn(
                "mixed_dates",
                f"column {quote(name)} has dates in more than one style; check that a spreadsheet "
                "has not swapped day and month in those that it converted",
            )
        if any(date and date.short_year for date in dates):
            self.diagnostics.warn(
                "two_digit_years",
                f"the two-digit years in column {quote(name)} were read as "
                f"{FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}",
            )
        return column.spread(values)

    def _refuse_unparsed(
        self, name: str, column: CodedColumn, parsed: Sequence[object], why: str
    ) -> None:
        pairs = zip(column.cells, parsed, strict=True)
        bad = [value is None and not is_missing(cell) for cell, value in pairs]
        self.refuse_cells(name, column, bad, why)

    def _settle_mark(
        self, name: str, column: CodedColumn, numbers: list[Number | None]
    ) -> str | None:
        """The mark for a cell such as 1,234, which fits either, if the data settles it."""
        marks = proven_marks(numbers)
        if len(marks) == 2:
            message = f"column {quote(name)} has both decimal points and decimal commas"
            self.diagnostics.warn("decimal_mark", f"{message}; each was read as a decimal mark")
        elif marks == {","}:
            self._note_decimal_comma()
        unsure = [bool(number and number.ambiguous) for number in numbers]
        if not any(unsure):
            return "."
        written = {
            "," if "," in str(cell) else "."
            for cell, ambiguous in zip(column.cells, unsure, strict=True)
            if ambiguous
        }
        if not marks:
            marks = self._conventions.marks
            if len(marks) != 1 and written == {self.table.usual_decimal}:
                marks = written
        if len(marks) != 1:
            return None
        (mark,) = marks
        if mark == ",":
            self._note_decimal_comma()
        if grouping := written - marks:
            self.diagnostics.warn(
                "thousands_separator",
                f"in column {quote(name)}, a {_MARK_NAMES[grouping.pop()]} before three digits was "
                f"read as a thousands separator, since other numbers have a decimal "
                f"{_MARK_NAMES[mark]}",
            )
        return mark

    def _note_decimal_comma(self) -> None:
        self.diagnostics.warn("decimal_comma", "commas in numbers were read as decimal marks")

    def _settle_order(self, name: str, dates: list[Date | None]) -> bool | None:
        orders = proven_orders(dates)
        if len(orders) == 2:
            # The cells of the rarer order are then refused.
            votes = [date.order for date in dates if date]
            return votes.count(True) >= votes.count(False)
        unsure = [bool(date and date.ambiguous) for date in dates]
        if not any(unsure):
            return orders != {False}
        orders = orders or self._conventions.orders
        if len(orders) != 1:
            return None
        (day_first,) = orders
        self.diagnostics.warn(
            "date_order",
            f"dates in column {quote(name)} were read with the "
            f"{'day' if day_first else 'month'} first, as other dates in the data require",
        )
        return day_first


def _in_days(cell: Cell) -> Cell:
    return cell / DAY if isinstance(cell, timedelta) else cell
