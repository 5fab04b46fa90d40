"""A leaf's hazard ratios: the most probable ones, by the interval likelihood and a smooth prior."""

import math

import numpy as np

from ictree_core.arrays import Floats, Ints, Ranks
from ictree_core.curves.normal_prior import newton_step, penalty
from ictree_core.forest.clock import KNOTS, Exposures
from ictree_core.forest.grow import Grown
from ictree_core.kernels import kernel
from ictree_core.tree.routing import FIRST_SPLIT, STOP_SPLIT

BENDS = (0.15, 0.5, 1.3)
"""How far log ratios may vary over time: from nearly proportional hazards to crossing curves."""
MAX_LOG_RATIO = 30.0


def prior_precision(bend: float) -> Floats:
    """Of a leaf's log ratios: a wide level, a trend, and a Matern curve about that trend."""
    place = np.linspace(-1, 1, KNOTS)
    apart = np.abs(place[:, None] - place) / 0.8
    shape = np.outer(place, place) + 0.5 * (1 + apart) * np.exp(-apart)
    return np.linalg.inv(4.0 + bend**2 * shape).astype(np.float64)


@kernel
def fit_leaves(
    tree: Grown, exposures: Exposures, weights: Floats, precision: Floats
) -> tuple[Floats, float]:
    """The log ratios of each leaf, in order, and the sum of Laplace's log evidences.

    The evidence lacks the prior's constant, which is half its log determinant for each leaf.
    """
    nodes = tree.routes.nodes
    found, leaf, evidence = np.empty(((len(nodes) + 1) // 2, KNOTS)), 0, 0.0
    for node in range(len(nodes)):
        if nodes[node, FIRST_SPLIT] == nodes[node, STOP_SPLIT]:
            rows = tree.rows[tree.extents[node, 0] : tree.extents[node, 1]]
            evidence += _fit_leaf(
                exposures, weights, rows, tree.levels[node, 0], precision, found[leaf]
            )
            for k in range(KNOTS):
                shrunk = found[leaf, k] + tree.levels[node, 1]
                found[leaf, k] = min(max(shrunk, -MAX_LOG_RATIO), MAX_LOG_RATIO)
            leaf += 1
    return found, evidence


@kernel
def _fit_leaf(
    exposures: Exposures,
    weights: Floats,
    rows: Ranks,
    level: float,
    precision: Floats,
    point: Floats,
) -> float:
    survived, within = exposures
    work, squares = np.zeros((6, KNOTS)), np.empty((2, KNOTS, KNOTS))
    mean, exposed, ratios, parts, score, step = work[0], work[1], work[2], work[3], work[4], work[5]
    information, factor = squares[0], squares[1]
    for k in range(KNOTS):
        mean[k] = point[k] = level
    for row in rows:
        for k in range(KNOTS):
            exposed[k] += weights[row] * survived[row, k]
    for _ in range(30):
        value = -penalty(point, mean, precision)
        for k in range(KNOTS):
            ratios[k] = math.exp(point[k])
            score[k] = -exposed[k] * ratios[k]
            value += score[k]
            for j in range(KNOTS):
                information[k, j] = 0.0
        for row in rows:
            inside = 0.0
            for k in range(KNOTS):
                parts[k] = within[row, k] * ratios[k]
                inside += parts[k]
            if 0.0 < inside < 40.0:
                odds = 1.0 / math.expm1(inside)
                value -= weights[row] * math.log(1.0 + odds)
                for k in range(KNOTS):
                    score[k] += weights[row] * odds * parts[k]
                    for j in range(KNOTS):
                        information[k, j] += (
                            weights[row] * odds * (1.0 + odds) * parts[k] * parts[j]
                        )
        for k in range(KNOTS):
            # Taking the log of a ratio adds curvature, which is kept only where it is concave.
            information[k, k] += max(-score[k], 0.0)
        newton_step(point, mean, precision, score, information, factor, step)
        longest = 0.0
        for k in range(KNOTS):
            longest = max(longest, abs(step[k]))
        for k in range(KNOTS):
            point[k] += step[k] / max(longest, 1.0)
        if longest < 0.05:
            break
    for k in range(KNOTS):
        value -= math.log(factor[k, k])
    return value


@kernel
def log_likelihood(
    exposures: Exposures, rows: Ranks, weight: Floats, ratios: Floats, leaves: Ints
) -> float:
    """Of `rows`, each under the `ratios` of its leaf."""
    survived, within = exposures
    value = 0.0
    for i in range(len(rows)):
        lost = inside = 0.0
        for k in range(KNOTS):
            lost += survived[rows[i], k] * ratios[leaves[i], k]
            inside += within[rows[i], k] * ratios[leaves[i], k]
        # The cap keeps one row in a wrong leaf from outweighing all the others.
        value -= weight[i] * min(lost, 14.0)
        if inside > 0.0:
            value += weight[i] * math.log(-math.expm1(-inside))
    return value
