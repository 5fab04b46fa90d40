"""Scores for predictions of events that are known only to lie in `(left, right]`.

Each function takes the outcome as `turnbull` does. Weights are counts.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ictree_core.arrays import Bools, Floats, Ints
from ictree_core.curves.npmle import fit_npmle
from ictree_core.data import Intervals, as_intervals
from ictree_core.errors import InputError
from ictree_core.kernels import kernel

__all__ = ["brier_scores", "concordance", "integrated_brier", "log_likelihood"]

Survival = Callable[[Floats], Floats]
"""Predicted curves, as `model.predict_curves(X).survival`: times in, rows by times out."""

PROBABILITY_FLOOR = 1e-6
"""What an interval counts for when a curve gives it less, or nothing."""
EXACT_CELLS = 20
"""Exact times are scored on a grid of this many cells, with equally many endpoints in each."""
MAX_GROUPS = 32
BLOCK_CELLS = 1 << 22


class Pairs(NamedTuple):
    """The weight of the pairs whose order is known, and of those that the risks put in order."""

    concordant: float
    comparable: float

    @property
    def share(self) -> float:
        return min(self.concordant / self.comparable, 1.0) if self.comparable > 0 else math.nan


def concordance(
    left: ArrayLike, right: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None
) -> float:
    """Of the pairs in which one event surely came first, the share in which it has the higher risk.

    Equal risks count a half. The result is NaN when no pair's order is known.
    """
    intervals, kept = _outcome(left, right, weights)
    risks = _numbers(risk, "risk")
    if risks.shape != kept.shape or np.isnan(risks).any():
        raise InputError(f"risk must have one number, not missing, for each of {len(kept)} rows")
    return count_pairs(intervals, risks[kept]).share


def brier_scores(
    left: ArrayLike,
    right: ArrayLike,
    survival: ArrayLike,
    times: ArrayLike,
    weights: ArrayLike | None = None,
) -> Floats:
    """At each time, the mean of (alive - predicted S)^2. `survival` is rows by times.

    Where a time falls inside a row's interval, the chance that the row was alive is taken from
    the outcomes of the rows with similar predictions, never from the prediction itself.
    """
    intervals, kept = _outcome(left, right, weights)
    at = np.atleast_1d(_numbers(times, "times"))
    if at.ndim != 1 or not ((at >= 0) & (at < np.inf)).all():
        raise InputError("times must be one list of finite numbers, none negative")
    predicted = _probabilities(survival, (len(kept), len(at)))
    return brier_curve(intervals, at, predicted[kept].T)


def integrated_brier(
    left: ArrayLike,
    right: ArrayLike,
    survival: ArrayLike,
    times: ArrayLike,
    weights: ArrayLike | None = None,
) -> float:
    """The mean of `brier_scores` from the first time to the last, by the trapezoid rule."""
    at = _numbers(times, "times")
    if at.ndim != 1 or len(at) < 2 or not (at[1:] > at[:-1]).all():
        raise InputError("times must be two or more numbers in rising order")
    return time_average(brier_scores(left, right, survival, at, weights), at)


def log_likelihood(
    left: ArrayLike, right: ArrayLike, survival: Survival, weights: ArrayLike | None = None
) -> float:
    """The sum over rows of log(S(left) - S(right)), with each difference at least 1e-6.

    `survival` is given times of shape (rows, k), and returns each row's curve at its own times.
    An exact time is scored by the mass of the grid cell that holds it, so that step curves and
    smooth curves can be compared.
    """
    intervals, kept = _outcome(left, right, weights)
    if not callable(survival):
        raise InputError("survival must be a function, such as model.predict_curves(X).survival")

    def of_kept_rows(times: Floats) -> Floats:
        of_all = np.zeros((len(kept), times.shape[1]))
        of_all[kept] = times
        return _probabilities(survival(of_all), of_all.shape)[kept]

    masses = observed_masses(intervals, of_kept_rows, exact_cells(intervals))
    return floored_log_sum(masses, intervals.weight)


def count_pairs(intervals: Intervals, risk: Floats) -> Pairs:
    """Harrell's counts over pairs whose intervals do not overlap, in O(n log n)."""
    by_right = np.argsort(intervals.right)
    ends = intervals.right[by_right]
    # An interval that ends at t lies before (t, b], but might tie with an event exactly at t.
    earlier = ends.searchsorted(intervals.left, "right")
    exact = intervals.left == intervals.right
    earlier[exact] = ends.searchsorted(intervals.left[exact], "left")
    ranks = np.unique(-risk, return_inverse=True)[1]
    return Pairs(*_count_pairs(by_right, np.argsort(earlier), earlier, ranks, intervals.weight))


@kernel
def _count_pairs(
    by_right: Ints, by_left: Ints, earlier: Ints, ranks: Ints, weight: Floats
) -> tuple[float, float]:
    """Sweep through time, with the events that are over in a Fenwick tree by falling risk."""
    riskier = np.zeros(len(ranks) + 1)
    tied = np.zeros(len(ranks))
    concordant = comparable = over = 0.0
    added = 0
    for row in by_left:
        while added < earlier[row]:
            other = by_right[added]
            over += weight[other]
            tied[ranks[other]] += weight[other]
            node = ranks[other] + 1
            while node < len(riskier):
                riskier[node] += weight[other]
                node += node & -node
            added += 1
        in_order = tied[ranks[row]] / 2
        node = ranks[row]
        while node > 0:
            in_order += riskier[node]
            node -= node & -node
        concordant += weight[row] * in_order
        comparable += weight[row] * over
    return concordant, comparable


class _Group:
    """Rows with similar predictions, and what their own outcomes say of who is alive when."""

    def __init__(self, intervals: Intervals) -> None:
        self.intervals, self.curve = intervals, fit_npmle(intervals)
        self.at_right = np.where(intervals.right < np.inf, self.curve.survival(intervals.right), 0)
        self.mass = self.curve.survival(intervals.left) - self.at_right

    def alive(self, time: float) -> Floats:
        """P(T > time | left < T <= right) under the group's NPMLE."""
        chance = (time < self.intervals.right).astype(np.float64)
        unknown = (self.intervals.left < time) & (time < self.intervals.right) & (self.mass > 0)
        later = self.curve.survival([time]) - self.at_right
        return np.divide(later, self.mass, out=chance, where=unknown)


def brier_curve(intervals: Intervals, times: Floats, predictions: Iterable[Floats]) -> Floats:
    """`brier_scores` for checked rows. `predictions` gives every row's S at each time in turn.

    The score at t depends only on the joint law of the prediction and of being alive. So the
    rows are cut into groups by their prediction, and each group's survival is estimated from its
    outcomes alone. The groups multiply and grow with the sample, which makes this consistent.
    """
    shares = intervals.weight / intervals.weight.sum()
    count = group_count(float(intervals.weight.sum()))
    order = np.arange(len(intervals))
    groups: dict[bytes, _Group] = {}
    scores = np.zeros(len(times))
    for k, (time, predicted) in enumerate(zip(times, predictions, strict=True)):
        # From one time to the next the order hardly changes, and most groups stay as they are.
        order = order[np.argsort(predicted[order], kind="stable")]
        known, groups = groups, {}
        for members in np.split(order, _cuts(predicted[order], shares[order], count)):
            rows = np.sort(members)
            key = rows.tobytes()
            groups[key] = known.get(key) or _Group(intervals.take(rows))
            alive, claimed = groups[key].alive(time), predicted[rows]
            loss = alive * (1 - claimed) ** 2 + (1 - alive) * claimed**2
            scores[k] += (loss * shares[rows]).sum()
    return scores


def group_count(total_weight: float) -> int:
    """Too few groups favour flat predictions, and too many favour bold ones, since a small
    sample's NPMLE is too sure at its ends. In simulations the two balance near this number."""
    return min(max(round(0.6 * math.cbrt(total_weight)), 2), MAX_GROUPS)


def _cuts(ordered: Floats, shares: Floats, count: int) -> Ints:
    """Where to cut sorted predictions into about `count` equal groups, never inside a tie."""
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    sizes = np.add.reduceat(shares, starts)
    # The nudge keeps rounding from deciding the side of a tie that is centred on a boundary.
    group = ((sizes.cumsum() - sizes / 2) * count * (1 - 1e-9)).astype(np.int64)
    return starts[1:][np.flatnonzero(np.diff(group))]


def columns_of(survival: Survival, times: Floats, rows: int) -> Iterator[Floats]:
    """Every row's S at each time in turn, without holding all times at once."""
    step = max(1, BLOCK_CELLS // rows)
    for start in range(0, len(times), step):
        yield from np.ascontiguousarray(survival(times[start : start + step]).T)


def time_average(scores: Floats, times: Floats) -> float:
    if times[-1] == times[0]:
        return float(scores[0])
    return float((np.diff(times) / (times[-1] - times[0]) * (scores[1:] + scores[:-1])).sum() / 2)


def weighted_quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """The lowest values at or below which each share of the weight lies."""
    order = np.argsort(values)
    running = weights[order].cumsum()
    return values.take(order.take(running.searchsorted(shares * running[-1] * (1 - 1e-12))))


class Cells(NamedTuple):
    """Disjoint stretches `(starts, ends]` of time, in order."""

    starts: Floats
    ends: Floats


def exact_cells(intervals: Intervals) -> Cells:
    """The cells that hold exact times, of a grid at quantiles of the rows' last finite times."""
    exact = intervals.left[(intervals.left == intervals.right) & (intervals.left > 0)]
    if not len(exact):
        return Cells(exact, exact)
    times = last_seen(intervals)
    edges = np.unique(times)
    if len(edges) > EXACT_CELLS:
        shares = np.arange(1, EXACT_CELLS + 1) / EXACT_CELLS
        edges = np.append(weighted_quantiles(times, intervals.weight, shares), edges[-1])
    edges = np.unique(np.append(0.0, edges))
    used = np.unique(edges.searchsorted(exact))
    return Cells(edges[used - 1], edges[used])


def last_seen(intervals: Intervals) -> Floats:
    """Each row's last finite time."""
    return np.where(intervals.right < np.inf, intervals.right, intervals.left)


def observed_masses(intervals: Intervals, survival: Survival, cells: Cells) -> Floats:
    """The probability that each row's curve gives to what was seen of that row.

    A step curve has no density and a smooth one no jump, so both are first made to fall
    linearly across `cells`. That is still one distribution for exact and censored rows alike, so
    nothing is gained by where inside a cell a curve falls. An exact time then has the density
    mass / width, and the width, which is the same for every model, is left out.
    """
    ends = np.column_stack([intervals.left, last_seen(intervals)])
    exact = intervals.left == intervals.right
    if len(cells.ends):
        cell = np.minimum(cells.ends.searchsorted(ends), len(cells.ends) - 1)
        inside = (cells.starts[cell] < ends) & (ends <= cells.ends[cell])
        before, after = (np.where(inside, edge[cell], ends) for edge in cells)
        to_go = np.divide(after - ends, after - before, out=np.zeros(ends.shape), where=inside)
        to_go[exact] = (1.0, 0.0)
        high, low = survival(before), survival(after)
        levels = low + (high - low) * to_go
    else:
        levels = survival(ends)
    at_left = np.where(exact & (intervals.left == 0), 1.0, levels[:, 0])
    return np.asarray(at_left - np.where(intervals.right < np.inf, levels[:, 1], 0.0))


def floored_log_sum(masses: Floats, weights: Floats) -> float:
    return float((weights * np.log(np.maximum(masses, PROBABILITY_FLOOR))).sum())


def _outcome(
    left: ArrayLike, right: ArrayLike, weights: ArrayLike | None
) -> tuple[Intervals, Bools]:
    """The checked rows, and which of the given rows they are."""
    intervals = as_intervals(left, right, weights)
    kept = np.ones(np.shape(left), bool) if weights is None else _numbers(weights, "weights") > 0
    if kept.sum() != len(intervals):
        raise InputError("some rows have neither bound; leave them out of outcome and predictions")
    return intervals, kept


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers") from None


def _probabilities(survival: ArrayLike, shape: tuple[int, ...]) -> Floats:
    values = _numbers(survival, "survival")
    if values.shape != shape:
        raise InputError(f"survival must be rows by times, {shape}, not {values.shape}")
    if not ((values >= -1e-9) & (values <= 1 + 1e-9)).all():
        raise InputError("survival must lie between 0 and 1, with none missing")
    return values
