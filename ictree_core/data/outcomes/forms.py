"""Every form of outcome, read as bounds for each of a table's rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data.columns.times import Clock
from ictree_core.data.options import DataSpec
from ictree_core.data.outcomes.bounds import (
    NEGATIVE_TIME,
    close_bounds,
    merge_ties,
)
from ictree_core.data.outcomes.designs import clip_to_window
from ictree_core.data.outcomes.events import read_events
from ictree_core.data.outcomes.roles import Roles
from ictree_core.data.outcomes.rows import RowsInUse
from ictree_core.data.outcomes.status import apply_event, apply_status
from ictree_core.data.outcomes.text_intervals import read_intervals
from ictree_core.data.outcomes.visits import (
    VisitLog,
    collapse_columns,
    collapse_visits,
    cut_at_visits,
)
from ictree_core.roles import Form


@dataclass(frozen=True, slots=True)
class Source:
    """What a form reads from. `width` is that of the origin's window, where there is one."""

    rows: RowsInUse
    spec: DataSpec
    roles: Roles
    clock: Clock
    subject: Ints | None
    width: Floats | None


@dataclass(frozen=True, slots=True)
class Bounds:
    """`left` and `right` mean something only in the rows that are still in use.

    `entry` is set when a log was cut into periods. `positive` and `negative` are set when a row
    stands for many units: so many had the event in `(0, right]`, and so many not by `left`.
    """

    left: Floats
    right: Floats
    log: VisitLog | None = None
    entry: Floats | None = None
    positive: Floats | None = None
    negative: Floats | None = None


def read_bounds(source: Source) -> Bounds:
    return _FORMS[source.roles.form](source)


def _two_bounds(source: Source) -> Bounds:
    rows, names = source.rows, source.roles.columns
    # With a status, either column may hold a single time, which is no bound.
    left = source.clock.times(names["left"], None if "status" in names else "left")
    right = source.clock.times(names["right"], None if "status" in names else "right")
    if names.keys() & {"status", "event"}:
        merge_ties(left, right)
    if "status" in names:
        left, right = apply_status(rows, names, left, right)
    if "event" in names:
        (event,) = read_events(rows.reader, [names["event"]], source.spec.event_value)
        right = apply_event(rows, names, left, right, event)
    if source.width is not None:
        left = clip_to_window(rows, names["right"], source.width, left, right)
    close_bounds(rows, left, right, (names["left"], names["right"]))
    return Bounds(left, right)


def _whole_intervals(source: Source) -> Bounds:
    name = source.roles.columns["interval"]
    _note_unused_unit(source)
    left, right = read_intervals(source.rows.reader, name)
    close_bounds(source.rows, left, right, (name, name))
    return Bounds(left, right)


def _right_censored(source: Source) -> Bounds:
    time, event = _time_and_event(source)
    return Bounds(time, np.where(event == 1, time, np.inf))


def _current_status(source: Source) -> Bounds:
    if "tested" in source.roles.columns:
        return _numbers_positive(source)
    time, event = _time_and_event(source, ", or the numbers inspected in `tested` if it is a count")
    return Bounds(np.where(event == 1, 0.0, time), np.where(event == 1, time, np.inf))


def _numbers_positive(source: Source) -> Bounds:
    rows, names = source.rows, source.roles.columns
    tested, positive = (
        rows.reader.numbers(names[role], "give a count") for role in ("tested", "event")
    )
    time = _checked_times(source, names["time"], positive)
    missing = np.isnan(time) | np.isnan(tested) | np.isnan(positive)
    rows.leave_out(missing, "missing_outcome", "the time or a count is missing")
    for role, counts in (("tested", tested), ("event", positive)):
        whole = (counts >= 0) & (counts < np.inf) & (counts == np.floor(counts))
        rows.impossible(names[role], ~whole, "a count must be a whole number, and not negative")
    reason = "more are positive than were inspected; correct one count"
    rows.impossible(names["event"], (positive > tested) & rows.sound, reason)
    rows.leave_out((tested == 0) & rows.sound, "zero_weight", "none were inspected")
    with np.errstate(invalid="ignore"):
        return Bounds(time, time.copy(), positive=positive, negative=tested - positive)


def _visit_log(source: Source) -> Bounds:
    assert source.subject is not None
    time, event = _time_and_event(source)
    log = VisitLog.of(source.subject, time, event)
    if not source.spec.varying:
        return Bounds(*collapse_visits(source.rows, log, source.subject, time, event), log)
    entry, left, right = cut_at_visits(source.rows, log, source.subject, time, event)
    return Bounds(left, right, log, entry)


def _visit_columns(source: Source) -> Bounds:
    reader, visits = source.rows.reader, source.roles.visits
    if not any(isinstance(time, str) for time in visits.values()):
        _note_unused_unit(source)
    events = read_events(reader, list(visits), source.spec.event_value)
    times = [
        _checked_times(source, time, event) if isinstance(time, str) else np.full(reader.size, time)
        for time, event in zip(visits.values(), events, strict=True)
    ]
    merge_ties(*times)
    for (name, when), time, event in zip(visits.items(), times, events, strict=True):
        reason = f"the visit has a result but no time; give one in {when!r}"
        source.rows.impossible(name, np.isnan(time) & (event == 1), reason)
    return Bounds(*collapse_columns(source.rows, times, events))


def _note_unused_unit(source: Source) -> None:
    if source.spec.time_unit is not None:
        message = "`time_unit` converts dates and durations only; the outcome's times are numbers"
        source.rows.reader.diagnostics.warn("time_unit_unused", message)


def _time_and_event(source: Source, advice: str = "") -> tuple[Floats, Floats]:
    rows, names = source.rows, source.roles.columns
    (event,) = read_events(rows.reader, [names["event"]], source.spec.event_value, advice)
    time = _checked_times(source, names["time"], event)
    if source.spec.varying:
        # Nobody has had the event at the origin, so a baseline visit needs no result.
        event = np.where((time == 0) & np.isnan(event), 0.0, event)
    missing = np.isnan(time) | np.isnan(event)
    rows.leave_out(missing, "missing_outcome", "the time or the event is missing")
    return time, event


def _checked_times(source: Source, name: str, event: Floats) -> Floats:
    rows = source.rows
    time = source.clock.times(name) + 0.0
    merge_ties(time)
    if source.width is not None:
        time = clip_to_window(rows, name, source.width, time, np.where(event > 0, time, np.inf))
    rows.impossible(name, time < 0, NEGATIVE_TIME)
    reason = "the time cannot be infinite; give the last time that the subject was seen"
    rows.impossible(name, time == np.inf, reason)
    return time


_FORMS: dict[Form, Callable[[Source], Bounds]] = {
    "interval": _two_bounds,
    "text": _whole_intervals,
    "right_censored": _right_censored,
    "current_status": _current_status,
    "visits": _visit_log,
    "wide": _visit_columns,
}
