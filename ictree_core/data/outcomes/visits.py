"""A log with a row for each visit: one interval for each subject, or a period for each visit."""

from dataclasses import dataclass

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.data.columns.cells import is_missing_level, level_name
from ictree_core.data.columns.reader import Reader
from ictree_core.data.diagnostics import list_rows, quote
from ictree_core.data.outcomes.rows import RowsInUse

_REVERTED = "the visit is negative, but the subject was positive at that time or before"


@dataclass(frozen=True, slots=True)
class VisitLog:
    """The rows of a log in order of subject and time.

    `order` lists the rows so, and `start` gives, for each place in that order, the place of the
    subject's first row. `same_time` marks the places whose subject and time are the last place's.
    """

    order: Ints
    start: Ints
    same_time: Bools

    @classmethod
    def of(cls, subject: Ints, time: Floats, event: Floats) -> "VisitLog":
        """A row with neither time nor result holds baseline features, and comes first."""
        order = np.lexsort((np.where(np.isnan(time) & np.isnan(event), -1.0, time), subject))
        places = np.arange(len(order))
        opens = np.diff(subject[order], prepend=-2) != 0
        same_time = ~opens & (time[order] == np.roll(time[order], 1))
        return cls(order, np.maximum.accumulate(np.where(opens, places, 0)), same_time)

    def first_rows(self) -> Bools:
        first = np.zeros(len(self.order), np.bool_)
        first[self.order[self.start]] = True
        return first

    def fixed_source(self, reader: Reader, name: str) -> Ints:
        """For each row, the subject's first row that has a value. A later change is warned of."""
        values = _comparable(reader, name)
        count = len(values)
        places = np.where(np.isnan(values[self.order]), count, np.arange(count))
        first = np.minimum.accumulate(places[::-1])[::-1][self.start]
        own = (first < count) & (self.start[np.minimum(first, count - 1)] == self.start)
        source = self._by_row(np.where(own, first, self.start))
        if (changed := ~np.isnan(values) & (values != values[source])).any():
            reader.diagnostics.warn(
                "feature_changes",
                f"column {quote(name)} changes after a subject's first visit, in "
                f"{list_rows(reader.row_numbers(changed))}; the first value was used, as it is not "
                "listed in `varying`",
            )
        return source

    def varying_source(self, reader: Reader, name: str) -> Ints:
        """For each row, the subject's latest row up to it that has a value.

        Two values at one time are warned of, since the order of the rows then decides.
        """
        values = _comparable(reader, name)[self.order]
        present, places = ~np.isnan(values), np.arange(len(values))
        latest = np.maximum.accumulate(np.where(present, places, self.start))
        before, visit = np.roll(latest, 1), np.cumsum(~self.same_time)
        again = present & self.same_time & present[before] & (visit[before] == visit)
        clash = np.zeros(len(values), np.bool_)
        clash[self.order] = again & (values != values[before])
        if clash.any():
            reader.diagnostics.warn(
                "conflicting_values",
                f"column {quote(name)} has a second value for one subject at one time, in "
                f"{list_rows(reader.row_numbers(clash))}; the value in the last such row was used",
            )
        return self._by_row(latest)

    def _by_row(self, places: Ints) -> Ints:
        source = np.empty_like(self.order)
        source[self.order] = self.order[places]
        return source


def collapse_visits(
    rows: RowsInUse, log: VisitLog, subject: Ints, time: Floats, event: Floats
) -> tuple[Floats, Floats]:
    """Bounds from the last negative visit to the first positive one, on a subject's first row."""
    negative, right = _negative_visits(rows, subject, time, event)
    left = np.zeros(len(right))
    np.maximum.at(left, subject, np.where(negative, time, 0.0))
    seen = np.zeros(len(right), np.bool_)
    seen[subject[rows.used]] = True
    rows.used = log.first_rows() & seen[subject]
    return left[subject], right


def cut_at_visits(
    rows: RowsInUse, log: VisitLog, subject: Ints, time: Floats, event: Floats
) -> tuple[Floats, Floats, Floats]:
    """Entry, left and right of the period that each negative visit begins, on that visit's row.

    The period from visit u to the next, v, enters at u. It is right-censored at v, or has its
    event in (u, v]. A visit with no result cuts nothing: whether the subject was event-free at it
    would be known only for those who were still so later.
    """
    negative, first_positive = _negative_visits(rows, subject, time, event)
    starts = log.order[negative[log.order]]
    goes_on = np.append(subject[starts][1:] == subject[starts][:-1], False)[: len(starts)]
    left, right = time.copy(), np.full(len(time), np.inf)
    left[starts] = np.where(goes_on, np.roll(time[starts], -1), time[starts])
    right[starts] = np.where(goes_on, np.inf, first_positive[starts])
    periods = negative & ((left > time) | (right < np.inf))
    followed = np.isin(subject, subject[periods])
    positive = first_positive < np.inf
    reason = "the subject was positive at the first visit, and so has no period with features"
    rows.leave_out(~followed & positive, "positive_at_first_visit", reason)
    reason = "the subject was seen at one time only, and so was never followed"
    rows.leave_out(~followed, "no_follow_up", reason)
    rows.used = periods
    return time, left, right


def collapse_columns(
    rows: RowsInUse, times: list[Floats], events: list[Floats]
) -> tuple[Floats, Floats]:
    """The same bounds, for rows that have a column for each visit."""
    time, event = np.array(times), np.array(events)
    known = ~np.isnan(time) & ~np.isnan(event)
    rows.leave_out(known.sum(0) == 0, "missing_outcome", "no visit has a result")
    right = np.min(time, 0, where=known & (event == 1), initial=np.inf)
    negative = known & (event == 0)
    if (reverted := (negative & (time >= right)).any(0)).any():
        rows.reader.diagnostics.warn(
            "negative_after_positive",
            f"a negative visit follows a positive one in "
            f"{list_rows(rows.reader.row_numbers(reverted))}; the first positive one was used",
        )
    return np.max(time, 0, where=negative & (time < right), initial=0.0), right


def _negative_visits(
    rows: RowsInUse, subject: Ints, time: Floats, event: Floats
) -> tuple[Bools, Floats]:
    """The negative visits before the first positive one, and that one's time for each row."""
    sound = rows.sound
    positive, negative = sound & (event == 1), sound & (event == 0)
    earliest = np.full(len(subject), np.inf)
    np.minimum.at(earliest, subject[positive], time[positive])
    reverted = negative & (time >= earliest[subject])
    numbers = rows.reader.row_numbers(reverted)
    rows.reader.diagnostics.leave_out_rows("negative_after_positive", _REVERTED, numbers)
    return negative & ~reverted, earliest[subject]


def _comparable(reader: Reader, name: str) -> Floats:
    """Numbers that are equal where the cells are, and NaN where those are empty."""
    column = reader.column(name)
    if (values := reader.plain_numbers(column)) is not None:
        return values
    coded = column.distinct()
    numbers: dict[str, int] = {}
    return coded.spread(
        [
            np.nan if is_missing_level(cell) else numbers.setdefault(level_name(cell), len(numbers))
            for cell in coded.cells
        ]
    )
