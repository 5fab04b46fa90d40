"""The Cox log-likelihood, and its derivatives.

`theta[j]` is the log of the baseline's cumulative hazard just before innermost interval `j`. It
rises from -inf to +inf. A row with linear predictor `eta` that covers `first <= j < stop` has

    P = exp(-u) - exp(-v),  u = exp(theta[first] + eta),  v = exp(theta[stop] + eta).

The Gumbel density is log-concave, so log P is concave in `theta` and the coefficients together,
and any point that cannot be improved nearby is the maximum.
"""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.kernels import kernel

NEGLIGIBLE_BEYOND = 40.0
"""exp(-40) is lost beside 1."""


class Rows(NamedTuple):
    """What is fitted. The weights sum to 1, and `design` is rows by terms."""

    first: Ints
    stop: Ints
    weight: Floats
    design: Floats


class Derivatives(NamedTuple):
    """Each row's weighted derivatives. Minus its Hessian, in its two ends a and b, is

    `spring * (a - b)^2 + at_first * a^2 + at_stop * b^2`, and all three are at least 0.
    """

    log_likelihood: float
    by_theta: Floats
    by_eta: Floats
    curvature: Floats
    """The diagonal of minus the Hessian in `theta`."""
    spring: Floats
    at_first: Floats
    at_stop: Floats


@kernel
def differentiate(rows: Rows, theta: Floats, eta: Floats) -> Derivatives:
    """The log-likelihood is -inf or NaN where `theta` gives some row no probability."""
    n = len(eta)
    by_theta, curvature = np.zeros(len(theta)), np.zeros(len(theta))
    by_eta, spring, at_first, at_stop = np.empty(n), np.zeros(n), np.empty(n), np.zeros(n)
    total = lost = 0.0
    for i in range(n):
        first, stop, weight = rows.first[i], rows.stop[i], rows.weight[i]
        u = math.exp(theta[first] + eta[i])
        rise = theta[stop] - theta[first]
        gap = u * math.expm1(rise) if rise < 1.0 else math.exp(theta[stop] + eta[i]) - u
        term, by_first, by_stop = -u, -u, 0.0
        at_first[i] = weight * u
        if gap < NEGLIGIBLE_BEYOND:
            within = -math.expm1(-gap)
            odds = (1.0 - within) / within
            term += math.log(within)
            by_first, by_stop = -u / within, odds * (u + gap)
            spring[i] = -weight * by_first * by_stop
            at_first[i] = -weight * by_first * max(1.0 - odds * gap, 0.0)
            at_stop[i] = weight * by_stop * max(gap / within - 1.0, 0.0)
            by_eta[i] = weight * (odds * gap - u)
        else:
            by_eta[i] = -weight * u
        by_theta[first] += weight * by_first
        by_theta[stop] += weight * by_stop
        curvature[first] += spring[i] + at_first[i]
        curvature[stop] += spring[i] + at_stop[i]
        # Kahan's sum: the last steps are judged by gains in the twelfth digit.
        addend = weight * term - lost
        raised = total + addend
        lost = (raised - total) - addend
        total = raised
    return Derivatives(total, by_theta, by_eta, curvature, spring, at_first, at_stop)


@kernel
def rescale_jumps(rows: Rows, theta: Floats, eta: Floats) -> Floats:
    """`theta` after one step of the EM algorithm that takes each jump as a Poisson rate."""
    size = len(theta) - 1
    hazard = np.exp(theta)
    events, exposure = np.zeros(size + 1), np.zeros(size + 1)
    for i in range(len(eta)):
        first, stop, risk = rows.first[i], rows.stop[i], math.exp(eta[i])
        exposure[stop if stop < size else first] += rows.weight[i] * risk
        if stop < size:
            share = rows.weight[i] * risk / -math.expm1(risk * (hazard[first] - hazard[stop]))
            events[stop] += share
            events[first] -= share
    for j in range(size - 1, 0, -1):
        events[j] += events[j + 1]
        exposure[j] += exposure[j + 1]
    rescaled = theta.copy()
    running = 0.0
    for j in range(1, size):
        running += (hazard[j] - hazard[j - 1]) * max(events[j], 0.0) / exposure[j]
        rescaled[j] = math.log(running)
    return rescaled
