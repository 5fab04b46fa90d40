"""Rows to predict that are the periods of subjects' histories."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import RowCurves
from ictree_core.curves.history import HistoryCurves
from ictree_core.data import (
    DataSpec,
    EncodedRows,
    Feature,
    ReadOptions,
    Table,
    as_table,
    read_labels,
    read_times,
)
from ictree_core.errors import MAX_PROBLEMS, InputError, Notice, Problem
from ictree_core.models.cautions import RowNotices, caution_conditional
from ictree_core.models.times import time_unit

CARRIED_FORWARD = Notice(
    "carried_forward",
    "as in the visit log that the model was fitted on, a missing value takes the subject's last "
    "earlier value, where there is one",
)


@dataclass(frozen=True, slots=True)
class Histories:
    """The rows by subject, in order of first appearance, and then by time."""

    ids: list[Any]
    """One for each subject."""
    rows: Ints
    """Each period's position among the rows as they were given."""
    since: Floats
    offsets: Ints
    """Subject k has the periods from `offsets[k]` up to `offsets[k + 1]`."""

    def slice(self, start: int, stop: int) -> "Histories":
        """Some of the subjects."""
        offsets = self.offsets[start : stop + 1]
        own = slice(offsets[0], offsets[-1])
        return Histories(
            self.ids[start:stop], self.rows[own], self.since[own], offsets - offsets[0]
        )

    def arrange(
        self, encoded: EncodedRows, features: Sequence[Feature], spec: DataSpec | None
    ) -> EncodedRows:
        """The rows in this order, with their warnings. `spec` is the model's."""
        values, warnings = encoded.values.take(self.rows, axis=1), encoded.warnings
        place = np.argsort(self.rows)
        notices = {int(place[row]): found for row, found in encoded.row_warnings.items()}
        if spec and spec.varying and self._carry_forward(values, features, notices):
            warnings = (*warnings, CARRIED_FORWARD)
            for period in [period for period in notices if not np.isnan(values[:, period]).any()]:
                del notices[period]
        return EncodedRows(values, notices, warnings)

    def for_subjects(self, values: Floats, field: str) -> Floats:
        """One value for each subject, from one for each row as given, which must agree."""
        firsts = values[self.rows[self.offsets[:-1]]]
        differs = values[self.rows] != firsts.repeat(np.diff(self.offsets))
        detail = f"{field}: with `since`, all the rows of one id must have the same time"
        _refuse(np.sort(self.rows[differs]), detail, None)
        return firsts

    def _carry_forward(
        self, values: Floats, features: Sequence[Feature], notices: RowNotices
    ) -> bool:
        """Fill the blanks in place, and say whether there were any to fill."""
        blank, gaps = np.isnan(values), np.count_nonzero(np.isnan(values))
        has_levels = np.array([bool(feature.levels) for feature in features], bool)
        for period, found in notices.items():
            # A level that the model never saw is encoded as a blank, but it is a change.
            if any(notice.code == "unseen_level" for notice in found):
                blank[has_levels, period] = False
        blank[:, self.offsets[:-1]] = False
        source = np.maximum.accumulate(np.where(blank, 0, np.arange(len(self.rows))), axis=1)
        values[:] = np.take_along_axis(values, source, axis=1)
        return bool(np.count_nonzero(np.isnan(values)) < gaps)


def read_histories(
    table: Table, id: str, since: str, spec: DataSpec | None, options: ReadOptions | None = None
) -> Histories:
    """Check and order the rows, by the columns `id` and `since`. `spec` is the model's."""
    numbers: dict[Any, int] = {}
    labels = read_labels(table, id)
    times = read_times(table, since, options, time_unit(spec))
    subject = np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int64)
    if None in numbers:
        _refuse(np.flatnonzero(subject == numbers[None]), "the id is missing", id)
    rows = np.lexsort((times, subject))
    repeated = (np.diff(subject[rows]) == 0) & (np.diff(times[rows]) == 0)
    detail = "an earlier row has the same id and time; keep one of them"
    _refuse(np.sort(rows[1:][repeated]), detail, since)
    offsets = subject[rows].searchsorted(np.arange(len(numbers) + 1))
    return Histories(list(numbers), rows, times[rows], offsets)


def histories_from_arrays(
    X: Any, rows: int, since: Any, id: Any, spec: DataSpec | None
) -> Histories:
    """`read_histories` for a Python caller, who gives each as values or as a column of `X`."""
    if since is None or id is None:
        raise InputError("give both `since` and `id`, or neither")
    names, columns = [], {}
    for name, given in (("id", id), ("since", since)):
        table = as_table(X) if isinstance(given, str) else as_table({name: given})
        names.append(table.require(given if isinstance(given, str) else name))
        if table.rows != rows:
            raise InputError(f"X has {rows:,} rows, but {name} has {table.rows:,}")
        columns[names[-1]] = table.columns[names[-1]]
    return read_histories(Table(columns, rows), names[0], names[1], spec)


def follow(
    periods: RowCurves, histories: Histories, notices: RowNotices
) -> tuple[HistoryCurves, RowNotices]:
    """Each subject's curve and warnings, from those of the periods."""
    curves = HistoryCurves(periods, histories.since, histories.offsets[:-1])
    caution_conditional(notices, curves.periods, "since")
    merged: RowNotices = {}
    for period in sorted(notices):
        own = merged.setdefault(int(histories.offsets.searchsorted(period, "right")) - 1, [])
        own += [notice for notice in notices[period] if notice not in own]
    return curves, merged


def _refuse(rows: Ints, detail: str, column: str | None) -> None:
    if len(rows):
        problems = [Problem(detail, column, row + 1) for row in rows[:MAX_PROBLEMS].tolist()]
        raise InputError(problems, len(rows))
