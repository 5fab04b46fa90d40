"""Steps that raise the log-likelihood `sum(w * log(P))`, where P is the mass that a row covers.

The unknowns are seen in two ways: as the masses, and as the distribution function F at the
boundaries between candidates, of which a row touches just two: `P = F[stop] - F[first]`.
"""

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Floats, Ranks
from ictree_core.curves.npmle.candidates import Ranges
from ictree_core.kernels import inline, kernel

BOUNDARY = np.dtype([(name, np.float64) for name in ("high", "low", "slope", "curvature")])
"""What is kept for each boundary: F, the log-likelihood's derivative in it, and minus its second.
F is the sum of two floats, so that a mass keeps its digits however small it is beside F."""
Boundaries = NDArray[np.void]
FIXED = 1e300
"""The curvature given to the two outer boundaries, where F is 0 and 1."""


@kernel
def accumulate(masses: Floats, table: Boundaries) -> None:
    """Put F into `table`, and clear its derivatives."""
    high = low = 0.0
    for j in range(len(masses) + 1):
        table[j]["high"] = high
        table[j]["low"] = low
        table[j]["slope"] = table[j]["curvature"] = 0.0
        if j < len(masses):
            raised = high + masses[j]
            low += masses[j] - (raised - high)
            high = raised


@inline
def covered(table: Boundaries, first: np.uint32, stop: np.uint32) -> float:
    """P, the mass between two boundaries."""
    mass: float = (table[stop]["high"] - table[first]["high"]) + (
        table[stop]["low"] - table[first]["low"]
    )
    return mass


@kernel
def differentiate(
    ranges: Ranges, total: float, masses: Floats, table: Boundaries, excess: Floats
) -> float:
    """Fill `table`, and `excess` with `d - 1`. Returns the certificate, `max(d) - 1`."""
    first, stop, weight, size = ranges
    accumulate(masses, table)
    for i in range(len(first)):
        a, b = first[i], stop[i]
        inverse = 1.0 / covered(table, a, b)
        slope = weight[i] * inverse
        table[a]["slope"] -= slope
        table[a]["curvature"] += slope * inverse
        table[b]["slope"] += slope
        table[b]["curvature"] += slope * inverse
    table[0]["curvature"] = table[size]["curvature"] = FIXED
    for j in range(size):
        excess[j] = -table[j]["slope"]
    return _sum_up(excess, size, total)


@kernel
def certify(ranges: Ranges, total: float, kept: Floats, renumbered: Ranks, excess: Floats) -> float:
    """The certificate and `excess` when only the candidates of `renumbered` have mass.

    It touches far less memory than `differentiate`. `excess` needs one spare place.
    """
    first, stop, weight, size = ranges
    table = np.empty(len(kept) + 1, BOUNDARY)
    accumulate(kept, table)
    for j in range(size + 1):
        excess[j] = 0.0
    for i in range(len(first)):
        a, b = first[i], stop[i]
        slope = weight[i] / covered(table, renumbered[a], renumbered[b])
        excess[a] += slope
        excess[b] -= slope
    return _sum_up(excess, size, total)


@kernel
def _sum_up(changes: Floats, size: int, total: float) -> float:
    running, certificate, share = -total, 0.0, 1.0 / total
    for j in range(size):
        running += changes[j]
        changes[j] = running * share
        certificate = max(certificate, changes[j])
    return certificate if np.isfinite(running) else np.inf


@kernel
def em_step(masses: Floats, excess: Floats) -> None:
    """Turnbull's self-consistency step. It is slow to converge, but mends a wrong scale at once."""
    for j in range(len(masses)):
        masses[j] *= max(1.0 + excess[j], 1e-3)


@kernel
def icm_target(masses: Floats, table: Boundaries) -> Floats:
    """Where the iterative convex minorant goes: a Newton step on the Hessian's diagonal in F."""
    target = np.empty(len(masses))
    before = 0.0
    for j in range(len(masses)):
        after = table[j + 1]["slope"] / table[j + 1]["curvature"]
        target[j] = masses[j] + (after - before)
        before = after
    pool_violators(target, table)
    return target


@kernel
def pool_violators(masses: Floats, table: Boundaries) -> None:
    """Make F rise, by isotonic regression weighted with the curvatures, worked on the masses."""
    size = len(masses)
    gaps = np.empty(size + 1, np.uint32)
    weights = np.empty(size + 1)
    weights[0] = FIXED
    blocks, carried = 0, 0.0
    for j in range(size):
        mass, weight = masses[j] + carried, table[j + 1]["curvature"]
        masses[j] = carried = 0.0
        gap = j
        while mass < 0.0 and blocks > 0:
            # The blocks on either side of a negative mass meet at their weighted mean.
            share = weight / (weight + weights[blocks])
            carried += mass * (1.0 - share)
            weight += weights[blocks]
            gap = gaps[blocks]
            mass = masses[gap] + mass * share
            masses[gap] = 0.0
            blocks -= 1
        if mass < 0.0:
            carried += mass
        else:
            blocks += 1
            gaps[blocks], weights[blocks], masses[gap] = gap, weight, mass


@kernel
def move_towards(
    ranges: Ranges, total: float, masses: Floats, target: Floats, table: Boundaries, excess: Floats
) -> float:
    """Go as far towards `target` as is sure to raise the likelihood. Returns the share gone.

    With x the relative change of a row's P, `log(1 + x) >= x - x^2 / (2 * min(1, 1 + x))`
    bounds the gain from below, so no logarithm is taken.
    """
    first, stop, weight, size = ranges
    shift = np.empty(size + 1)
    shift[0] = gain = 0.0
    for j in range(size):
        shift[j + 1] = shift[j] + (target[j] - masses[j])
        gain += total * excess[j] * (target[j] - masses[j])
    if not gain > 0.0:
        return 0.0
    squares = loss = lowest = 0.0
    for i in range(len(first)):
        a, b = first[i], stop[i]
        change = (shift[b] - shift[a]) / covered(table, a, b)
        square = weight[i] * change * change
        squares += square
        if change < -0.1:
            lowest = min(lowest, change)
            loss += square / (1.0 + change) - square
    step = 1.0
    if lowest < -0.9 or 1.12 * squares + loss > 1.8 * gain:
        step = min(1.0, gain / squares, 0.5 / max(-lowest, 0.1))
    for j in range(size):
        masses[j] = target[j] if step == 1.0 else masses[j] + step * (target[j] - masses[j])
    return step
