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
from ictree_core.kernels import inline, kernel

GROUP_WIDTH = 0.4
"""In log H, which keeps |u| below 0.222."""
TERMS = 14
"""The rest of the series is then below 1e-10 of the group's length of time, for any x. The two were
chosen together, for little work at that accuracy."""
INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(TERMS)])
EXTINCT = 800.0
"""exp(-x) underflows to 0 before this."""


def areas_to_corners(times: Floats, log_hazards: Floats, eta: Floats, last: Ints) -> Floats:
    """For each row, the area up to each of its corners `last`, which is rows by any number."""
    order = np.argsort(last, axis=None, kind="stable")
    found = np.empty(last.size)
    # The infinite hazards at either end are two more groups.
    first, stop = log_hazards.searchsorted(-np.inf, "right"), log_hazards.searchsorted(np.inf)
    span = float(log_hazards[stop - 1]) - float(log_hazards[first]) if first < stop else 0.0
    groups = 2 * span / GROUP_WIDTH + 4
    found[order] = _sweep(
        times,
        log_hazards,
        eta,
        last.ravel()[order],
        order // last.shape[1],
        int(min(groups, len(times))),
    )
    return found.reshape(last.shape)


@kernel
def _sweep(
    times: Floats, log_hazards: Floats, eta: Floats, lasts: Ints, rows: Ints, most_groups: int
) -> Floats:
    """Answer the questions, which are in order of their corners, in one pass over the corners."""
    found = np.empty(len(lasts))
    centres, moments = np.zeros(most_groups), np.zeros((most_groups, TERMS))
    # Each row's sum over the first few groups, which are complete.
    summed, sums = np.zeros(len(eta), np.int64), np.zeros(len(eta))
    centres[0], corner, group = -math.inf, 0, 0
    for question in range(len(lasts)):
        last, row = lasts[question], rows[question]
        while corner < last:
            log_hazard, term = log_hazards[corner], 0.0
            while corner < last and log_hazards[corner] == log_hazard:
                term += (times[corner + 1] - times[max(corner - 1, 0)]) / 2
                corner += 1
            if log_hazard > centres[group] + GROUP_WIDTH / 2:
                group += 1
                centres[group] = log_hazard + GROUP_WIDTH / 2
            u = 1.0 - math.exp(log_hazard - centres[group]) if abs(log_hazard) < math.inf else 0.0
            for k in range(TERMS):
                moments[group, k] += term * INVERSE_FACTORIALS[k]
                term *= u
        for earlier in range(summed[row], group):
            sums[row] += _series(moments, earlier, centres[earlier] + eta[row])
        summed[row] = group
        height = math.exp(-math.exp(log_hazards[last] + eta[row]))
        found[question] = sums[row] + _series(moments, group, centres[group] + eta[row])
        found[question] += height * (times[last] - times[max(last - 1, 0)]) / 2
    return found


@inline
def _series(moments: Floats, group: int, log_x: float) -> float:
    x = min(math.exp(log_x), EXTINCT)
    total = 0.0
    for k in range(TERMS - 1, -1, -1):
        total = total * x + moments[group, k]
    return total * math.exp(-x)
