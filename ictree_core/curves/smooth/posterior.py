"""The most probable spline under each of several normal priors, by Newton's method."""

import math

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.normal_prior import newton_step, penalty
from ictree_core.curves.smooth.objectives import Objective, Terms
from ictree_core.kernels import kernel

ANCHOR, EVENTS_ADDED, EVENTS_REMOVED = 1.0, 0.5, 2.0
"""The prior on the last height: where it bends, and the most that it weighs on either side, in
events. Half an event is Jeffreys' for a Poisson count; the others were chosen with the shapes."""
MAX_STEPS = 100
MAX_HALVINGS = 30
LONGEST_STEP = 2.0
"""No slope changes by more than a factor of exp(2) in a step, within which it stays quadratic."""
TOLERANCE = 1e-5
"""Twice the log posterior still to gain. The last step is taken too, which about squares it."""


def find_modes(
    objective: Objective, start: Floats, means: Floats, precisions: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each prior: the mode, the Cholesky factor of the curvature there, and Laplace's log
    evidence, `log posterior - log det(factor)`, less the prior's own constant.

    Each search starts where the one before it ended.
    """
    count, size = len(precisions), len(start)
    modes, factors = np.empty((count, size)), np.zeros((count, size, size))
    evidence, step = np.empty(count), np.empty(size)
    point, terms = start, _anchored(objective, start)
    for prior, (mean, precision, factor) in enumerate(zip(means, precisions, factors, strict=True)):
        for _ in range(MAX_STEPS):
            gain = _ascent(point, mean, precision, terms, factor, step)
            reached = terms.value - penalty(point, mean, precision)
            if not gain > TOLERANCE + 1e-13 * abs(terms.value):
                break
            length = min(1.0, LONGEST_STEP / np.abs(step).max())
            for _ in range(MAX_HALVINGS):
                trial = point + length * step
                found = _anchored(objective, trial)
                if found.value - penalty(trial, mean, precision) >= reached + 0.1 * length * gain:
                    point, terms = trial, found
                    break
                length /= 2
            else:
                break
        modes[prior] = point + step if gain <= TOLERANCE else point
        evidence[prior] = terms.value - penalty(point, mean, precision)
        evidence[prior] -= np.log(factor.diagonal()).sum()
    return modes, factors, evidence


def _ascent(
    point: Floats, mean: Floats, precision: Floats, terms: Terms, factor: Floats, step: Floats
) -> float:
    """`newton_step`, made to go uphill where entry or origin windows leave no concave posterior."""
    _, score, information = terms
    gain = newton_step(point, mean, precision, score, information, factor, step)
    if factor.diagonal().min() ** 2 > 2e-12 * np.abs(information.diagonal()).max(initial=1.0):
        return gain
    sizes, axes = np.linalg.eigh(information)
    return newton_step(point, mean, precision, score, (axes * np.abs(sizes)) @ axes.T, factor, step)


def _anchored(objective: Objective, point: Floats) -> Terms:
    value, score, information = objective(point)
    return Terms(value + _add_anchor(point, score, information), score, information)


@kernel
def _add_anchor(point: Floats, score: Floats, information: Floats) -> float:
    """The log of the prior on the last height, which every shape shares. Adds its derivatives.

    It is a generalised logistic. Its log has straight tails, so however rare or common events
    are, it weighs no more than `EVENTS_ADDED` or `EVENTS_REMOVED`.
    """
    for k in range(len(point) - 1):
        # Taking the log of a slope adds curvature, which is kept only where it is concave.
        information[k, k] += max(-score[k], 0.0)
    excess, both = 2 * (point[-1] - ANCHOR), EVENTS_ADDED + EVENTS_REMOVED
    above = 1 / (1 + math.exp(-excess))
    score[-1] += EVENTS_ADDED - both * above
    information[-1, -1] += 2 * both * above * (1 - above)
    softplus = max(excess, 0.0) + math.log1p(math.exp(-abs(excess)))
    return float((EVENTS_ADDED * excess - both * softplus) / 2)
