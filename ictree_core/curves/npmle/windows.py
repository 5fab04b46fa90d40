"""The maximum likelihood curve when origins are known only to lie in windows.

A row's likelihood is `sum_j k_ij p_j`, where p_j is the mass in bin j of a grid, and k_ij is the
share of the row's origins that an event in that bin would suit (see `origins`). The mass is uniform
within a bin, as a `StepCurve`'s is, and k_ij is integrated exactly. The bins' edges are the rows'
corners `L - w`, `L`, `R - w` and `R`, thinned to quantiles where there are many. So this is a sieve
estimate, which we use in place of the NPMLE: that has no finite set of innermost intervals here.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.npmle.solver import MAX_ROUNDS, TOLERANCE, Solution
from ictree_core.curves.step import StepCurve
from ictree_core.kernels import inline, kernel
from ictree_core.likelihood import logrank_score
from ictree_core.origins import Sliding, sliding
from ictree_core.outcome import Outcome
from ictree_core.quantiles import weighted_quantiles

MOST_BINS = 48
"""A row's cost grows with the square of this. The error of a curve that is straight within bins
falls with that square, and here is far below the sampling error of a million rows."""
EM_STEPS = 5
"""Cheap steps from equal masses, after which Newton's are seldom cut short."""
SETTLED = 0.05
"""The Hessian is kept until some row's likelihood has changed by this share. Each step on it then
still gains a digit."""
RIDGE = 1e-10
"""Keeps Newton's equations regular where bins are alike. It does not move the maximum."""
UNWANTED = 1e-8
"""A bin with mass at the maximum has an information of at least the total weight. One with under
this share of that is emptied, since its equation would cost the others all their digits."""


class Mixture(NamedTuple):
    """Row i's k_ij are `values[offsets[i] : offsets[i + 1]]`, from bin `first[i]` on."""

    first: Ints
    offsets: Ints
    values: Floats
    weight: Floats


def bin_edges(outcome: Outcome) -> Floats:
    """From 0 to infinity. The first bin is the point 0 if an event came exactly then."""
    start, length, slide, _ = sliding(outcome)
    corners = np.concatenate([start, start + slide, start + length, outcome.right])
    inside = (corners > 0) & (corners < np.inf)
    corners, weight = corners[inside], np.tile(outcome.weight, 4)[inside]
    edges = np.unique(corners)
    if len(edges) > MOST_BINS:
        # The quantiles crowd to both ends, where a bin would otherwise be long.
        shares = (1 - np.cos(np.linspace(0, np.pi, MOST_BINS))) / 2
        edges = np.append(weighted_quantiles(corners, weight, shares), edges[-1])
    edges = np.unique(np.concatenate([[0.0, outcome.left.max()], edges]))
    # Subtracting a width can leave corners that differ only by rounding.
    edges = np.append(edges[np.append(np.diff(edges) > 1e-10 * edges[1:], True)], np.inf)
    return edges if outcome.right.all() else np.append(0.0, edges)


def mixture_over(outcome: Outcome, edges: Floats) -> Mixture:
    """The k_ij of these rows, for the bins between `edges`."""
    rows = sliding(outcome)
    last = np.maximum(edges.searchsorted(outcome.right) - 1, 0)
    first = np.minimum(edges.searchsorted(np.maximum(rows.start, 0.0), "right") - 1, last)
    offsets = np.append(0, np.cumsum(last - first + 1))
    mixture = Mixture(first, offsets, np.empty(offsets[-1]), outcome.weight)
    _fill(rows, edges, mixture)
    return mixture


@inline
def _mean_ramp(low: float, high: float, start: float, slide: float) -> float:
    """The mean from `low` to `high` of a ramp that rises from 0 at `start` to 1 `slide` later."""
    top = start + slide
    a, b = min(max(low, start), top), min(max(high, start), top)
    rising = (b - a) * ((a + b) / 2 - start) / slide if b > a else 0.0
    return (rising + max(high - max(low, top), 0.0)) / (high - low)


@kernel
def _fill(rows: Sliding, edges: Floats, mixture: Mixture) -> None:
    first, offsets, values, _ = mixture
    for i in range(len(first)):
        start, length, slide = rows.start[i], rows.length[i], rows.slide[i]
        for k in range(offsets[i + 1] - offsets[i]):
            low, high = edges[first[i] + k], edges[first[i] + k + 1]
            if high == np.inf or high == 0.0:
                share = 1.0
            elif length == 0.0:
                share = 1.0 / (high - low)
            else:
                share = _mean_ramp(low, high, start, slide)
                if length < np.inf:
                    share -= _mean_ramp(low, high, start + length, slide)
            values[offsets[i] + k] = max(share, 1e-100) * rows.factor[i]


@kernel
def row_totals(mixture: Mixture, masses: Floats) -> Floats:
    """`sum_j k_ij masses[j]` for each row."""
    first, offsets, values, _ = mixture
    totals = np.empty(len(first))
    for i in range(len(first)):
        own, covered, total = values[offsets[i] : offsets[i + 1]], masses[first[i] :], 0.0
        for k in range(len(own)):
            total += own[k] * covered[k]
        totals[i] = total
    return totals


@kernel
def differentiate(mixture: Mixture, chances: Floats, gradient: Floats, information: Floats) -> None:
    """Add the log-likelihood's gradient in the masses, and minus its Hessian unless that is empty.

    `chances` are the rows' likelihoods.
    """
    first, offsets, values, weight = mixture
    for i in range(len(first)):
        own, slope = values[offsets[i] : offsets[i + 1]], weight[i] / chances[i]
        into = gradient[first[i] :]
        for k in range(len(own)):
            into[k] += slope * own[k]
        for k in range(len(own) if len(information) else 0):
            into, bend = information[first[i] + k, first[i] :], slope * own[k] / chances[i]
            for other in range(k + 1):
                into[other] += bend * own[other]
    for j in range(len(information)):
        for k in range(j):
            information[k, j] = information[j, k]


def solve_mixture(mixture: Mixture, size: int) -> Solution:
    """The masses of `size` bins, by Newton steps that keep them from going below 0.

    The certificate is `solver`'s, with `k_ij / P_i` in place of `1 / P_i`.
    """
    weight = mixture.weight
    total, masses = float(weight.sum()), np.full(size, 1 / size)
    information, drift = np.zeros((size, size)), np.inf
    for step in range(MAX_ROUNDS):
        chances, gradient = row_totals(mixture, masses), np.zeros(size)
        # The Hessian is most of a step's cost, and changes with the rows' likelihoods alone.
        if renew := step >= EM_STEPS and drift > SETTLED:
            information[:], drift = 0.0, 0.0
        differentiate(mixture, chances, gradient, information if renew else information[:0])
        certificate = max(float(gradient.max()) / total - 1, 0.0)
        # A trace of mass left in the last bin would move `identified_until`.
        stray = masses[gradient < total * (1 - 1e-4)].any()
        if step < EM_STEPS:
            masses *= gradient / total
        elif certificate <= TOLERANCE and step > EM_STEPS and not stray:
            break
        else:
            move = _newton_target(masses, gradient - total, information, total) - masses
            change = row_totals(mixture, move) / chances
            length = _step_length(weight, change, float((gradient - total) @ move))
            masses, drift = np.maximum(masses + length * move, 0.0), drift + np.abs(change).max()
        masses /= masses.sum()
    return Solution(masses, float((weight * np.log(chances)).sum()), certificate, total)


def _step_length(weight: Floats, change: Floats, gain: float) -> float:
    """Halve a step until a tenth of its promised `gain` is real, and no row loses nine tenths.

    `change` is the whole step's relative change in each row's likelihood.
    """
    length, rounding = min(1.0, 0.9 / max(-float(change.min()), 0.1)), 1e-20 * weight.sum()
    while length > 1e-9:
        shortfall = (weight * (length * change - np.log1p(length * change))).sum()
        if shortfall <= 0.9 * length * gain + rounding:
            break
        length /= 2
    return length


def _newton_target(masses: Floats, gradient: Floats, information: Floats, total: float) -> Floats:
    """The top of the quadratic model among masses that are not negative, as least squares."""
    # Imported here, since they are slow to load and only this design needs them.
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls

    target, scale = np.zeros(len(masses)), np.sqrt(information.diagonal())
    free = np.flatnonzero(((masses > 0) | (gradient > 0)) & (scale**2 > UNWANTED * total))
    scale = scale[free]
    scaled = information[np.ix_(free, free)] / np.outer(scale, scale)
    factor = np.linalg.cholesky(scaled + RIDGE * np.eye(len(free)))
    wanted = solve_triangular(factor, gradient[free] / scale, lower=True)
    wanted += factor.T @ (masses[free] * scale)
    target[free] = nnls(factor.T, wanted, maxiter=100 * len(free))[0] / scale
    return target


@kernel
def mixture_scores(mixture: Mixture, masses: Floats) -> Floats:
    """Each row's log-rank score: the mean of the bins' own scores, given what was seen."""
    weighted, later = np.zeros(len(masses)), 0.0
    for j in range(len(masses) - 1, -1, -1):
        if masses[j] > 0.0:
            survived, within = -np.log(later + masses[j]), np.log1p(masses[j] / later)
            weighted[j] = masses[j] * logrank_score(survived, within)
            later += masses[j]
    scores, chances = row_totals(mixture, weighted), row_totals(mixture, masses)
    for i in range(len(scores)):
        scores[i] /= chances[i]
    return scores


def value_information(outcome: Outcome, curve: StepCurve) -> Floats:
    """The observed information for S after each mass of the curve, with the other values free.

    Windows tie neighbouring values together, so that holding the others would overstate it. There
    is a 0 for the stretch before the first mass, and another for that after the last.
    """
    edges = np.unique(np.concatenate([[0.0, np.inf], curve.starts, curve.ends]))
    if curve.ends[0] == 0:
        edges = np.append(0.0, edges)
    mixture, size = mixture_over(outcome, edges), len(edges) - 1
    held = edges[1:].searchsorted(curve.ends)
    masses, information = np.zeros(size), np.zeros((size, size))
    masses[held] = curve.masses
    differentiate(mixture, row_totals(mixture, masses) + 1e-100, np.zeros(size), information)
    by_value = np.diff(np.diff(information[np.ix_(held, held)], axis=0), axis=1)
    by_value += np.diag(RIDGE * by_value.diagonal() + 1e-12)
    return np.pad(1 / np.linalg.inv(by_value).diagonal(), 1)
