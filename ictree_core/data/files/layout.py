"""Finding where the table starts in a text file or on a sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ictree_core.data.columns.cells import Cell, fold, is_missing, level_name
from ictree_core.data.columns.dates import parse_date
from ictree_core.data.columns.numbers import parse_number
from ictree_core.data.diagnostics import Diagnostics
from ictree_core.errors import InputError

SAMPLE_ROWS = 80
_LONGEST_PREAMBLE = 50
_ROWS_JUDGED = 12
_COLUMNS_JUDGED = 100
_UNIT = re.compile(r"[-%]+|\(.*\)|\[.*\]|(year|month|week|day|hour)s?|[kmc]?[gml](/\w+)?")

Row = Sequence[Cell]


@dataclass(frozen=True, slots=True)
class Layout:
    """Positions among the rows that were examined: of the names, and of the first data."""

    header: int
    body: int


@dataclass(frozen=True, slots=True)
class _Profile:
    """The columns in which a row has anything, a number or a date, and a word."""

    filled: frozenset[int]
    values: frozenset[int]
    words: frozenset[int]
    repeats: bool


def is_blank(row: Row) -> bool:
    return not any(map(level_name, row))


def find_layout(
    rows: Sequence[Row], lines: Sequence[int], header_row: int | None, diagnostics: Diagnostics
) -> Layout:
    """`rows` are the first that are not blank, from `header_row` on if that is given.

    `lines` are their numbers in the file.
    """
    if not rows or (header_row and lines[0] != header_row):
        raise InputError(
            f"header_row: line {header_row} is empty" if header_row else "the file is empty"
        )
    profiles = _Profiles(rows)
    header = 0 if header_row else _find_header(profiles, lines)
    if header:
        diagnostics.warn(
            "lines_skipped",
            f"the column names were taken from line {lines[header]}, and the lines above it "
            "skipped; set `header_row` if that is wrong",
        )
    elif not header_row and _lacks_names(rows[0], profiles[0]):
        raise InputError(
            f"line {lines[0]} holds numbers where column names belong; add a line of names, or set "
            "`header_row` to it if these are the names"
        )
    if _holds_units(profiles, header + 1):
        diagnostics.warn(
            "lines_skipped",
            f"line {lines[header + 1]} was skipped: it holds no numbers, and looks like a row of "
            "units",
        )
        return Layout(header, header + 2)
    return Layout(header, header + 1)


class _Profiles:
    """Profiles made on demand, since a clean file is known from its first few rows."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        self._made: dict[int, _Profile] = {}

    def __getitem__(self, at: int) -> _Profile:
        if at not in self._made:
            self._made[at] = _profile(self.rows[at][:_COLUMNS_JUDGED])
        return self._made[at]

    def value_columns(self, below: int) -> set[int]:
        """The columns that hold mostly numbers or dates under a row."""
        rows = [self[at] for at in range(below + 1, min(below + 1 + _ROWS_JUDGED, len(self.rows)))]
        return {
            column
            for column in set().union(*(row.values for row in rows))
            if sum(column in row.values for row in rows) > sum(column in row.words for row in rows)
        }


def _profile(row: Row) -> _Profile:
    names = {at: name for at, cell in enumerate(row) if (name := level_name(cell))}
    present = [at for at in names if not is_missing(row[at])]
    values = frozenset(at for at in present if parse_number(row[at]) or parse_date(row[at]))
    repeats = len(set(names.values())) < len(names)
    return _Profile(frozenset(names), values, frozenset(present) - values, repeats)


def _find_header(profiles: _Profiles, lines: Sequence[int]) -> int:
    header = 0
    for at in range(1, min(len(lines), _LONGEST_PREAMBLE)):
        row, best = profiles[at], profiles[header]
        if row.values and len(row.filled) > 2 and row.filled <= best.filled | {0}:
            break
        if len(row.words) <= len(row.filled) / 2:
            continue
        numeric = profiles.value_columns(at)
        heads_numbers = len(numeric & row.words) > len(numeric) / 2
        if len(row.filled) > len(best.filled):
            # A header can lack the name of a first column of row labels, but a title starts there.
            is_title = 2 * len(best.filled) <= len(row.filled) and min(row.filled) in best.filled
            if heads_numbers or (is_title and not row.values):
                header = at
        elif len(row.filled) == len(best.filled) and heads_numbers and not row.values:
            set_apart = lines[at] > lines[at - 1] + 1 or (best.repeats and not row.repeats)
            data_above = any(not profiles[above].words for above in range(header, at))
            if set_apart and not data_above:
                header = at
    return header


def _lacks_names(row: Row, profile: _Profile) -> bool:
    # pandas names the columns of an array 0, 1, 2 and so on.
    counted = all(
        level_name(row[at]) == str(name) for name, at in enumerate(sorted(profile.filled))
    )
    return bool(profile.values) and not profile.words and not counted


def _holds_units(profiles: _Profiles, at: int) -> bool:
    if at + 1 >= len(profiles.rows) or profiles[at].values or len(profiles[at - 1].filled) < 2:
        return False
    numeric = profiles.value_columns(at)
    headed = numeric & profiles[at].words
    if len(headed) >= 2 and len(headed) >= len(numeric) / 2:
        return True
    cells = [fold(name) for cell in profiles.rows[at] if (name := level_name(cell))]
    return bool(headed) and all(map(_UNIT.fullmatch, cells))


def note_empty_rows(count: int, diagnostics: Diagnostics) -> None:
    if count:
        rows = "1 row" if count == 1 else f"{count:,} rows"
        diagnostics.warn("empty_rows", f"skipped {rows} with nothing in any cell")
