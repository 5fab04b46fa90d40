"""Log-rank scores for interval-censored rows: equation (1) of Fu and Simonoff (2017)."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.npmle.candidates import Ranges
from ictree_core.kernels import kernel


@kernel
def logrank_scores(ranges: Ranges, masses: Floats) -> Floats:
    """`(S(L) log S(L) - S(R) log S(R)) / (S(L) - S(R))` for each row, with `0 log 0 = 0`."""
    first, stop, _, size = ranges
    survival, product = np.zeros(size + 1), np.zeros(size + 1)
    level = value = 0.0
    for j in range(size - 1, 0, -1):
        if masses[j] > 0.0:
            level += masses[j]
            value = level * np.log(level)
        survival[j], product[j] = level, value
    survival[0] = 1.0
    scores = np.empty(len(first))
    for i in range(len(first)):
        a, b = first[i], stop[i]
        drop = survival[a] - survival[b]
        if drop > 1e-5 * survival[a]:
            scores[i] = (product[a] - product[b]) / drop
        else:
            # The quotient would lose its digits. Its limit, taken midway, is good to 1e-11.
            scores[i] = 1.0 + np.log(survival[a] - drop / 2)
    return scores
