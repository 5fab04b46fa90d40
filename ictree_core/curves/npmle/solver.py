"""The masses that maximise the likelihood, with the certificate that proves it.

Few candidates end with any mass. So each round maximises over a small support, on which many
rows are alike and merge, and then makes one pass over all rows to find who should join it.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ranks
from ictree_core.curves.npmle.candidates import Ranges, gather, merge_rows
from ictree_core.curves.npmle.newton import newton_target
from ictree_core.curves.npmle.steps import (
    CURVATURE,
    HIGH,
    LOW,
    differentiate,
    em_step,
    icm_target,
    move_towards,
    pool_violators,
)
from ictree_core.kernels import kernel

TOLERANCE = 1e-8
"""The largest certificate, `max(d) - 1`, that counts as converged."""
AIM = 1e-10
"""Going past the tolerance is cheap, and keeps the path taken from showing in the result."""
MAX_ROUNDS = 200
MAX_STEPS = 50


class Solution(NamedTuple):
    masses: Floats
    log_likelihood: float
    certificate: float
    total: float


@kernel
def solve(ranges: Ranges) -> Solution:
    """The NPMLE's mass on each candidate."""
    first, stop, weight, size = ranges
    total = 0.0
    kaplan_meier = current_status = True
    for i in range(len(first)):
        total += weight[i]
        kaplan_meier &= (stop[i] == size) | (stop[i] == first[i] + 1)
        current_status &= (stop[i] == size) | (first[i] == 0)
    table = np.empty((size + 1, 4))
    excess = np.empty(size)
    if kaplan_meier:
        masses = _product_limit(ranges)
    elif current_status:
        masses = _isotonic(ranges, table)
    else:
        masses = _rough_start(ranges, total, table, excess)

    n = len(first) + 1
    room = Ranges(np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n), 0)
    merged, support = ranges, np.empty(0, np.uint32)
    kept = masses
    certificate = differentiate(ranges, total, masses, table, excess)
    for _ in range(MAX_ROUNDS):
        if certificate <= TOLERANCE:
            break
        support = _widened_support(masses, excess)
        merged = merge_rows(ranges, support, room)
        kept = gather(masses, support)
        _maximise(merged, total, kept, AIM if certificate < 3e-3 else certificate * 0.01)
        for k in range(len(support)):
            masses[support[k]] = kept[k]
        certificate = differentiate(ranges, total, masses, table, excess)
    return Solution(masses, _log_likelihood(merged, total, kept, table, excess), certificate, total)


@kernel
def _log_likelihood(
    ranges: Ranges, total: float, masses: Floats, table: Floats, excess: Floats
) -> float:
    differentiate(ranges, total, masses, table, excess)
    value = 0.0
    for i in range(len(ranges.first)):
        a, b = ranges.first[i], ranges.stop[i]
        covered = (table[b, HIGH] - table[a, HIGH]) + (table[b, LOW] - table[a, LOW])
        value += ranges.weight[i] * np.log(covered)
    return value


@kernel
def _maximise(ranges: Ranges, total: float, masses: Floats, aim: float) -> None:
    """Take Newton steps, and fall back on EM and ICM, which always gain, after a short one."""
    table = np.empty((ranges.size + 1, 4))
    excess = np.empty(ranges.size)
    for _ in range(MAX_STEPS):
        certificate = differentiate(ranges, total, masses, table, excess)
        if certificate <= aim:
            break
        accuracy = min(0.1, max(3.0 * certificate, 0.1 * aim / certificate))
        target = newton_target(ranges, total, masses, table, excess, accuracy)
        if move_towards(ranges, total, masses, target, table, excess) < 0.5:
            differentiate(ranges, total, masses, table, excess)
            em_step(masses, excess)
            differentiate(ranges, total, masses, table, excess)
            move_towards(ranges, total, masses, icm_target(masses, table), table, excess)
        _normalise(masses)


@kernel
def _normalise(masses: Floats) -> None:
    total = 0.0
    for mass in masses:
        total += mass
    for j in range(len(masses)):
        masses[j] /= total


@kernel
def _widened_support(masses: Floats, excess: Floats) -> Ranks:
    """The candidates with mass, and the one in each gap between them that would gain most."""
    support = np.empty(len(masses), np.uint32)
    count, best, most = 0, -1, AIM
    for j in range(len(masses)):
        if masses[j] > 0.0:
            if best >= 0:
                support[count] = best
                count += 1
            support[count] = j
            count, best, most = count + 1, -1, AIM
        elif excess[j] > most:
            best, most = j, excess[j]
    return support[:count]


@kernel
def _rough_start(ranges: Ranges, total: float, table: Floats, excess: Floats) -> Floats:
    """A sparse start: one ICM step from a smooth estimate finds most of the support."""
    first, stop, weight, size = ranges
    smooth = np.empty(size)
    for j in range(size):
        smooth[j] = 1.0 / size
    for _ in range(2):
        differentiate(ranges, total, smooth, table, excess)
        em_step(smooth, excess)
    differentiate(ranges, total, smooth, table, excess)
    masses = icm_target(smooth, table)
    # The step may leave a row with no mass. Going backwards, each such row is given its share
    # at its first candidate, which serves as many of the rows still to come as any could.
    j = nearest = size
    for i in range(len(first) - 1, -1, -1):
        while j > first[i]:
            j -= 1
            if masses[j] > 0.0:
                nearest = j
        if nearest >= stop[i]:
            nearest = j
            masses[j] = max(weight[i] / total, smooth[j])
    _normalise(masses)
    return masses


@kernel
def _product_limit(ranges: Ranges) -> Floats:
    """Kaplan-Meier, for rows that each cover one candidate or reach the last."""
    first, stop, weight, size = ranges
    events, later = np.zeros(size), np.zeros(size)
    for i in range(len(first)):
        if stop[i] == first[i] + 1:
            events[first[i]] += weight[i]
        if first[i] > 0:
            later[first[i] - 1] += weight[i]
    for j in range(size - 2, -1, -1):
        later[j] += later[j + 1]
    masses, survival = np.empty(size), 1.0
    for j in range(size):
        masses[j] = survival * (events[j] / (events[j] + later[j]))
        survival *= later[j] / (events[j] + later[j])
    return masses


@kernel
def _isotonic(ranges: Ranges, table: Floats) -> Floats:
    """Current-status data: F is the isotonic regression of the share of events on time."""
    first, stop, weight, size = ranges
    events = np.zeros(size + 1)
    for j in range(size + 1):
        table[j, CURVATURE] = 0.0
    for i in range(len(first)):
        events[stop[i]] += weight[i]
        table[stop[i], CURVATURE] += weight[i]
        table[first[i], CURVATURE] += weight[i]
    masses, before = np.empty(size), 0.0
    for j in range(size):
        after = events[j + 1] / table[j + 1, CURVATURE]
        masses[j], before = after - before, after
    pool_violators(masses, table)
    return masses
