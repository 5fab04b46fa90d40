"""The hazard increments that maximise the likelihood of rows with delayed entry.

With h_j the increment on candidate j, r_j the weight of the rows known to have survived it, and
b_i the sum of the increments that row i covers, the log-likelihood is concave:

    sum_i w_i log(1 - exp(-b_i))  -  sum_j r_j h_j

Let `d_j = sum(w_i / (exp(b_i) - 1))` over the rows that cover j. The KKT conditions are
`d_j <= r_j`, with equality where `h_j > 0`, and the certificate is the largest relative breach.
The rounds are those of `solver`. Every r_j here is positive; `truncated` deals with the others.
"""

import math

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
from ictree_core.curves.npmle.solver import MAX_ROUNDS, MAX_STEPS, TOLERANCE
from ictree_core.curves.npmle.steps import (
    BOUNDARY,
    Boundaries,
    accumulate,
    covered,
    em_step,
    icm_target,
)
from ictree_core.kernels import kernel
from ictree_core.likelihood import curvature, log_likelihood, odds

AIM = TOLERANCE / 10
"""The last risk sets are small beside the sums behind them, so digits run out soon after."""
LEAST_ODDS = 1e-9
"""A row that is all but certain of its event keeps this curvature, so that steps stay finite."""
MAX_HALVINGS = 30


@kernel
def solve_hazards(ranges: Ranges, at_risk: Floats) -> tuple[Floats, float]:
    """The increment on each candidate, and the certificate. `ranges` has the rows with an event."""
    n, size = len(ranges.first), ranges.size
    table, excess, row_odds = np.empty(size + 1, BOUNDARY), np.zeros(size), np.empty(n)
    hazards = _rough_start(ranges, at_risk, table, row_odds)
    room = Ranges(np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n), 0)
    renumbered, aim = np.empty(size + 1, np.uint32), 1e-2
    for _ in range(MAX_ROUNDS):
        support = widened_support(hazards, excess, AIM)
        count_before(support, size, renumbered)
        merged, kept = merge_rows(ranges, support, renumbered, room), gather(hazards, support)
        _maximise(merged, gather(at_risk, support), kept, aim)
        for k in range(len(support)):
            hazards[support[k]] = kept[k]
        certificate = _differentiate(ranges, at_risk, hazards, table, excess, row_odds)
        if certificate <= TOLERANCE:
            break
        aim = AIM if certificate < 1e-3 else min(aim, certificate * 0.03)
    return hazards, certificate


@kernel
def _rough_start(ranges: Ranges, at_risk: Floats, table: Boundaries, row_odds: Floats) -> Floats:
    """A sparse start: one ICM step from an estimate that spreads each event over its interval."""
    first, stop, weight, size = ranges
    smooth, excess = np.zeros(size + 1), np.empty(size)
    for i in range(len(first)):
        smooth[first[i]] += weight[i] / (stop[i] - first[i])
        smooth[stop[i]] -= weight[i] / (stop[i] - first[i])
    smooth, events = smooth[:size], 0.0
    for j in range(size):
        events += smooth[j]
        smooth[j] = max(math.log1p(max(events, 0.0) / at_risk[j]), 1e-20)
    _differentiate(ranges, at_risk, smooth, table, excess, row_odds)
    em_step(smooth, excess)
    _differentiate(ranges, at_risk, smooth, table, excess, row_odds)
    hazards = icm_target(smooth, table)
    cover_every_row(ranges, hazards, smooth, 0.0)
    return hazards


@kernel
def _differentiate(
    ranges: Ranges,
    at_risk: Floats,
    hazards: Floats,
    table: Boundaries,
    excess: Floats,
    row_odds: Floats,
) -> float:
    """Fill `table`, `excess` with `d / r - 1`, and `row_odds`. Returns the certificate."""
    first, stop, weight, size = ranges
    accumulate(hazards, table)
    for i in range(len(first)):
        a, b = first[i], stop[i]
        row_odds[i] = odds(covered(table, a, b))
        slope, bend = weight[i] * row_odds[i], weight[i] * curvature(row_odds[i] + LEAST_ODDS)
        table[a]["slope"] -= slope
        table[a]["curvature"] += bend
        table[b]["slope"] += slope
        table[b]["curvature"] += bend
    running = certificate = 0.0
    for j in range(size):
        running -= table[j]["slope"]
        excess[j] = running / at_risk[j] - 1.0
        certificate = max(certificate, abs(excess[j]) if hazards[j] > 0.0 else excess[j])
    for j in range(size):
        table[j]["slope"] += at_risk[j]
        table[j + 1]["slope"] -= at_risk[j]
    return certificate if np.isfinite(running) else np.inf


@kernel
def _maximise(ranges: Ranges, at_risk: Floats, hazards: Floats, aim: float) -> None:
    """EM while far off, then Newton steps. After a short one come EM and ICM, which always gain."""
    n, size = len(ranges.first), ranges.size
    table, excess, row_odds = np.empty(size + 1, BOUNDARY), np.empty(size), np.empty(n)
    gradient, em_scale, curvatures = np.empty(size), np.empty(size), np.empty(n)
    stalled = False
    for step in range(MAX_STEPS):
        certificate = _differentiate(ranges, at_risk, hazards, table, excess, row_odds)
        if certificate <= aim:
            break
        if stalled or (certificate > 0.1 and step < 2):
            em_step(hazards, excess)
            if not stalled:
                continue
            _differentiate(ranges, at_risk, hazards, table, excess, row_odds)
        for j in range(size):
            gradient[j], em_scale[j] = at_risk[j] * excess[j], hazards[j] / at_risk[j]
        if stalled:
            target = icm_target(hazards, table)
        else:
            for i in range(n):
                curvatures[i] = ranges.weight[i] * curvature(row_odds[i] + LEAST_ODDS)
            accuracy = min(0.1, max(3.0 * certificate, 0.1 * aim / certificate))
            target = newton_target(
                ranges, curvatures, hazards, gradient, em_scale, table, accuracy, 0.0
            )
        short = _move_towards(ranges, hazards, target, gradient, table, row_odds) < 0.5
        stalled = short and not stalled


@kernel
def _move_towards(
    ranges: Ranges,
    hazards: Floats,
    target: Floats,
    gradient: Floats,
    table: Boundaries,
    row_odds: Floats,
) -> float:
    """Halve the way to `target` until a tenth of the promised gain is real. Returns the share gone.

    Only each row's shortfall from its tangent is summed, so that the smallest gains keep their
    digits. No row may lose nine tenths of its hazard in one step.
    """
    first, stop, weight, size = ranges
    shift = np.empty(size + 1)
    shift[0] = gain = 0.0
    for j in range(size):
        shift[j + 1] = shift[j] + (target[j] - hazards[j])
        gain += gradient[j] * (target[j] - hazards[j])
    step = 1.0
    for _ in range(MAX_HALVINGS if gain > 0.0 else 0):
        shortfall = 0.0
        for i in range(len(first)):
            x, slope = step * (shift[stop[i]] - shift[first[i]]), row_odds[i]
            if abs(x) * (1.0 + slope) < 0.05:
                shortfall += weight[i] * curvature(slope) * x * x / 2
                continue
            b = covered(table, first[i], stop[i])
            change = log_likelihood(0.0, b + x) - log_likelihood(0.0, b)
            shortfall += weight[i] * (slope * x - change) if b + x > b / 10 else np.inf
        if shortfall < 0.9 * step * gain:
            for j in range(size):
                hazards[j] = (1.0 - step) * hazards[j] + step * target[j]
            return step
        step /= 2
    return 0.0
