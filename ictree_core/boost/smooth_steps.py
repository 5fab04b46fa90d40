"""Steps in the smooth terms. Each moves towards its posterior mean, given all the others.

Let u be a term's own least-squares coefficient, in standard errors. Under a prior that mixes
normals of variances v with weights p, its posterior mean is

    u * sum(q * v / (1 + v)),    with q proportional to p * N(u; 0, 1 + v)

The weights are learned from all the terms of a grade, by EM. Where a few features matter, the
rest are then shrunk to nothing, and where many matter a little, all are shrunk as by a ridge.
This is the coordinate update of Mr.ASH, as the manual of the R package mr.ash.alpha describes it.
Applying it to the score of an interval likelihood, between trees, is our own device.
"""

import math

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.binning import Codes
from ictree_core.boost.basis import Terms
from ictree_core.boost.tuning import EM_STEPS, LONGEST_STEP, VARIANCES
from ictree_core.kernels import kernel

GRADIENT, INFORMATION, WEIGHT = range(3)
"""The statistics of a row, and of a bin in a histogram."""
SHRINKS, HEIGHTS = VARIANCES / (1 + VARIANCES), 1 / np.sqrt(1 + VARIANCES)


@kernel
def _estimate(term: Floats, histogram: Floats, coefficient: float) -> tuple[float, float, float]:
    """A term's u, the inverse of its standard error, and its mean weighted by information."""
    score, first, second, gradient, total = 0.0, 0.0, 0.0, 0.0, 1e-300
    for b in range(len(term)):
        information = histogram[b, INFORMATION]
        score += histogram[b, GRADIENT] * term[b]
        first += information * term[b]
        second += information * term[b] * term[b]
        gradient += histogram[b, GRADIENT]
        total += information
    mean = first / total
    root = math.sqrt(max(second - first * mean, 1e-9 * total))
    return coefficient * root + (score - gradient * mean) / root, root, mean


@kernel
def _densities(u: float, found: Floats) -> None:
    """Fill in the density of u under each of the prior's variances, up to a common factor."""
    for k in range(len(SHRINKS)):
        found[k] = HEIGHTS[k] * math.exp(u * u / 2 * (SHRINKS[k] - SHRINKS[-1]))


@kernel
def _posterior(u: float, densities: Floats, prior: Floats) -> tuple[float, float]:
    """The posterior mean and variance. The variance is also the term's degrees of freedom."""
    total, first, second = 0.0, 0.0, 0.0
    for k in range(len(SHRINKS)):
        share = prior[k] * densities[k]
        total, first = total + share, first + share * SHRINKS[k]
        second += share * SHRINKS[k] ** 2
    shrink = first / total
    return u * shrink, shrink + u * u * (second / total - shrink**2)


@kernel
def _learn_priors(densities: Floats, classes: Ints, imagined: Floats, priors: Floats) -> None:
    """Steps of EM in `priors`: for each class, the number of its terms that have each variance."""
    for _ in range(EM_STEPS):
        before = priors.copy()
        for kind in range(len(priors)):
            for k in range(len(SHRINKS)):
                priors[kind, k] = imagined[kind, k]
        for t in range(len(classes)):
            total = 0.0
            for k in range(len(SHRINKS)):
                total += before[classes[t], k] * densities[t, k]
            for k in range(len(SHRINKS)):
                priors[classes[t], k] += before[classes[t], k] * densities[t, k] / total


@kernel
def propose(
    terms: Terms,
    classes: Ints,
    histograms: Floats,
    coefficients: Floats,
    imagined: Floats,
    priors: Floats,
) -> Floats:
    """Update `priors`, and return three rows: for each column, the chi-square of the move that its
    terms want, that of the terms as they stand, and their degrees of freedom."""
    found, densities = np.zeros((3, len(histograms))), np.empty((len(classes), len(SHRINKS)))
    own, now = np.empty(len(classes)), np.empty(len(classes))
    for j in range(len(histograms)):
        for t in range(terms.first[j], terms.first[j + 1]):
            own[t], root, _ = _estimate(terms.by_bin[t], histograms[j], coefficients[t])
            now[t] = coefficients[t] * root
            _densities(own[t], densities[t])
    _learn_priors(densities, classes, imagined, priors)
    for j in range(len(histograms)):
        for t in range(terms.first[j], terms.first[j + 1]):
            mean, variance = _posterior(own[t], densities[t], priors[classes[t]])
            found[0, j] += (mean - now[t]) ** 2
            found[1, j] += now[t] ** 2
            found[2, j] += variance
    return found


@kernel
def sweep(
    terms: Terms,
    classes: Ints,
    codes: Codes,
    columns: Ints,
    statistics: Floats,
    coefficients: Floats,
    priors: Floats,
    rate: float,
    unit: float,
    predictor: Floats,
) -> float:
    """Move the terms of `columns` in turn, by `rate` of the way. Returns the intercept's change.

    Each step is taken off the gradients in `statistics`, so that the next allows for it.
    `coefficients` and `predictor` are in a unit that is worth `unit` of the gradients'.
    """
    width, intercept = terms.by_bin.shape[1], 0.0
    densities = np.empty(len(SHRINKS))
    for j in columns:
        histogram, change, column = np.zeros((width, 2)), np.zeros(width), codes[j]
        for row in range(len(column)):
            histogram[column[row], GRADIENT] += statistics[row, GRADIENT]
            histogram[column[row], INFORMATION] += statistics[row, INFORMATION]
        for t in range(terms.first[j], terms.first[j + 1]):
            u, root, mean = _estimate(terms.by_bin[t], histogram, coefficients[t] * unit)
            _densities(u, densities)
            step = _posterior(u, densities, priors[classes[t]])[0] / root - coefficients[t] * unit
            step = rate * min(max(step, -LONGEST_STEP / 2), LONGEST_STEP / 2)
            coefficients[t] += step / unit
            intercept -= step * mean / unit
            for b in range(width):
                moved = step * (terms.by_bin[t, b] - mean)
                change[b] += moved / unit
                histogram[b, GRADIENT] -= histogram[b, INFORMATION] * moved
        for row in range(len(column)):
            predictor[row] += change[column[row]]
            statistics[row, GRADIENT] -= statistics[row, INFORMATION] * change[column[row]] * unit
    return intercept
