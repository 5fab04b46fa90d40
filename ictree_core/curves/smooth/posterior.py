"""The most probable spline under each of several normal priors, by Newton's method."""

import math

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.normal_prior import newton_step, penalty
from ictree_core.curves.smooth.likelihood import Design, log_likelihood
from ictree_core.kernels import kernel

ANCHOR, EVENTS_ADDED, EVENTS_REMOVED = 1.0, 0.5, 2.0
MAX_STEPS = 100
MAX_HALVINGS = 30
LONGEST_STEP = 2.0
TOLERANCE = 1e-5
"""Twice the log posterior still to gain. The last step is taken too, which about squares it."""


@kernel
def find_modes(
    design: Design, start: Floats, means: Floats, precisions: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each prior: the mode, the Cholesky factor of the curvature there, and Laplace's log
    evidence less the prior's own constant. Each search starts where the one before it ended."""
    count, size = len(precisions), len(start)
    modes, factors = np.empty((count, size)), np.zeros((count, size, size))
    evidence = np.empty(count)
    point, trial, step = start.copy(), np.empty(size), np.empty(size)
    score, information = np.empty(size), np.empty((size, size))
    value = _anchored(design, point, score, information)
    for prior in range(count):
        mean, precision, factor = means[prior], precisions[prior], factors[prior]
        for _ in range(MAX_STEPS):
            gain = newton_step(point, mean, precision, score, information, factor, step)
            reached = value - penalty(point, mean, precision)
            if not gain > TOLERANCE + 1e-13 * abs(value):
                break
            length = 1.0
            for k in range(size):
                length = min(length, LONGEST_STEP / abs(step[k]))
            for _ in range(MAX_HALVINGS):
                for k in range(size):
                    trial[k] = point[k] + length * step[k]
                value = _anchored(design, trial, score, information)
                if value - penalty(trial, mean, precision) >= reached + 0.1 * length * gain:
                    break
                length /= 2
            else:
                value = _anchored(design, point, score, information)
                break
            point, trial = trial, point
        evidence[prior] = value - penalty(point, mean, precision)
        for k in range(size):
            modes[prior, k] = point[k] + (step[k] if gain <= TOLERANCE else 0.0)
            evidence[prior] -= math.log(factor[k, k])
    return modes, factors, evidence


@kernel
def _anchored(design: Design, point: Floats, score: Floats, information: Floats) -> float:
    """`log_likelihood` with the prior on the last height added, which every prior shares.

    It is a generalised logistic. Its log has straight tails, so however rare or common events
    are, it weighs no more than `EVENTS_ADDED` or `EVENTS_REMOVED`.
    """
    value = log_likelihood(design, point, score, information)
    for k in range(len(point) - 1):
        # Taking the log of a slope adds curvature, which is kept only where it is concave.
        information[k, k] += max(-score[k], 0.0)
    excess, both = 2 * (point[-1] - ANCHOR), EVENTS_ADDED + EVENTS_REMOVED
    above = 1 / (1 + math.exp(-excess))
    score[-1] += EVENTS_ADDED - both * above
    information[-1, -1] += 2 * both * above * (1 - above)
    softplus = max(excess, 0.0) + math.log1p(math.exp(-abs(excess)))
    return float(value + (EVENTS_ADDED * excess - both * softplus) / 2)
