"""Concordance: counting the pairs of rows whose order is known."""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome


class Pairs(NamedTuple):
    """The weight of the pairs whose order is known, and of those that the risks put in order."""

    concordant: float
    comparable: float

    @property
    def share(self) -> float:
        return min(self.concordant / self.comparable, 1.0) if self.comparable > 0 else math.nan


def count_pairs(intervals: Outcome, risk: Floats) -> Pairs:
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
