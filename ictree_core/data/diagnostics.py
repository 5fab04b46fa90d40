"""Gathering the problems and warnings of one reading, so that they are reported together."""

from collections.abc import Callable, Iterable, Sequence

from ictree_core.arrays import Ints
from ictree_core.data.dataset import MAX_ROWS_LISTED, ColumnLeftOut, RowsLeftOut
from ictree_core.errors import MAX_PROBLEMS, InputError, Notice, Problem

_LONGEST_QUOTE = 60


def quote(value: object) -> str:
    """A name or a cell, short enough for a message."""
    if isinstance(value, str):
        return repr(value if len(value) <= _LONGEST_QUOTE else value[:_LONGEST_QUOTE] + "...")
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value)[:_LONGEST_QUOTE]


def list_values(values: Iterable[object], most: int = 20) -> str:
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quote, values[:most])) + rest


def list_rows(rows: Ints) -> str:
    """Words for row numbers: 'row 3', or 'rows 3, 4, 9'."""
    listed = ", ".join(map(str, rows[:MAX_PROBLEMS].tolist()))
    rest = f" and {len(rows) - MAX_PROBLEMS:,} more" if len(rows) > MAX_PROBLEMS else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {listed}{rest}"


class Diagnostics:
    """Warnings are stored with the model, so they hold names, levels and row numbers only."""

    def __init__(self, notices: Sequence[Notice] = ()) -> None:
        self.notices = dict.fromkeys(notices)
        self.rows_left_out: list[RowsLeftOut] = []
        self.columns_left_out: list[ColumnLeftOut] = []
        self._groups: list[list[Problem]] = []
        self._count = 0

    def warn(self, code: str, message: str) -> None:
        self.notices[Notice(code, message)] = None

    def take_back(self, count: int) -> None:
        """Withdraw all but the first `count` warnings."""
        while len(self.notices) > count:
            self.notices.popitem()

    def leave_out_rows(self, code: str, reason: str, rows: Ints) -> None:
        if len(rows):
            listed = tuple(rows[:MAX_ROWS_LISTED].tolist())
            self.rows_left_out.append(RowsLeftOut(code, reason, len(rows), listed))
            self.warn(code, f"left out {list_rows(rows)}: {reason}")

    def leave_out_column(self, code: str, reason: str, column: str) -> None:
        self.columns_left_out.append(ColumnLeftOut(code, reason, column))
        self.warn(code, f"left out column {quote(column)}: {reason}")

    def refuse(self, detail: str | Callable[[], str], column: str | None = None) -> None:
        """A `detail` that is costly to word can be a function, which is called only if needed."""
        if len(self._groups) < MAX_PROBLEMS:
            self._groups.append([Problem(detail if isinstance(detail, str) else detail(), column)])
        self._count += 1

    def refuse_rows(self, column: str | None, rows: Ints, detail: Callable[[int], str]) -> None:
        """`detail` is given a position in `rows`."""
        if len(rows):
            first = enumerate(rows[:MAX_PROBLEMS].tolist())
            self._groups.append([Problem(detail(at), column, row) for at, row in first])
            self._count += len(rows)

    def raise_any(self) -> None:
        if not self._count:
            return
        # Take from each kind of problem in turn, so that a common one does not hide the others.
        turns = sorted(
            (turn, kind) for kind, group in enumerate(self._groups) for turn in range(len(group))
        )
        chosen = sorted((kind, turn) for turn, kind in turns[:MAX_PROBLEMS])
        raise InputError([self._groups[kind][turn] for kind, turn in chosen], self._count)
