"""Checking a study design: delayed entry, start-stop periods, and an uncertain origin."""

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data.dataset import DesignReport
from ictree_core.data.outcomes.bounds import NEGATIVE_TIME
from ictree_core.data.outcomes.rows import RowsInUse
from ictree_core.outcome import Outcome


def check_entry(
    rows: RowsInUse, name: str, entry: Floats, left: Floats, right: Floats, open_left: bool
) -> None:
    """Make `entry <= left` and `entry < right` hold in the rows that stay, in place.

    With `open_left`, a left bound of 0 is an open end, which means the entry time.
    """
    rows.leave_out(np.isnan(entry), "missing_entry", "the entry time is missing")
    rows.impossible(name, entry < 0, f"{NEGATIVE_TIME}; give the origin as the entry")
    if open_left:
        np.copyto(left, entry, where=(left == 0) & (entry > 0))
    sound = rows.sound
    late = (right <= entry) & (entry > 0) & sound
    rows.impossible(
        name,
        late,
        "the entry is not before the event; a subject is in the data only if it was event-free "
        "when observation began",
    )
    rows.impossible(
        name,
        (entry > left) & sound & ~late,
        "the entry is after the last time seen without the event; correct one, or leave `left` "
        "empty if the subject was not seen again before the event",
    )


def drop_unfollowed(rows: RowsInUse, entry: Floats, left: Floats, right: Floats) -> None:
    rows.leave_out(
        (right == np.inf) & (left <= entry) & rows.sound,
        "no_follow_up",
        "the row is right-censored at its entry, and so says nothing",
    )


def check_periods(
    rows: RowsInUse, name: str, subject: Ints, entry: Floats, left: Floats, right: Floats
) -> None:
    """A subject's periods must not overlap, and none may follow its event."""
    sound = np.flatnonzero(rows.sound)
    order = sound[np.lexsort((right[sound], left[sound], entry[sound], subject[sound]))]
    before, after = order[:-1], order[1:]
    same = subject[before] == subject[after]
    ended = same & (right[before] < np.inf)
    end = np.where(ended, right[before], left[before])
    overlap = same & (entry[after] < end)
    earlier = np.zeros(len(subject), np.int64)
    earlier[after] = rows.reader.row_numbers(np.ones(len(subject), np.bool_))[before]
    advice = "give the column as `cluster`, and not as `id`"
    for faulty, reason, other in (
        (overlap, "the subject's periods overlap", "if they are different units, such as eyes"),
        (ended & ~overlap, "a period follows the subject's event", "for repeated events"),
    ):
        where = np.zeros(len(subject), np.bool_)
        where[after[faulty]] = True

        def detail(row: int, reason: str = reason, other: str = other) -> str:
            return f"{reason} (see row {earlier[row]}); correct it or, {other}, {advice}"

        # Which of the periods is wrong is not known, so none of them can stay.
        whole = np.isin(subject, subject[where]) if rows.skip_invalid else where
        rows.impossible(name, whole, reason, detail)


def check_window(rows: RowsInUse, names: dict[str, str], width: Floats) -> None:
    """`width` is the time from `origin` to `origin_end`."""
    name = names["origin_end"]
    rows.leave_out(np.isnan(width), "missing_origin", "the end of the origin's window is missing")
    rows.impossible(name, width < 0, "the origin's window ends before it starts; correct one end")
    rows.impossible(name, width == np.inf, "the origin's window has no end; give the latest start")


def clip_to_window(
    rows: RowsInUse, name: str, width: Floats, left: Floats, right: Floats
) -> Floats:
    """The left bounds. Being event-free before the window starts says nothing."""
    rows.impossible(
        name,
        ((right < 0) | ((right == 0) & (width > 0))) & rows.sound,
        "the event is not after the start of its origin's window; correct it, or `origin`",
    )
    return np.where(np.isfinite(left) & (left < 0) & ~(left > right), 0.0, left)


def describe_design(outcome: Outcome) -> DesignReport | None:
    """None for independent subjects who are all watched from time 0."""
    if not outcome.designs:
        return None
    entry = np.zeros(len(outcome)) if outcome.entry is None else outcome.entry
    if outcome.subject is not None:
        order = np.argsort(entry, kind="stable")
        entry = entry[order][np.unique(outcome.subject[order], return_index=True)[1]]
    widths = outcome.origin_width
    return DesignReport(
        subjects=len(entry),
        clusters=None if outcome.cluster is None else len(np.unique(outcome.cluster)),
        late_entries=int(np.count_nonzero(entry)),
        uncertain_origins=0 if widths is None else int(np.count_nonzero(widths)),
        weight_kind=outcome.weight_kind,
    )
