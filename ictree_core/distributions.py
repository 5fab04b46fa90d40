"""The standard normal, logistic and extreme-value distributions, as terms of a likelihood.

A model of the form `S(t | x) = G(z)`, with `z = h(t) - f(x)`, takes G from here:

    NORMAL      G(z) = 1 - Phi(z)
    LOGISTIC    G(z) = 1 / (1 + exp(z))
    EXTREME     G(z) = exp(-exp(z))        the smallest extreme value, or log-Weibull

Each is given by its cumulative hazard `H = -log G`, so that a row's likelihood is the one in
`ictree_core.likelihood`. The scalar functions can be called from kernels and from Python.
"""

import math

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.kernels import inline, kernel
from ictree_core.likelihood import CERTAIN, curvature, log_likelihood, odds

NORMAL, LOGISTIC, EXTREME = 0, 1, 2

NARROW = 1e-5
"""The second derivatives of an interval of width w are near 1 / w^2, and cancel when added. At
this width their sum keeps five digits. Below it, use the density at the midpoint, times w."""
NORMAL_TAIL = 30.0
"""`erfc` underflows near z = 38. From here on, the series for Mills' ratio is good to 1e-13."""
LARGEST_EXPONENT = 300.0
"""Keeps exp(z), and its square, finite."""
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel
def hazard_terms(family: int, z: float) -> tuple[float, float, float]:
    """The cumulative hazard `H(z) = -log G(z)` and its two derivatives, for z below +inf.

    A row that enters late, at z, adds these three to its log-likelihood and derivatives.
    """
    if z == -math.inf:
        return 0.0, 0.0, 0.0
    if family == EXTREME:
        hazard = math.exp(min(z, LARGEST_EXPONENT))
        return hazard, hazard, hazard
    if family == LOGISTIC:
        small = math.exp(-abs(z))
        share = 1.0 / (1.0 + small)
        return max(z, 0.0) + math.log1p(small), share * (1.0 if z > 0 else small), small * share**2
    if z > NORMAL_TAIL:
        # G(z) / density(z) = (1 - 1/z^2 + 3/z^4 - 15/z^6 + ...) / z
        v = 1.0 / (z * z)
        rest = v * (1.0 - 3 * v * (1.0 - 5 * v * (1.0 - 7 * v * (1.0 - 9 * v))))
        hazard = z / (1.0 - rest)
        return z * z / 2 + LOG_ROOT_TWO_PI + math.log(hazard), hazard, hazard * hazard * rest
    tail = 0.5 * math.erfc(abs(z) * math.sqrt(0.5))
    hazard = math.exp(-z * z / 2 - LOG_ROOT_TWO_PI) / (tail if z > 0 else 1.0 - tail)
    return -math.log(tail) if z > 0 else -math.log1p(-tail), hazard, hazard * (hazard - z)


@inline
def log_survival(family: int, z: float) -> float:
    """`log G(z)`."""
    return -hazard_terms(family, z)[0] if z < math.inf else -math.inf


@kernel
def density_terms(family: int, z: float) -> tuple[float, float, float]:
    """The log density `log(-G'(z))` at a finite z, and its first and second derivatives."""
    if family == NORMAL:
        return -z * z / 2 - LOG_ROOT_TWO_PI, -z, -1.0
    cumulative, hazard, slope = hazard_terms(family, z)
    if family == LOGISTIC:
        return z - 2 * cumulative, 1.0 - 2 * hazard, -2 * slope
    return z - cumulative, 1.0 - hazard, -slope


@kernel
def interval_terms(
    family: int, low: float, high: float
) -> tuple[float, float, float, float, float, float]:
    """`log(G(low) - G(high))` and its derivatives, for `low < high`. Either may be infinite.

    With `a = H(low)` and `b = H(high) - H(low)` it is `-a + log(1 - exp(-b))`, and the chain rule
    gives the rest. Returns the value; the derivatives in `low` and in `high`; and the second
    derivatives in (`low`, `low`), (`low`, `high`) and (`high`, `high`).
    """
    # H underflows far to the left. There, a symmetric distribution is mirrored, and the
    # extreme-value one, whose probabilities are then proportional to exp(z), is shifted.
    mirrored = family != EXTREME and high < 0.0
    shift = min(high + CERTAIN, 0.0) if family == EXTREME else 0.0
    start, stop = (-high, -low) if mirrored else (low - shift, high - shift)
    a, at_start, start_slope = hazard_terms(family, start)
    b, at_stop, stop_slope = math.inf, 0.0, 0.0
    if stop < math.inf and a < 1e100:
        b, at_stop, stop_slope = hazard_terms(family, stop)
        b = max(b - a, 1e-100)
    ratio = odds(b)
    bend = curvature(ratio)
    value = log_likelihood(a, b) + shift
    by_start, by_stop = -at_start * (1.0 + ratio), at_stop * ratio
    start_twice = -start_slope * (1.0 + ratio) - bend * at_start * at_start
    stop_twice = stop_slope * ratio - bend * at_stop * at_stop
    across = bend * at_start * at_stop
    if mirrored:
        return value, -by_stop, -by_start, stop_twice, across, start_twice
    return value, by_start, by_stop, start_twice, across, stop_twice


def hazards(family: int, z: Floats) -> tuple[Floats, Floats]:
    """`H(z)` and `H'(z)` for an array of any shape, which may hold infinities."""
    found = _hazards(family, np.array(z, dtype=np.float64, order="C").reshape(-1))
    return found[0].reshape(np.shape(z)), found[1].reshape(np.shape(z))


@kernel
def _hazards(family: int, z: Floats) -> Floats:
    found = np.empty((2, len(z)))
    for i in range(len(z)):
        if z[i] == math.inf:
            found[0, i], found[1, i] = math.inf, 1.0 if family == LOGISTIC else math.inf
        else:
            found[0, i], found[1, i], _ = hazard_terms(family, z[i])
    return found


def inverse_hazard(family: int, cumulative: Floats) -> Floats:
    """The z at which `H(z)` has each value, from 0 to infinity."""
    # Imported here, since it is slow to load and a tree does not need it.
    from scipy.special import ndtri_exp

    with np.errstate(divide="ignore"):
        if family == NORMAL:
            return np.asarray(-ndtri_exp(-cumulative))
        if family == LOGISTIC:
            return np.asarray(cumulative + np.log(-np.expm1(-cumulative)))
        return np.asarray(np.log(cumulative))
