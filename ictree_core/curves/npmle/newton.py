"""A Newton step for the NPMLE, by conjugate gradients in O(rows) an iteration.

In F, the Hessian is the Laplacian of a graph with one edge for each row. Two preconditioners
are added: its tridiagonal part, which is right for changes finer than the rows' intervals,
and the complete-data information that EM uses, which is right for coarser ones.
"""

import numpy as np

from ictree_core.arrays import Floats, Ranks
from ictree_core.curves.npmle.candidates import Ranges
from ictree_core.curves.npmle.steps import covered, pool_violators
from ictree_core.kernels import kernel

MAX_ITERATIONS = 100

# The rows of the work array, which has a column for each boundary between free masses.
DIAGONAL, LINK, PIVOT, MASS, SOLUTION, RESIDUAL, GUESS, DIRECTION, PRODUCT = range(9)


@kernel
def newton_target(
    ranges: Ranges, total: float, masses: Floats, table: Floats, excess: Floats, accuracy: float
) -> Floats:
    """The masses after a step on those that are positive or would gain from being so."""
    first, stop, weight, _ = ranges
    work = np.zeros((9, ranges.size + 1))
    node = np.zeros(ranges.size + 1, np.uint32)
    free = 0
    for j in range(ranges.size):
        if masses[j] > 0.0 or excess[j] > 0.0:
            work[MASS, free] = masses[j]
            work[RESIDUAL, free] -= total * excess[j]
            work[RESIDUAL, free + 1] += total * excess[j]
            free += 1
        node[j + 1] = free

    # An edge between neighbours, or to a fixed end, lives in the tridiagonal part alone. The
    # others are listed in order of their tails, with the number that leave each.
    leaving = np.zeros(free + 1, np.uint32)
    heads, strengths = np.empty(len(first), np.uint32), np.empty(len(first))
    edges = np.uint64(0)
    for i in range(len(first)):
        strength = weight[i] / covered(table, first[i], stop[i]) ** 2
        a, b = node[first[i]], node[stop[i]]
        work[DIAGONAL, a] += strength
        work[DIAGONAL, b] += strength
        if b == a + 1:
            work[LINK, b] += strength
        elif a > 0 and b < free:
            heads[edges], strengths[edges] = b, strength
            leaving[a] += 1
            edges += np.uint64(1)

    _conjugate_gradients(work, leaving, heads, strengths, total, accuracy)
    target = np.empty(ranges.size)
    lowest = 0.0
    for j in range(ranges.size):
        target[j] = masses[j] + (work[SOLUTION, node[j + 1]] - work[SOLUTION, node[j]])
        lowest = min(lowest, target[j])
    if lowest < 0.0:
        pool_violators(target, table)
    return target


@kernel
def _conjugate_gradients(
    work: Floats, leaving: Ranks, heads: Ranks, strengths: Floats, total: float, accuracy: float
) -> None:
    """Solve for the change in F at the inner boundaries; it stays 0 at the outer two."""
    free = len(leaving) - 1
    diagonal, link, pivot, mass = work[DIAGONAL], work[LINK], work[PIVOT], work[MASS]
    solution, residual, guess = work[SOLUTION], work[RESIDUAL], work[GUESS]
    direction, product = work[DIRECTION], work[PRODUCT]
    for j in range(1, free):
        pivot[j] = 1.0 / max(diagonal[j] - link[j] * link[j] * pivot[j - 1], 1e-14 * diagonal[j])
    previous = goal = 0.0
    for iteration in range(MAX_ITERATIONS):
        swept = level = mean = 0.0
        for j in range(1, free):
            swept = (residual[j] + link[j] * swept) * pivot[j]
            guess[j] = swept
            level += residual[j]
            mean += level * mass[j]
        swept = shift = size = 0.0
        for j in range(free - 1, 0, -1):
            swept = guess[j] + link[j + 1] * pivot[j] * swept
            shift += mass[j] * (level - mean)
            level -= residual[j]
            guess[j] = swept + shift / total
            size += guess[j] * residual[j]
        if iteration == 0:
            goal, previous = size * accuracy * accuracy, size
        if not size > goal:
            break
        keep, previous = size / previous, size
        for j in range(1, free):
            direction[j] = guess[j] + keep * direction[j]
        for j in range(1, free):
            product[j] = (
                diagonal[j] * direction[j]
                - link[j] * direction[j - 1]
                - link[j + 1] * direction[j + 1]
            )
        edge, curvature = np.uint64(0), 0.0
        for j in range(1, free):
            here, pull = direction[j], 0.0
            for _ in range(leaving[j]):
                pull += strengths[edge] * direction[heads[edge]]
                product[heads[edge]] -= strengths[edge] * here
                edge += np.uint64(1)
            product[j] -= pull
            curvature += here * product[j]
        if not curvature > 0.0:
            break
        for j in range(1, free):
            solution[j] += size / curvature * direction[j]
            residual[j] -= size / curvature * product[j]
