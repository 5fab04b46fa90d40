"""The masses that maximise the likelihood, with the certificate that proves it.

Few candidates end with any mass. So each round maximises over a small support, on which many
rows are alike and merge, and then makes one pass over all rows to find who should join it.

With P_i the mass that row i covers and W the total weight, `d_j = sum(w_i / P_i) / W` over the rows
that cover candidate j. The Karush-Kuhn-Tucker (KKT) conditions say that the maximum is where
`max(d) = 1`. The certificate is the optimality gap `max(d) - 1`.

The thresholds below that switch between kinds of step were set by timing `benchmarks.fitting`.
They change the time taken, and not the maximum.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.npmle.candidates import (
    Ranges,
    count_before,
    cover_every_row,
    gather,
    merge_rows,
    widened_support,
)
from ictree_core.curves.npmle.newton import newton_target
from ictree_core.curves.npmle.steps import (
    BOUNDARY,
    Boundaries,
    accumulate,
    certify,
    covered,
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
"""Guards against an endless loop. A fit that meets either is warned of by its certificate."""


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
    excess = np.zeros(size + 1)
    if kaplan_meier:
        masses = _product_limit(ranges)
    elif current_status:
        masses = _isotonic(ranges)
    else:
        masses = _rough_start(ranges, total)

    n = len(first)
    room = Ranges(np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n), 0)
    renumbered = np.empty(size + 1, np.uint32)
    aim = AIM if kaplan_meier or current_status else 1e-2
    for _ in range(MAX_ROUNDS):
        support = widened_support(masses, excess, AIM)
        count_before(support, size, renumbered)
        merged, kept = merge_rows(ranges, support, renumbered, room), gather(masses, support)
        _maximise(merged, total, kept, aim)
        for k in range(len(support)):
            masses[support[k]] = kept[k]
        certificate = certify(ranges, total, kept, renumbered, excess)
        if certificate <= TOLERANCE and aim == AIM:
            break
        # Stopping short pays only while a step on the support costs far less than a round.
        dear_steps = n < 5000 or 4 * len(support) > n
        aim = AIM if certificate < 1e-3 or dear_steps else min(aim, certificate * 0.03)
    return Solution(masses, _log_likelihood(merged, kept), certificate, total)


@kernel
def _log_likelihood(ranges: Ranges, masses: Floats) -> float:
    first, stop, weight, size = ranges
    table = np.empty(size + 1, BOUNDARY)
    accumulate(masses, table)
    value = 0.0
    for i in range(len(first)):
        value += weight[i] * np.log(covered(table, first[i], stop[i]))
    return value


@kernel
def _maximise(ranges: Ranges, total: float, masses: Floats, aim: float) -> None:
    """EM while far off, then Newton steps. After a short one come EM and ICM, which always gain."""
    table = np.empty(ranges.size + 1, BOUNDARY)
    excess = np.empty(ranges.size)
    for step in range(MAX_STEPS):
        certificate = differentiate(ranges, total, masses, table, excess)
        if certificate <= aim:
            break
        if certificate > 0.03 and step < 4:
            em_step(masses, excess)
            _normalise(masses)
            continue
        accuracy = min(0.1, max(3.0 * certificate, 0.1 * aim / certificate))
        target = _newton_target(ranges, total, masses, table, excess, accuracy)
        if move_towards(ranges, total, masses, target, table, excess) < 0.5:
            differentiate(ranges, total, masses, table, excess)
            em_step(masses, excess)
            differentiate(ranges, total, masses, table, excess)
            move_towards(ranges, total, masses, icm_target(masses, table), table, excess)
        _normalise(masses)


@kernel
def _newton_target(
    ranges: Ranges, total: float, masses: Floats, table: Boundaries, excess: Floats, accuracy: float
) -> Floats:
    first, stop, weight, size = ranges
    gradient, em_scale, curvatures = np.empty(size), np.empty(size), np.empty(len(first))
    for j in range(size):
        gradient[j], em_scale[j] = total * excess[j], masses[j] / total
    for i in range(len(first)):
        curvatures[i] = weight[i] / covered(table, first[i], stop[i]) ** 2
    return newton_target(ranges, curvatures, masses, gradient, em_scale, table, accuracy, total)


@kernel
def _normalise(masses: Floats) -> None:
    total = 0.0
    for mass in masses:
        total += mass
    for j in range(len(masses)):
        masses[j] /= total


@kernel
def _rough_start(ranges: Ranges, total: float) -> Floats:
    """A sparse start: one ICM step from a smooth estimate finds most of the support."""
    size = ranges.size
    table, excess, smooth = np.empty(size + 1, BOUNDARY), np.empty(size), np.empty(size)
    for j in range(size):
        smooth[j] = 1.0 / size
    differentiate(ranges, total, smooth, table, excess)
    em_step(smooth, excess)
    differentiate(ranges, total, smooth, table, excess)
    masses = icm_target(smooth, table)
    cover_every_row(ranges, masses, smooth, 1.0 / total)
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
def _isotonic(ranges: Ranges) -> Floats:
    """Current-status data: F is the isotonic regression of the share of events on time."""
    first, stop, weight, size = ranges
    events, table = np.zeros(size + 1), np.zeros(size + 1, BOUNDARY)
    for i in range(len(first)):
        events[stop[i]] += weight[i]
        table[stop[i]]["curvature"] += weight[i]
        table[first[i]]["curvature"] += weight[i]
    masses, before = np.empty(size), 0.0
    for j in range(size):
        after = events[j + 1] / table[j + 1]["curvature"]
        masses[j], before = after - before, after
    pool_violators(masses, table)
    return masses
