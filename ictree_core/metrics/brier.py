"""The Brier score at times when some rows may or may not have had the event.

At the time t, with p a row's predicted chance of being event-free and A its true status,

    BS(t) = weighted mean of (A - p)^2 = weighted mean of A * (1 - 2 p) + p^2

This is the score of Graf et al. (1999), cited through scikit-survival's `brier_score`. In place of
their weights for censoring, A is replaced by its expectation where t lies inside a row's interval.
The score depends only on the joint law of p and A, so the rows are cut into groups by p, and that
expectation is taken under the NPMLE G of the row's group: `(G(t) - G(R)) / (G(L) - G(R))`. The
groups multiply and grow with the sample. The grouping is our own device; docs/scores.md compares it
with the alternatives.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.npmle import fit_npmle
from ictree_core.kernels import kernel
from ictree_core.origins import spread_origins
from ictree_core.outcome import Outcome

GROUPS_PER_CUBE_ROOT = 0.6
"""Too few groups favour flat predictions, and too many favour bold ones, since a small sample's
NPMLE is too sure at its ends. In simulations the two balance near `0.6 * n^(1/3)` groups."""
MAX_GROUPS = 32
"""By judgement: predictions then differ by about 0.03 within a group."""


def brier_curve(
    outcome: Outcome,
    times: Floats,
    columns: Iterable[Floats],
    index: Ints,
    at_entry: Floats | None = None,
    regroup_every: int = 1,
) -> Floats:
    """The score at each time; NaN where no row has entered.

    `columns` gives, at each time in turn, S on every distinct curve, and row i has the curve
    `index[i]`. With delayed entry a row counts from its entry on, and `p = S(t) / at_entry`. Groups
    are formed once for every `regroup_every` times, by the mean of S over those.
    """
    total = float(outcome.weight.sum())
    count = min(max(round(GROUPS_PER_CUBE_ROOT * math.cbrt(total)), 2), MAX_GROUPS)
    grouping, scores = _Grouping(outcome, index, count), []
    pairs = zip(times.tolist(), columns, strict=True)
    while block := list(islice(pairs, regroup_every)):
        groups = grouping.by(np.mean([column for _, column in block], axis=0))
        for time, column in block:
            column = np.require(column, np.float64, ["C", "W"])
            loss, weight = np.sum([group.loss(time, column, at_entry) for group in groups], axis=0)
            scores.append(loss / weight if weight > 0 else math.nan)
    return np.array(scores)


class _Grouping:
    """Cuts the rows into groups, and keeps those that stay the same from one time to the next."""

    def __init__(self, outcome: Outcome, index: Ints, count: int) -> None:
        self._outcome, self._index, self._count = outcome, index, count
        self._shares = np.bincount(index, outcome.weight) / outcome.weight.sum()
        self._order = np.arange(len(self._shares))
        self._groups: dict[bytes, _Group] = {}
        self._labels = np.empty(0, np.uint8)

    def by(self, predicted: Floats) -> list["_Group"]:
        """About `count` groups of equal weight, with tied predictions never parted."""
        order = self._order = self._order[np.argsort(predicted[self._order], kind="stable")]
        ordered = predicted[order]
        starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
        sizes = np.add.reduceat(self._shares[order], starts)
        # The nudge keeps rounding from deciding the side of a tie that is centred on a boundary.
        of_tie = ((sizes.cumsum() - sizes / 2) * self._count * (1 - 1e-9)).astype(np.uint8)
        labels = np.empty(len(order), np.uint8)
        labels[order] = of_tie.repeat(np.diff(starts, append=len(order)))
        if not np.array_equal(labels, self._labels):
            self._labels, self._groups = labels, dict(self._regrouped(labels))
        return list(self._groups.values())

    def _regrouped(self, labels: NDArray[np.uint8]) -> Iterator[tuple[bytes, "_Group"]]:
        rows: dict[int, Ints] = {}
        for label, curves in _members(labels).items():
            if (key := curves.tobytes()) not in self._groups:
                rows = rows or _members(labels[self._index])
            yield key, self._groups.get(key) or _Group(self._outcome, rows[label], self._index)


def _members(labels: NDArray[np.uint8]) -> dict[int, Ints]:
    """The positions that have each label."""
    parts = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    return {label: part for label, part in enumerate(parts) if len(part)}


class _Group:
    """Rows with similar predictions, and what their own outcomes say of who is event-free when."""

    def __init__(self, outcome: Outcome, rows: Ints, index: Ints) -> None:
        own = outcome.take(rows)
        self._curve = curve = fit_npmle(own)
        weight = own.weight
        if own.origin_width is not None:
            # A row becomes its quadrature points, each with its posterior share of the weight.
            spread = spread_origins(own)
            own, rows = spread.outcome, rows[spread.row_of]
            ended = np.where(own.right < np.inf, curve.survival(own.right), 0.0)
            weight = own.weight * spread.posterior(curve.survival(own.left) - ended)
        self._own, self._rows, self._index, self._weight = own, rows, index[rows], weight
        if own.entry is None:
            at_left, at_right = curve.survival(own.left), curve.survival(own.right)
        else:
            # Conditional on its left end, a row's chances stay defined where the NPMLE collapses.
            at_left, at_right = np.ones(len(own)), curve.survival_given(own.right, own.left)
        self._at_right = np.where(own.right < np.inf, at_right, 0.0)
        self._mass, self._total = at_left - self._at_right, float(weight.sum())

    def loss(self, time: float, column: Floats, at_entry: Floats | None) -> tuple[float, float]:
        """The weighted sum of squared errors, and the weight of the rows that have entered."""
        own, index, weight, total = self._own, self._index, self._weight, self._total
        if own.entry is None or at_entry is None:
            at_time = self._curve.survival([time])
        else:
            at_time, entered = self._curve.survival_given(time, own.left), at_entry[self._rows]
            column = np.divide(column[index], entered, out=np.zeros(len(own)), where=entered > 0)
            column, index = np.minimum(column, 1.0), np.arange(len(own))
            weight = weight * (own.entry <= time)
            total = float(weight.sum())
        chances = (at_time, self._at_right, self._mass)
        return _squared_errors(time, own.left, own.right, weight, *chances, column, index), total


@kernel
def _squared_errors(
    time: float,
    left: Floats,
    right: Floats,
    weight: Floats,
    at_time: Floats,
    at_right: Floats,
    mass: Floats,
    column: Floats,
    index: Ints,
) -> float:
    """`at_time` has the group's NPMLE at `time`: one value for all rows, or one for each."""
    total, step = 0.0, int(len(at_time) > 1)
    for i in range(len(left)):
        event_free = 1.0 if time < right[i] else 0.0
        if (left[i] < time) & (time < right[i]) & (mass[i] > 0):
            event_free = (at_time[i * step] - at_right[i]) / mass[i]
        p = column[index[i]]
        total += weight[i] * (event_free * (1 - p) ** 2 + (1 - event_free) * p**2)
    return total
