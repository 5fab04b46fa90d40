"""Log-rank scores from the NPMLE's masses: equation (1) of Fu and Simonoff (2017)."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.npmle.candidates import Ranges
from ictree_core.kernels import kernel
from ictree_core.likelihood import logrank_score_from_odds


@kernel
def logrank_scores(ranges: Ranges, masses: Floats) -> Floats:
    """`(S(L) log S(L) - S(R) log S(R)) / (S(L) - S(R))` for each row, with `0 log 0 = 0`."""
    first, stop, _, size = ranges
    survival, hazard = np.zeros(size + 1), np.zeros(size + 1)
    later, logged = 0.0, np.inf
    for j in range(size, 0, -1):
        if j < size and masses[j] > 0.0:
            later += masses[j]
            logged = -np.log(later)
        survival[j], hazard[j] = later, logged
    survival[0] = 1.0
    scores = np.empty(len(first))
    for i in range(len(first)):
        a, b = first[i], stop[i]
        odds = survival[b] / (survival[a] - survival[b])
        scores[i] = logrank_score_from_odds(hazard[a], hazard[b] - hazard[a], odds)
    return scores
