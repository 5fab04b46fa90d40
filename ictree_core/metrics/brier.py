"""The Brier score at times when some rows may or may not have had the event."""

import math
from collections.abc import Iterable

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.npmle import fit_npmle
from ictree_core.outcome import Outcome

MAX_GROUPS = 32


def brier_curve(intervals: Outcome, times: Floats, predictions: Iterable[Floats]) -> Floats:
    """`brier_scores` for checked rows. `predictions` gives every row's S at each time in turn.

    The score at t depends only on the joint law of the prediction and of being alive. So the
    rows are cut into groups by their prediction, and each group's survival is estimated from its
    outcomes alone. The groups multiply and grow with the sample, which makes this consistent.
    """
    shares = intervals.weight / intervals.weight.sum()
    count = _group_count(float(intervals.weight.sum()))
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


class _Group:
    """Rows with similar predictions, and what their own outcomes say of who is alive when."""

    def __init__(self, intervals: Outcome) -> None:
        self.intervals, self.curve = intervals, fit_npmle(intervals)
        self.at_right = np.where(intervals.right < np.inf, self.curve.survival(intervals.right), 0)
        self.mass = self.curve.survival(intervals.left) - self.at_right

    def alive(self, time: float) -> Floats:
        """P(T > time | left < T <= right) under the group's NPMLE."""
        chance = (time < self.intervals.right).astype(np.float64)
        unknown = (self.intervals.left < time) & (time < self.intervals.right) & (self.mass > 0)
        later = self.curve.survival([time]) - self.at_right
        return np.divide(later, self.mass, out=chance, where=unknown)


def _group_count(total_weight: float) -> int:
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
