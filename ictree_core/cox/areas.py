"""The area under each row's curve, at a cost that does not grow as rows times corners.

By the trapezium rule, the area up to a corner is `sum of w_j exp(-r H_j)`, where r is the row's
relative risk and `w_j` half the time between corner j's neighbours. The corners are cut into groups
whose cumulative hazards are `H_j = C (1 - u_j)`, with C the group's centre and `u_j` small. With
`x = r C`, a group's sum is then the series

    exp(-x) * (sum over k of x^k m_k),    m_k = sum of w_j u_j^k / k!

and the moments `m_k` are the same for every row.
"""

import math

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.kernels import kernel

GROUP_WIDTH = 0.4
"""In log H, which keeps |u| below 0.222."""
TERMS = 20
"""The rest of the series is then below 1e-12 of the group's length of time, for any x. The two were
chosen together, for little work at that accuracy."""
EXTINCT = 700.0
"""exp(-x) is 0 for every purpose."""


def areas_to_corners(times: Floats, log_hazards: Floats, eta: Floats, last: Ints) -> Floats:
    """For each row, the area up to each of its corners `last`, which is rows by any number."""
    order = np.argsort(last, axis=None, kind="stable")
    found = np.empty(last.size)
    found[order] = _sweep(times, log_hazards, eta, last.ravel()[order], order // last.shape[1])
    return found.reshape(last.shape)


@kernel
def _sweep(times: Floats, log_hazards: Floats, eta: Floats, lasts: Ints, rows: Ints) -> Floats:
    """Answer the questions, which are in order of their corners, in one pass over the corners."""
    found = np.empty(len(lasts))
    centres, moments = np.zeros(len(times)), [np.zeros(TERMS)]
    # Each row's sum over the first few groups, which are complete.
    summed, sums = np.zeros(len(eta), np.int64), np.zeros(len(eta))
    centres[0], corner = -math.inf, 0
    for question in range(len(lasts)):
        last, row = lasts[question], rows[question]
        while corner < last:
            log_hazard = log_hazards[corner]
            if log_hazard > centres[len(moments) - 1] + GROUP_WIDTH / 2:
                centres[len(moments)] = log_hazard + GROUP_WIDTH / 2
                moments.append(np.zeros(TERMS))
            u = -math.expm1(log_hazard - centres[len(moments) - 1])
            u = u if abs(log_hazard) < math.inf else 0.0
            term, own = (times[corner + 1] - times[max(corner - 1, 0)]) / 2, moments[-1]
            for k in range(TERMS):
                own[k] += term
                term *= u / (k + 1)
            corner += 1
        while summed[row] < len(moments) - 1:
            sums[row] += _series(moments[summed[row]], centres[summed[row]] + eta[row])
            summed[row] += 1
        height = math.exp(-math.exp(log_hazards[last] + eta[row]))
        found[question] = sums[row] + _series(moments[-1], centres[len(moments) - 1] + eta[row])
        found[question] += height * (times[last] - times[max(last - 1, 0)]) / 2
    return found


@kernel
def _series(moments: Floats, log_x: float) -> float:
    x = math.exp(log_x)
    if x > EXTINCT:
        return 0.0
    total = 0.0
    for k in range(TERMS - 1, -1, -1):
        total = total * x + moments[k]
    return total * math.exp(-x)
