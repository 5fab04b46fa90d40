"""Every form of outcome, read as intervals."""

from dataclasses import dataclass

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.times import Clock
from ictree_core.data.diagnostics import list_rows, quote
from ictree_core.data.options import DataSpec
from ictree_core.data.outcomes.bounds import (
    NEGATIVE_TIME,
    check_weights,
    close_bounds,
    note_code_for_never,
)
from ictree_core.data.outcomes.events import read_events
from ictree_core.data.outcomes.roles import Roles
from ictree_core.data.outcomes.visits import (
    Subjects,
    collapse_visits,
    note_repeated_ids,
    number_subjects,
    share_origin,
)
from ictree_core.outcome import Outcome

_STATUS_CODES = "0 (right-censored), 1 (exact), 2 (left-censored) or 3 (interval)"


@dataclass(frozen=True, slots=True)
class OutcomeRows:
    """`rows` are the table's rows that the intervals stand for, or `None` for all of them."""

    intervals: Outcome
    rows: Ints | None
    subjects: Subjects | None


class _Rows:
    """The rows still in use."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.used = np.ones(reader.size, dtype=np.bool_)

    def leave_out(self, where: Bools, code: str, reason: str) -> None:
        if where.any():
            rows = self._reader.row_numbers(where & self.used)
            self._reader.diagnostics.leave_out_rows(code, reason, rows)
            self.used &= ~where


def read_outcomes(reader: Reader, spec: DataSpec, roles: Roles) -> OutcomeRows:
    """The intervals mean nothing until the reader's diagnostics are known to hold no problem."""
    names = roles.columns
    rows = _Rows(reader)
    clock = Clock(reader, spec, names.get("origin"))
    subject = number_subjects(reader, names["id"]) if roles.form == "visits" else None
    if clock.origin is not None:
        if subject is not None and "origin" in names:
            clock.origin = share_origin(reader, names["origin"], clock.origin, subject)
        rows.leave_out(np.isnan(clock.origin), "missing_origin", "the origin is missing")

    subjects = None
    if roles.form == "interval":
        left, right = clock.times(names["left"]), clock.times(names["right"])
        if "status" in names:
            left, right = _apply_status(reader, names, left, right, rows)
        unbounded = close_bounds(reader, left, right, (names["left"], names["right"]))
        rows.leave_out(unbounded, "missing_outcome", "both bounds are missing")
        note_code_for_never(reader.diagnostics, names["right"], right)
    else:
        time, event = _time_and_event(reader, spec, names, clock, rows)
        if subject is not None:
            left, right, subjects = collapse_visits(reader, subject, time, event, rows.used)
            seen = np.isin(subject[subjects.first], subject[rows.used])
            rows.used[:] = False
            rows.used[subjects.first[seen]] = True
        else:
            if "id" in names:
                note_repeated_ids(reader, names["id"])
            left = np.where(event == 1, 0.0, time) if roles.form == "current_status" else time
            right = np.where(event == 1, time, np.inf)

    if "weight" in names:
        weight = np.array(reader.numbers(names["weight"], "give a weight of 0 or more"))
        check_weights(reader, names["weight"], weight, rows.used)
        rows.leave_out(weight == 0, "zero_weight", "the weight is 0")
    else:
        weight = np.ones(reader.size)
    intervals = Outcome(left, right, weight)
    if rows.used.all():
        return OutcomeRows(intervals, None, subjects)
    kept = np.flatnonzero(rows.used)
    return OutcomeRows(intervals.take(kept), kept, subjects)


def _time_and_event(
    reader: Reader, spec: DataSpec, names: dict[str, str], clock: Clock, rows: _Rows
) -> tuple[Floats, Floats]:
    time = clock.times(names["time"]) + 0.0
    event = read_events(reader, names["event"], spec.event_value)
    reader.refuse(names["time"], time < 0, NEGATIVE_TIME)
    detail = "the time cannot be infinite; give the last time that the subject was seen"
    reader.refuse(names["time"], time == np.inf, detail)
    rows.leave_out(
        np.isnan(time) | np.isnan(event), "missing_outcome", "the time or the event is missing"
    )
    note_code_for_never(reader.diagnostics, names["time"], time)
    return time, event


def _apply_status(
    reader: Reader, names: dict[str, str], first: Floats, second: Floats, rows: _Rows
) -> tuple[Floats, Floats]:
    """The bounds that R's `Surv(first, second, status, type = "interval")` stands for."""
    status = reader.numbers(names["status"], f"give {_STATUS_CODES}")
    known = np.isin(status, (0, 1, 2, 3))
    reader.refuse(
        names["status"],
        ~known & ~np.isnan(status),
        lambda row: f"{quote(status[row])} is not {_STATUS_CODES}",
    )
    rows.leave_out(np.isnan(status), "missing_status", "the status is missing")
    single = known & (status != 3)
    has_second = np.isfinite(second)
    misplaced = has_second & (~np.isfinite(first) | ((status == 2) & (first == 0) & (second > 0)))
    reader.refuse(
        names["left"],
        single & misplaced & rows.used,
        f"with status 0, 1 or 2 the time belongs in this column, not in {quote(names['right'])}; "
        "move it, or remove `status` if the two columns are plain bounds",
    )
    reader.refuse(
        names["right"],
        (status == 3) & np.isnan(second) & ~np.isnan(first),
        "status 3 needs a second time; give one, or status 0 if the event was never seen",
    )
    ignored = single & has_second & (second > first)
    if ignored.any():
        reader.diagnostics.warn(
            "second_time_ignored",
            f"column {quote(names['right'])} was ignored, as R ignores it unless the status is 3, "
            f"in {list_rows(reader.row_numbers(ignored))}",
        )
    left = np.where(known & (status != 2), first, np.nan)
    right = np.where(status == 3, second, np.where(single & (status != 0), first, np.nan))
    return left, right
