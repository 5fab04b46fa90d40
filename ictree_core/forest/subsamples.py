"""Drawing a tree's rows. A subsample takes whole clusters, else whole subjects, else rows."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.outcome import Outcome

MAX_COPIES = 1e15
"""The most copies of a row that are drawn one by one, so that their number fits an integer."""


class Subsampler:
    """Each unit is in a subsample with the same chance, apart from the others.

    A count weight stands for that many subjects, so its copies are drawn one by one, unless they
    share a cluster.
    """

    def __init__(self, outcome: Outcome) -> None:
        self.weight, self.unit_of = outcome.weight, None
        copies = np.ones(len(outcome)) if outcome.needs_robust_variance else outcome.weight
        if outcome.subject is not None or outcome.cluster is not None:
            # Numbered as they come, so that the units' names do not change the subsamples.
            _, first, unit_of = np.unique(outcome.units(), return_index=True, return_inverse=True)
            self.unit_of, copies = first.argsort().argsort()[unit_of], copies[np.sort(first)]
        self.units, self.heavy = len(copies), np.flatnonzero(copies > 1)
        self.copies = np.ceil(np.minimum(copies[self.heavy], MAX_COPIES)).astype(np.int64)

    def draw(self, random: np.random.Generator, share: float) -> Floats:
        """The weight of each row in one subsample."""
        taken = (random.random(self.units) < share).astype(np.float64)
        if len(self.heavy):
            taken[self.heavy] = random.binomial(self.copies, share) / self.copies
        of_row = taken if self.unit_of is None else taken[self.unit_of]
        return np.multiply(of_row, self.weight, out=of_row)
