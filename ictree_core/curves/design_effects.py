"""How much clusters and sampling weights add to the variance of a curve.

The design effect at time t is the variance of a row's influence on H(t) from the totals of the
independent units, over its variance for independent rows whose weights are counts:

    deff(t) = sum_c (sum_{i in c} w_i U_i(t))^2  /  sum_i w_i U_i(t)^2

U_i(t) stands in for that influence. It is the log-rank score for a factor on the hazard up to t,
`-a(t) + b(t) / (exp(b) - 1)`, where a(t) and b(t) are the parts of `likelihood`'s a and b that lie
before t. This approximation is our own; docs/study-designs.md gives its measured coverage.
"""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.base import Curve
from ictree_core.likelihood import CERTAIN
from ictree_core.origins import spread_origins
from ictree_core.outcome import Outcome

SHARES_OF_EVENTS = np.array([0.2, 0.45, 0.7, 0.9])
"""The effect is worked out where these shares of the curve's fall are over. Earlier and later too
few units have had an event, or not had one, to estimate it."""
CONFIDENCE = 0.95
"""The part of the effect above 1 rests on the units alone. Where they are few it is raised by the
square of Student's t over the normal quantile, at this confidence."""


def design_effects(outcome: Outcome, curve: Curve, times: Floats) -> Floats:
    """The factor, at least 1, by which the design raises the variance of S at each time."""
    # Imported here, since it is slow to load and only these designs need it.
    from scipy.special import ndtri, stdtrit

    units, weight = outcome.units(), outcome.weight
    sizes = np.bincount(units, weight)
    count = sizes.sum() ** 2 / np.square(sizes).sum()
    fall = 1 - curve.survival(outcome.last_time)
    if count < 2 or not fall > 0 or (outcome.right == np.inf).all():
        # With nothing to go by, the rows of a unit are taken to be copies of each other.
        return np.full(len(times), max(np.square(sizes).sum() / sizes.sum(), 1.0))
    at = np.minimum(curve.time_at(1 - fall * SHARES_OF_EVENTS), outcome.last_time)
    effects = np.ones(len(at))
    for k, scores in enumerate(_scores_until(outcome, curve, at)):
        totals = np.bincount(units, weight * scores)
        totals -= sizes * (totals.sum() / sizes.sum())
        if independent := (weight * scores**2).sum():
            effects[k] = max(np.square(totals).sum() * count / (count - 1) / independent, 1.0)
    few = stdtrit(count - 1, (1 + CONFIDENCE) / 2) / ndtri((1 + CONFIDENCE) / 2)
    return np.asarray(1 + (np.interp(times, at, effects) - 1) * few**2)


def _scores_until(outcome: Outcome, curve: Curve, times: Floats) -> list[Floats]:
    """U(t) of every row, for each of the times."""
    spread = spread_origins(outcome)
    points = spread.outcome
    entry = np.zeros(len(points)) if points.entry is None else points.entry
    entered, left, right, until = (
        np.minimum(curve.cumulative_hazard(at), 10 * CERTAIN)
        for at in (entry, points.left, points.right, times)
    )
    within = np.where(points.right < np.inf, right - left, np.inf)
    shares = spread.posterior(np.exp(-left) * -np.expm1(-within))
    with np.errstate(divide="ignore", over="ignore"):
        odds = np.where(within > 0, 1 / np.expm1(within), 0.0)
    found = []
    for time, hazard in zip(times, until, strict=True):
        a = np.minimum(left, hazard) - np.minimum(entered, hazard)
        b = np.minimum(right, hazard) - np.minimum(left, hazard)
        scores = np.where(within > 0, b * odds, points.right <= time) - a
        found.append(np.asarray(np.bincount(spread.row_of, shares * scores), np.float64))
    return found
