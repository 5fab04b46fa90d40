"""Warnings for rows whose curves are read where the training data say nothing."""

import numpy as np

from ictree_core.arrays import Bools, Floats
from ictree_core.curves.base import RowCurves
from ictree_core.curves.conditional import ConditionalCurves
from ictree_core.data.diagnostics import list_rows
from ictree_core.errors import Notice
from ictree_core.outcome import Outcome

RowNotices = dict[int, list[Notice]]


def caution_conditional(notices: RowNotices, curves: ConditionalCurves, field: str) -> None:
    """Add to `notices` what is doubtful about the times in `field`: "given" or "since"."""
    given, start, until = curves.given[:, 0], curves.identified_from, curves.identified_until
    time = "the given time" if field == "given" else "a `since` time"
    message = f"the curve is 0 at {time}, so nothing follows"
    _add(notices, curves.impossible, "given_not_survived", message)
    message = (
        f"{time} is past {{:g}}, after which the training data say nothing of such a row; what "
        "follows is not estimated from them"
    )
    _add(notices, (given > until) & ~curves.impossible, "given_past_follow_up", message, until)
    message = (
        f"{time} is before {{:g}}, when such rows first entered the training data; the curve is "
        "conditional on survival to that time"
    )
    _add(notices, given < start, "before_first_entry", message, start)


def caution_times(notices: RowNotices, curves: RowCurves, times: Floats) -> None:
    """Add to `notices` a warning for each row whose curve is read before it is identified."""
    start = curves.identified_from
    message = (
        "some times are before {:g}, when such rows first entered the training data; the curve is "
        "conditional on survival to that time, and so is 1 until then"
    )
    _add(
        notices, times[times > 0].min(initial=np.inf) < start, "before_first_entry", message, start
    )


def caution_one_time(outcome: Outcome) -> list[Notice]:
    """A warning if every row was inspected at the same time, which shows no curve's shape."""
    seen = outcome.right < np.inf
    if seen.all() or not seen.any() or "origin_end" in outcome.designs:
        return []
    time = outcome.last_time
    if (outcome.last_seen != time).any() or outcome.left[seen].any():
        return []
    message = (
        f"every row was inspected at time {time:g}, so the data show survival only at that time; "
        "the rest of each curve, and its median, are the model's assumption"
    )
    return [Notice("one_inspection_time", message)]


def merge(into: RowNotices, others: RowNotices) -> None:
    """Add each row's `others` after the warnings that it has."""
    for row, found in others.items():
        into.setdefault(row, []).extend(found)


def summarise(notices: RowNotices) -> list[Notice]:
    """Each different warning once, led by the rows that it is for, counted from 1."""
    rows: dict[Notice, list[int]] = {}
    for row in sorted(notices):
        for notice in notices[row]:
            rows.setdefault(notice, []).append(row + 1)
    return [
        Notice(notice.code, f"{list_rows(np.array(own))}: {notice.message}")
        for notice, own in rows.items()
    ]


def _add(
    notices: RowNotices, rows: Bools, code: str, message: str, times: Floats | None = None
) -> None:
    """`message` may have a place for each row's own of `times`."""
    for row in np.flatnonzero(rows).tolist():
        text = message if times is None else message.format(times[row])
        notices.setdefault(row, []).append(Notice(code, text))
