"""The log-likelihood of `log T = mu + sigma * Z`, where Z has a standard distribution G.

It is written in `z = alpha * u - eta`, where u is the log of a time, standardised. So `alpha` goes
as 1 / sigma and `eta` as mu / sigma. All three densities are log-concave, which makes the
log-likelihood concave in `alpha` and `eta`, except with delayed entry or an uncertain origin.

    an interval     log(G(z_left) - G(z_right))
    an exact time   log(-G'(z)) + log(dz / dt)
    delayed entry   less log G(z_entry)
    a window        the log of the mean over the window, as in `ictree_core.origins`
"""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.distributions import NARROW, density_terms, hazard_terms, interval_terms
from ictree_core.kernels import kernel
from ictree_core.origins import spread_origins
from ictree_core.outcome import Outcome

FINENESS = 6
"""For `spread_origins`, which advises this for a likelihood that is reported."""
FURTHEST = 10.0
"""No standardised log time is further than this from 0, so that every start is a sound one."""


class Times(NamedTuple):
    """Intervals in `u = (log t - centre) / spread`. Where `low == high`, the density is taken.

    With uncertain origins they are quadrature points, and `row_of` says whose.
    """

    entry: Floats
    low: Floats
    high: Floats
    constant: Floats
    """What each adds to its log-likelihood, whatever the parameters."""
    row_of: Ints | None
    centre: float
    spread: float


class Derivatives(NamedTuple):
    """For each row, unweighted. The last three are minus the second derivatives."""

    value: Floats
    by_eta: Floats
    by_alpha: Floats
    eta_eta: Floats
    eta_alpha: Floats
    alpha_alpha: Floats


def standardise(outcome: Outcome) -> Times:
    """No event may be at exactly time 0."""
    row_of, constant = None, np.zeros(len(outcome))
    if outcome.origin_width is not None:
        points = spread_origins(outcome, FINENESS)
        outcome, row_of, constant = points.outcome, points.row_of, np.log(points.factor)
    seen = outcome.last_seen > 0
    logs = np.log(outcome.last_seen[seen]) if seen.any() else np.zeros(1)
    centre = float(logs.mean())
    spread = float(max(logs.std(), np.abs(logs - centre).max() / FURTHEST, NARROW))
    entry = np.zeros(len(outcome)) if outcome.entry is None else outcome.entry
    left, right = outcome.left, outcome.right
    with np.errstate(divide="ignore", over="ignore"):
        at_entry, low, high = ((np.log(times) - centre) / spread for times in (entry, left, right))
        narrow = np.flatnonzero(high - low < NARROW)
        gap = right[narrow] - left[narrow]
        # du is dt / (t * spread). An exact time has no dt, and a narrow interval has its own.
        constant[narrow] += np.log(np.where(gap > 0, gap, 1.0)) - np.log(left[narrow] + gap / 2)
    constant[narrow] -= math.log(spread)
    low[narrow] = high[narrow] = (low[narrow] + high[narrow]) / 2
    return Times(at_entry, low, high, constant, row_of, centre, spread)


def differentiate(family: int, times: Times, eta: Floats, alpha: float) -> Derivatives:
    """With windows, a row's score is the posterior mean of its points' scores, and its information
    is the mean of theirs less the variance of their scores."""
    row_of = times.row_of
    at_points = eta if row_of is None else eta[row_of]
    found = _differentiate(family, times.entry, times.low, times.high, at_points, alpha)
    found[0] += times.constant
    if row_of is None:
        return Derivatives(*found)
    firsts = row_of.searchsorted(np.arange(len(eta)))
    largest = np.maximum.reduceat(found[0], firsts)
    shares = np.exp(found[0] - largest[row_of])
    totals = np.add.reduceat(shares, firsts)
    shares /= totals[row_of]
    scores = np.add.reduceat(found[1:3] * shares, firsts, axis=1)
    in_eta, in_alpha = found[1:3] - scores[:, row_of]
    found[3:] -= [in_eta * in_eta, in_eta * in_alpha, in_alpha * in_alpha]
    information = np.add.reduceat(found[3:] * shares, firsts, axis=1)
    return Derivatives(largest + np.log(totals), *scores, *information)


@kernel
def _differentiate(
    family: int, entry: Floats, low: Floats, high: Floats, eta: Floats, alpha: float
) -> Floats:
    found, log_alpha = np.empty((6, len(eta))), math.log(alpha)
    for i in range(len(eta)):
        u, v = low[i], high[i]
        if u == v:
            value, by_u, uu = density_terms(family, alpha * u - eta[i])
            value, by_v, uv, vv, exact = value + log_alpha, 0.0, 0.0, 0.0, 1.0
        else:
            ends = alpha * u - eta[i], alpha * v - eta[i]
            value, by_u, by_v, uu, uv, vv = interval_terms(family, *ends)
            exact = 0.0
        survived, by_e, ee = hazard_terms(family, alpha * entry[i] - eta[i])
        # An infinite end has no derivatives, and must not multiply them.
        e, u = entry[i] if by_e else 0.0, u if u > -math.inf else 0.0
        v = v if v < math.inf else 0.0
        found[0, i] = value + survived
        found[1, i] = -(by_e + by_u + by_v)
        found[2, i] = by_e * e + by_u * u + by_v * v + exact / alpha
        found[3, i] = -(ee + uu + 2 * uv + vv)
        found[4, i] = ee * e + (uu + uv) * u + (uv + vv) * v
        found[5, i] = exact / alpha**2 - (ee * e * e + uu * u * u + 2 * uv * u * v + vv * v * v)
    return found
