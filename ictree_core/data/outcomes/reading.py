"""A table's outcome and study design as one `Outcome`."""

from dataclasses import dataclass, replace

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data.columns.reader import Reader
from ictree_core.data.columns.times import Clock
from ictree_core.data.options import DataSpec
from ictree_core.data.outcomes.bounds import check_weights, merge_ties
from ictree_core.data.outcomes.designs import (
    check_entry,
    check_periods,
    check_window,
    drop_unfollowed,
)
from ictree_core.data.outcomes.forms import Bounds, Source, read_bounds
from ictree_core.data.outcomes.groups import NO_GROUP, number_groups, require_groups, share
from ictree_core.data.outcomes.roles import Roles
from ictree_core.data.outcomes.rows import RowsInUse
from ictree_core.data.outcomes.visits import VisitLog
from ictree_core.errors import InputError
from ictree_core.outcome import Outcome


@dataclass(frozen=True, slots=True)
class OutcomeRows:
    """An outcome, and where in the table it came from.

    `rows` has the reader's row for each of the outcome's, or is None if they are the same.
    `origin` has each one's start, in the table's own terms, which are those of `clock`.
    """

    intervals: Outcome
    rows: Ints | None = None
    log: VisitLog | None = None
    origin: Floats | None = None
    clock: Clock | None = None

    def reader_of(self, reader: Reader, name: str | None = None, varying: bool = False) -> Reader:
        """A reader with a row for each of the outcome's. In a log, that which has this column."""
        rows = self.rows
        if self.log is not None and name is not None:
            source = (self.log.varying_source if varying else self.log.fixed_source)(reader, name)
            rows = source if rows is None else source[rows]
        return reader if rows is None else reader.on(rows)


def read_outcomes(reader: Reader, spec: DataSpec, roles: Roles) -> OutcomeRows:
    """The outcome means nothing until the reader's diagnostics are known to hold no problem."""
    source = _open(reader, spec, roles)
    rows = source.rows
    bounds = read_bounds(source)
    weight = _read_weights(source, bounds)
    entry = _read_entry(source, bounds)
    subject = _read_periods(source, bounds, entry)
    outcome = Outcome(
        bounds.left,
        bounds.right,
        weight,
        entry=entry,
        origin_width=source.width,
        subject=subject,
        cluster=_read_clusters(source, subject),
        weight_kind=spec.weight_kind or "count",
    )
    kept = None if rows.used.all() else np.flatnonzero(rows.used)
    if kept is not None and not len(kept):
        reader.diagnostics.raise_any()
        reasons = "; ".join(rows.reason for rows in reader.diagnostics.rows_left_out)
        raise InputError(f"no row can be used: {reasons}")
    if bounds.positive is not None:
        kept, outcome = _split_counts(outcome, bounds, np.flatnonzero(rows.used))
    elif kept is not None:
        outcome = outcome.take(kept)
    origin = source.clock.origin
    if origin is not None and kept is not None:
        origin = origin[kept]
    return OutcomeRows(_normalised(outcome), kept, bounds.log, origin, source.clock)


def _open(reader: Reader, spec: DataSpec, roles: Roles) -> Source:
    names = roles.columns
    rows = RowsInUse(reader, spec.skip_invalid)
    clock = Clock(reader, spec, names.get("origin"))
    subject = width = None
    if roles.form == "visits":
        subject = number_groups(reader, names["id"])
        require_groups(reader, names["id"], subject, rows.used, "id")
    if clock.origin is not None:
        if subject is not None and "origin" in names:
            clock.origin = share(reader, names["origin"], clock.origin, subject, "origin")
        rows.leave_out(np.isnan(clock.origin), "missing_origin", "the origin is missing")
    if "origin_end" in names:
        width = clock.times(names["origin_end"], "right") + 0.0
        if subject is not None:
            width = share(reader, names["origin_end"], width, subject, "window")
        check_window(rows, names, width)
        if spec.time_unit is None:
            # A window in plain numbers is usual, and no unit is assumed for it.
            reader.diagnostics.withdraw("numeric_origin")
    return Source(rows, spec, roles, clock, subject, width)


def _read_weights(source: Source, bounds: Bounds) -> Floats:
    rows, reader = source.rows, source.rows.reader
    if (name := source.roles.columns.get("weight")) is None:
        return np.ones(reader.size)
    weight = np.array(reader.numbers(name, "give a weight of 0 or more"))
    if bounds.log is not None:
        weight = weight[bounds.log.fixed_source(reader, name)]
    check_weights(reader, name, weight, rows.used)
    rows.leave_out(weight == 0, "zero_weight", "the weight is 0")
    return weight


def _read_entry(source: Source, bounds: Bounds) -> Floats | None:
    rows, left, right = source.rows, bounds.left, bounds.right
    if (name := source.roles.columns.get("entry")) is None:
        return bounds.entry
    entry = source.clock.times(name) + 0.0
    merge_ties(left, right, entry)
    if source.subject is not None:
        entry = share(rows.reader, name, entry, source.subject, "entry")
    if bounds.entry is not None:
        np.minimum(bounds.entry, left, out=bounds.entry)
        # Periods that ended before observation began are no part of it.
        rows.used &= ~((right == np.inf) & (left <= entry))
        entry = np.where(entry < 0, entry, np.maximum(entry, bounds.entry))
    if source.roles.form in ("visits", "wide"):
        # A subject is event-free at entry, though its last negative visit came before.
        np.copyto(left, entry, where=(entry > left) & (entry < np.inf))
    if bounds.positive is not None:
        right = np.where(bounds.positive, right, np.inf)
    check_entry(rows, name, entry, left, right, source.roles.form != "right_censored")
    if entry[rows.used].any():
        drop_unfollowed(rows, entry, left, right)
    return entry


def _read_periods(source: Source, bounds: Bounds, entry: Floats | None) -> Ints | None:
    """The subject of each row, if rows are start-stop periods."""
    rows, name = source.rows, source.roles.columns.get("id")
    if entry is None or name is None or bounds.positive is not None:
        return None
    if source.subject is not None:
        return source.subject
    subject = number_groups(rows.reader, name)
    require_groups(rows.reader, name, subject, rows.used, "id")
    if (subject[rows.used] != NO_GROUP).all():
        check_periods(rows, name, subject, entry, bounds.left, bounds.right)
    return subject


def _read_clusters(source: Source, periods: Ints | None) -> Ints | None:
    reader, name = source.rows.reader, source.roles.columns.get("cluster")
    if name is None:
        return None
    cluster = number_groups(reader, name)
    if (subject := periods if source.subject is None else source.subject) is not None:
        given = np.where(cluster == NO_GROUP, np.nan, cluster)
        shared = share(reader, name, given, subject, "cluster")
        cluster = np.nan_to_num(shared, nan=NO_GROUP).astype(np.int64)
    require_groups(reader, name, cluster, source.rows.used, "cluster")
    return cluster


def _split_counts(outcome: Outcome, bounds: Bounds, used: Ints) -> tuple[Ints, Outcome]:
    """A row for the positive units of each of the table's rows, and one for the negative."""
    assert bounds.positive is not None
    assert bounds.negative is not None
    counts = np.stack([bounds.positive[used], bounds.negative[used]], 1).ravel()
    some = counts != 0
    kept, positive = np.repeat(used, 2)[some], np.tile([True, False], len(used))[some]
    rows = outcome.take(kept)
    return kept, replace(
        rows,
        left=np.where(positive, 0.0 if rows.entry is None else rows.entry, rows.left),
        right=np.where(positive, rows.right, np.inf),
        weight=rows.weight * counts[some],
    )


def _normalised(outcome: Outcome) -> Outcome:
    """Without the designs that make no difference, and with sampling weights of mean 1."""
    if not outcome.designs:
        return outcome
    entry, width, subject = outcome.entry, outcome.origin_width, outcome.subject
    weight = outcome.weight
    if outcome.weight_kind == "sampling" and np.isfinite(weight).all() and weight.min() > 0:
        # Dividing by the largest first makes equal weights exactly 1.
        weight = weight / weight.max()
        weight /= weight.mean()
    if subject is not None:
        subject = np.unique(subject, return_inverse=True)[1]
    cluster = outcome.cluster
    return replace(
        outcome,
        weight=weight,
        entry=entry if entry is not None and entry.any() else None,
        origin_width=width if width is not None and width.any() else None,
        subject=subject if subject is not None and subject.max() + 1 < len(subject) else None,
        cluster=None if cluster is None else np.unique(cluster, return_inverse=True)[1],
    )
