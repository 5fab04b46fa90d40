"""Checking pairs of bounds and weights, whatever form of outcome they came from."""

import re

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Bools, Floats
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.ties import merged_times
from ictree_core.data.dataset import DataReport, DesignReport
from ictree_core.data.diagnostics import Diagnostics, list_rows, quote
from ictree_core.data.outcomes.rows import RowsInUse
from ictree_core.outcome import Outcome

NEGATIVE_TIME = "a time cannot be negative, nor a date before its origin"
_NINES = re.compile(r"9{3,}(\.9+)?")
_LEAST_CODE = 999
_SURELY_A_CODE = 99_999
HEAVIEST = 1e100
CENSORING = ("right-censored", "exact", "left-censored", "interval-censored")
RIGHT_CENSORED, EXACT, LEFT_CENSORED, INTERVAL_CENSORED = range(4)


def merge_ties(*columns: Floats) -> None:
    """Make times that differ only by rounding error equal, in place."""
    for column, merged in zip(columns, merged_times(*columns) or (), strict=False):
        column[:] = merged


def close_bounds(rows: RowsInUse, left: Floats, right: Floats, names: tuple[str, str]) -> None:
    """Give open ends their values, in place, and leave out the rows that have no bound at all."""
    open_left = ~(left > -np.inf)
    open_right = ~(right < np.inf)
    left[open_left] = 0.0
    np.fmin(right, np.inf, out=right)
    # -0.0 would print as a negative time.
    left += 0.0
    right += 0.0
    merge_ties(left, right)
    if not ((left >= 0) & (left <= right) & (left < np.inf)).all():
        _refuse_bounds(rows, left, right, names)
    rows.leave_out(open_left & open_right, "missing_outcome", "both bounds are missing")


def _refuse_bounds(rows: RowsInUse, left: Floats, right: Floats, names: tuple[str, str]) -> None:
    advice = f"{NEGATIVE_TIME}; leave the cell empty for an open end"
    rows.impossible(names[0], left < 0, advice)
    rows.impossible(names[1], right < 0, advice)
    reason = "the left bound cannot be infinite; give the last time seen without the event"
    rows.impossible(names[0], left == np.inf, reason)

    def out_of_order(row: int) -> str:
        first, second = (rows.reader.typed(name, row) for name in names)
        if names[0] == names[1]:
            return f"{first} ends before it starts; correct it"
        fix = "leave it empty if the event was never seen" if right[row] == 0 else "correct one"
        return (
            f"the left bound {first} is after the right bound {second} in "
            f"column {quote(names[1])}; {fix}"
        )

    reversed_ends = (left > right) & (right >= 0) & (left < np.inf)
    reason = "the left bound is after the right bound"
    rows.impossible(names[0], reversed_ends, reason, out_of_order)


def check_weights(reader: Reader, name: str, weights: Floats, used: Bools) -> None:
    sound = (weights >= 0) & (weights <= HEAVIEST)
    if not sound.all():
        reader.refuse(name, weights < 0, "a weight cannot be negative; 0 leaves the row out")
        reader.refuse(name, weights > HEAVIEST, "the weight is infinite or far too large")
        detail = "the weight is missing; give one, or 0 to leave the row out"
        reader.refuse(name, np.isnan(weights) & used, detail)


def code_for_never(times: Floats) -> float | None:
    """The largest finite time, if it is all nines, as 99999 is, and stands far from the rest."""
    large = (times >= _LEAST_CODE) & (times < np.inf)
    if not np.count_nonzero(large):
        return None
    largest = float(np.compress(large, times).max())
    if not _NINES.fullmatch(quote(largest)):
        return None
    runner_up = float(np.max(times, where=times < largest, initial=0.0))
    return largest if largest >= _SURELY_A_CODE or largest > 2 * runner_up else None


def note_code_for_never(diagnostics: Diagnostics, name: str, times: Floats) -> None:
    if (code := code_for_never(times)) is not None:
        diagnostics.warn(
            "time_looks_like_code",
            f"{quote(code)} in column {quote(name)}, {list_rows(np.flatnonzero(times == code) + 1)}"
            ", looks like a code for 'never' but was fitted as given; leave such cells empty",
        )


def censoring_of(outcome: Outcome) -> NDArray[np.int8]:
    """Each row's kind of censoring, as a position in `CENSORING`."""
    kinds = INTERVAL_CENSORED - (outcome.left == 0).view(np.int8)
    np.putmask(kinds, outcome.left == outcome.right, EXACT)
    np.putmask(kinds, outcome.right == np.inf, RIGHT_CENSORED)
    return kinds


def count_censoring(kinds: NDArray[np.int8]) -> list[int]:
    return [int(np.count_nonzero(kinds == kind)) for kind in range(len(CENSORING))]


def report_on(
    outcome: Outcome,
    diagnostics: Diagnostics,
    design: DesignReport | None,
    counts: list[int] | None = None,
) -> DataReport:
    """`counts` are the rows of each kind of censoring, if they are known already."""
    counts = counts or count_censoring(censoring_of(outcome))
    return DataReport(
        rows=len(outcome),
        exact=counts[EXACT],
        left_censored=counts[LEFT_CENSORED],
        interval_censored=counts[INTERVAL_CENSORED],
        right_censored=counts[RIGHT_CENSORED],
        rows_left_out=tuple(diagnostics.rows_left_out),
        columns_left_out=tuple(diagnostics.columns_left_out),
        design=design,
    )
