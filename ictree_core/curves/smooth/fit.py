"""Fitting a smooth curve: one spline for each expected shape, averaged by their evidence."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.npmle import fit_npmle
from ictree_core.curves.smooth.curve import MAX_HEIGHT, MAX_SLOPE, MIN_SLOPE, SmoothCurve
from ictree_core.curves.smooth.objectives import interval_objective, window_objective
from ictree_core.curves.smooth.posterior import find_modes
from ictree_core.curves.smooth.priors import FREEST, SHAPES, place_knots, priors_for
from ictree_core.curves.step import StepCurve
from ictree_core.origins import spread_origins
from ictree_core.outcome import Outcome

ORIGIN_ROUNDS = 3
"""EM starts from the curve of all rows, so few rounds come within its sampling error."""


class Posterior(NamedTuple):
    """The averaged curve, and for each shape its share, its mode and the curvature there."""

    curve: SmoothCurve
    shares: Floats
    modes: Floats
    factors: Floats
    """Cholesky factors."""

    def height_variances(self) -> Floats:
        """The variance of the log cumulative hazard at each knot, within and between shapes.

        The freest shape is given half the say. Few rows favour a stiff shape even where it is
        wrong, and its variance alone would leave that bias out.
        """
        knots, heights, _ = self.curve.spline
        # Each piece below a knot lowers it by its half width times the slope at either end.
        halves = np.triu(np.broadcast_to(np.diff(knots) / 2, (len(knots), len(knots) - 1)))
        drops = np.zeros((len(knots), len(knots)))
        drops[:, :-1] += halves
        drops[:, 1:] += halves
        by_slope = -drops * np.exp(self.modes[:, None, :-1])
        gradients = np.concatenate([by_slope, np.ones((*by_slope.shape[:2], 1))], axis=2)
        within = np.square(np.linalg.solve(self.factors, gradients.transpose(0, 2, 1))).sum(axis=1)
        between = np.square(self.modes[:, -1:] + by_slope.sum(axis=2) - heights)
        return np.asarray((self.shares @ (within + between) + (within + between)[FREEST]) / 2)


def fit_smooth(intervals: Outcome, npmle: StepCurve, risk: Floats | None = None) -> SmoothCurve:
    """Fit a smooth curve by the interval likelihood, under the rows' study design.

    Parameters
    ----------
    intervals : Outcome
        Checked rows.
    npmle : StepCurve
        Their NPMLE, or with `risk` their baseline's. It guides the knots.
    risk : ndarray of shape (n_rows,), default=None
        Each row's hazard as a multiple of the curve's.

    Returns
    -------
    SmoothCurve
        The average of the posterior modes under the priors of `priors.SHAPES`.

    Examples
    --------
    >>> rows = Outcome(np.array([0.0, 1, 2, 3]), np.array([2.0, 3, 4, np.inf]), np.ones(4))
    >>> round(fit_smooth(rows, fit_npmle(rows)).median)
    2
    """
    if risk is None or intervals.origin_width is None:
        return fit_posterior(intervals, npmle, risk).curve
    # Each row has a curve of its own, so EM shares the row out among its possible origins.
    spread, curve = spread_origins(intervals), fit_posterior(intervals, npmle).curve
    points, risk = spread.outcome, risk[spread.row_of]
    for _ in range(ORIGIN_ROUNDS):
        at_left, at_right = (
            curve.survival(end, np.log(risk)) for end in (points.left, points.right)
        )
        weight = points.weight * np.maximum(spread.posterior(at_left - at_right), 1e-100)
        curve = fit_posterior(replace(points, weight=weight), npmle, risk).curve
    return curve


def fit_posterior(intervals: Outcome, npmle: StepCurve, risk: Floats | None = None) -> Posterior:
    """`fit_smooth`, with what is known of the curve's uncertainty.

    The slopes and the last height are averaged over the shapes, each in proportion to its prior
    odds times its evidence (Laplace's approximation to the marginal likelihood).
    """
    log_risk = np.zeros(len(intervals)) if risk is None else np.log(np.clip(risk, 1e-100, 1e100))
    start_time, size = intervals.first_entry, float(intervals.weight.sum())
    if intervals.entry is not None:
        intervals = _since_first_entry(intervals)
        npmle, size = _where_events_lie(intervals)
    # Every other row says T > 0, so the likelihood factors and the NPMLE has the mass at 0 right.
    mass_at_zero = min(float(npmle.masses[0]), 1.0) if npmle.ends[0] == 0 else 0.0
    if not intervals.right.all():
        later = intervals.right > 0
        intervals, log_risk = intervals.take(later), log_risk[later]
    ends = (mass_at_zero, npmle.identified_until + start_time, start_time)
    knots = place_knots(npmle, size if mass_at_zero == 0 else min(size, intervals.weight.sum()))
    if knots is None:
        return _flat(*ends)
    if intervals.origin_width is None:
        objective = interval_objective(knots, intervals, log_risk)
    else:
        objective = window_objective(knots, intervals)
    priors = priors_for(len(knots))
    start = np.full(len(knots) + 1, math.log(2 / (knots[-1] - knots[0])))
    start[-1] = 0.0
    modes, factors, evidence = find_modes(objective, start, priors.means, priors.precisions)
    evidence += priors.log_weights
    shares = np.exp(evidence - evidence.max())
    shares /= shares.sum()
    slopes = np.clip(shares @ np.exp(modes[:, :-1]), MIN_SLOPE, MAX_SLOPE)
    curve = SmoothCurve(knots, slopes, float(shares @ modes[:, -1]), *ends)
    return Posterior(curve, shares, modes, factors)


def _since_first_entry(rows: Outcome) -> Outcome:
    assert rows.entry is not None
    first = rows.first_entry
    return replace(rows, left=rows.left - first, right=rows.right - first, entry=rows.entry - first)


def _where_events_lie(rows: Outcome) -> tuple[StepCurve, float]:
    """A guide for the knots of late entrants, whose own NPMLE may collapse, and the events' weight.

    It is the NPMLE of the events alone, as if all had entered at 0, with the mass at 0 and the end
    of follow-up that all rows show. So it is the same however rows are cut into periods.
    """
    assert rows.entry is not None
    events = replace(rows.take(rows.right < np.inf), entry=None)
    weight, last = float(events.weight.sum()), rows.left.max()
    if not weight:
        return StepCurve(np.array([last]), np.array([np.inf]), np.ones(1)), 1.0
    guide = fit_npmle(events)
    starts, ends, masses = guide.starts, guide.ends, guide.masses
    if (rows.right[rows.left == last] == np.inf).any() and events.right.max() <= last:
        starts, ends = np.append(starts, last), np.append(ends, np.inf)
        masses = np.append(masses, masses.min())
    if ends[0] == 0:
        masses[0] = rows.weight[rows.right == 0].sum() / rows.weight[rows.entry == 0].sum()
    return StepCurve(starts, ends, masses), weight


def _flat(*ends: float) -> Posterior:
    """For rows that give no time after 0 to set a scale by: a curve that never falls from there."""
    curve = SmoothCurve(np.arange(2.0), np.full(2, MIN_SLOPE), -MAX_HEIGHT, *ends)
    mode, count = [math.log(MIN_SLOPE), math.log(MIN_SLOPE), -MAX_HEIGHT], len(SHAPES)
    shares, factors = np.full(count, 1 / count), np.tile(np.eye(3), (count, 1, 1))
    return Posterior(curve, shares, np.tile(mode, (count, 1)), factors)
