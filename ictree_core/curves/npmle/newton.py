"""A Newton step for the NPMLE, by conjugate gradients in O(rows) an iteration.

The unknowns are running totals at the boundaries between candidates: of the masses, or of the
hazard increments. A row touches two boundaries, so the Hessian is the Laplacian of a graph with one
edge for each row. Two preconditioners are added: its tridiagonal part, which is right for changes
finer than the rows' intervals, and the complete-data information that EM uses, which is right for
coarser ones. That pairing is our own.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ranks
from ictree_core.curves.npmle.candidates import Ranges
from ictree_core.curves.npmle.steps import Boundaries, pool_violators
from ictree_core.kernels import kernel

MAX_ITERATIONS = 100
"""A step that is cut short still goes uphill, and the next one carries on."""
DAMPING = 1e-6
"""For hazards, neighbours get an edge of this relative strength, since the graph can have a part
that no row ties to the rest. It is small enough not to slow the last steps."""


class Hessian(NamedTuple):
    """Minus the Hessian. The first and the last boundary are held fixed.

    `link[j]` joins boundary j to j - 1. Longer edges are listed in order of their tails, with the
    number `leaving` each boundary.
    """

    diagonal: Floats
    link: Floats
    leaving: Ranks
    heads: Ranks
    strengths: Floats


@kernel
def newton_target(
    ranges: Ranges,
    curvatures: Floats,
    masses: Floats,
    gradient: Floats,
    em_scale: Floats,
    table: Boundaries,
    accuracy: float,
    total: float,
) -> Floats:
    """The masses after a step on those that are positive or would gain from being so.

    `curvatures` has each row's negated second derivative in the mass that it covers. EM would move
    a mass by its `em_scale` times its `gradient`. `total` is the rows' weight if the masses sum to
    1, and 0 if they are hazard increments, whose sum is free.
    """
    first, stop, _, size = ranges
    work = np.zeros((4, size + 2))
    diagonal, link, scale, residual = work[0], work[1], work[2], work[3]
    # A spare boundary before the first sets that one free, and so the sum.
    node = np.empty(size + 1, np.uint32)
    node[0] = last = int(total == 0.0)
    for j in range(size):
        if masses[j] > 0.0 or gradient[j] > 0.0:
            scale[last] = em_scale[j]
            residual[last] -= gradient[j]
            residual[last + 1] += gradient[j]
            last += 1
        node[j + 1] = last

    leaving = np.zeros(last + 1, np.uint32)
    heads, strengths = np.empty(len(first), np.uint32), np.empty(len(first))
    edges = np.uint64(0)
    for i in range(len(first)):
        a, b, strength = node[first[i]], node[stop[i]], curvatures[i]
        diagonal[a] += strength
        diagonal[b] += strength
        if b == a + 1:
            link[b] += strength
        elif a > 0 and b < last:
            heads[edges], strengths[edges] = b, strength
            leaving[a] += 1
            edges += np.uint64(1)
    for j in range(2, 0 if total else last + 1):
        strength = DAMPING * min(diagonal[j - 1], diagonal[j])
        link[j] += strength
        diagonal[j - 1] += strength
        diagonal[j] += strength

    hessian = Hessian(diagonal, link, leaving, heads, strengths)
    change = _conjugate_gradients(hessian, scale, residual, total, accuracy)
    target = np.empty(size)
    lowest = 0.0
    for j in range(size):
        target[j] = masses[j] + (change[node[j + 1]] - change[node[j]])
        lowest = min(lowest, target[j])
    if lowest < 0.0:
        pool_violators(target, table)
    return target


@kernel
def _conjugate_gradients(
    hessian: Hessian, scale: Floats, residual: Floats, total: float, accuracy: float
) -> Floats:
    """The change at each boundary that solves Newton's equations to this relative `accuracy`."""
    diagonal, link, leaving, heads, strengths = hessian
    last = len(leaving) - 1
    work = np.zeros((4, last + 1))
    pivot, guess, direction, product = work[0], work[1], work[2], work[3]
    solution = np.zeros(last + 1)
    for j in range(1, last):
        pivot[j] = 1.0 / max(diagonal[j] - link[j] * link[j] * pivot[j - 1], 1e-14 * diagonal[j])
    previous = goal = 0.0
    for iteration in range(MAX_ITERATIONS):
        swept = running = mean = 0.0
        for j in range(1, last):
            swept = (residual[j] + link[j] * swept) * pivot[j]
            guess[j] = swept
            running += residual[j]
            mean += running * scale[j]
        mean *= total
        swept = shift = size = 0.0
        for j in range(last - 1, 0, -1):
            swept = guess[j] + link[j + 1] * pivot[j] * swept
            shift += scale[j] * (running - mean)
            running -= residual[j]
            guess[j] = swept + shift
            size += guess[j] * residual[j]
        if iteration == 0:
            goal, previous = size * accuracy * accuracy, size
        if not size > goal:
            break
        keep, previous = size / previous, size
        for j in range(1, last):
            direction[j] = guess[j] + keep * direction[j]
        for j in range(1, last):
            product[j] = (
                diagonal[j] * direction[j]
                - link[j] * direction[j - 1]
                - link[j + 1] * direction[j + 1]
            )
        edge, curvature = np.uint64(0), 0.0
        for j in range(1, last):
            here, onward = direction[j], 0.0
            for _ in range(leaving[j]):
                onward += strengths[edge] * direction[heads[edge]]
                product[heads[edge]] -= strengths[edge] * here
                edge += np.uint64(1)
            product[j] -= onward
            curvature += here * product[j]
        if not curvature > 0.0:
            break
        for j in range(1, last):
            solution[j] += size / curvature * direction[j]
            residual[j] -= size / curvature * product[j]
    return solution
