"""Concordance: counting the pairs of rows whose order is known."""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints, Ranks
from ictree_core.curves.npmle.ordering import sort_ends
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome


class Pairs(NamedTuple):
    """The weight of the pairs whose order is known, and of those that the risks put in order."""

    concordant: float
    comparable: float

    @property
    def share(self) -> float:
        return min(self.concordant / self.comparable, 1.0) if self.comparable > 0 else math.nan


def count_pairs(outcome: Outcome, risk: Floats) -> Pairs:
    """Harrell's counts over the pairs whose order is known, in O(n log n).

    Row i is known to come before row j if `R_i <= L_j` (`R_i < L_j` if j's time is exact). The pair
    has the weight `w_i * w_j`, and is concordant if `risk_i > risk_j`; a tie counts a half. On
    right-censored data this is the index of Harrell et al. (1996), cited through scikit-survival's
    `concordance_index_censored`. With delayed entry j must also have entered, `E_j < R_i`, which
    picks one period of a subject. With an uncertain origin, the widest interval that the row allows
    stands for it.
    """
    left, right, weight = outcome.left, outcome.right, outcome.weight
    closed = left == right
    if outcome.origin_width is not None:
        left = np.maximum(left - outcome.origin_width, 0.0)
    by_right, ends, _ = sort_ends(right, right)
    # An interval that ends at t lies before (t, b], but might tie with an event exactly at t.
    earlier = ends.searchsorted(left, "right")
    earlier[closed] = ends.searchsorted(left[closed], "left")
    ranks = np.unique(-risk, return_inverse=True)[1]
    counts = _count_pairs(by_right, np.argsort(earlier, kind="stable"), earlier, ranks, weight)
    if outcome.entry is None:
        return Pairs(*counts)
    too_early = np.where(outcome.entry > 0, ends.searchsorted(outcome.entry, "right"), 0)
    if (too_early >= earlier).all():
        return Pairs(0.0, 0.0)
    unseen = _count_pairs(by_right, np.argsort(too_early), too_early, ranks, weight)
    return Pairs(max(counts[0] - unseen[0], 0.0), counts[1] - unseen[1])


@kernel
def _count_pairs(
    by_right: Ranks, by_left: Ints, earlier: Ints, ranks: Ints, weight: Floats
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
