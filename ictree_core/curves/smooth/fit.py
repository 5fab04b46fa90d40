"""Fitting a smooth curve: one spline for each expected shape, averaged by their evidence."""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.smooth.curve import MAX_HEIGHT, MAX_SLOPE, MIN_SLOPE, SmoothCurve
from ictree_core.curves.smooth.likelihood import Design, locate
from ictree_core.curves.smooth.posterior import find_modes
from ictree_core.curves.smooth.priors import FREEST, SHAPES, place_knots, priors_for
from ictree_core.curves.step import StepCurve
from ictree_core.outcome import Outcome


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
    """The smooth curve of these rows, given their NPMLE.

    With `risk`, each row's hazard is that multiple of the curve's, and `npmle` is the baseline.
    """
    return fit_posterior(intervals, npmle, risk).curve


def fit_posterior(intervals: Outcome, npmle: StepCurve, risk: Floats | None = None) -> Posterior:
    """`fit_smooth`, with what is known of the curve's uncertainty."""
    log_risk = np.zeros(len(intervals)) if risk is None else np.log(np.clip(risk, 1e-100, 1e100))
    # Every other row says T > 0, so the likelihood factors and the NPMLE has the mass at 0 right.
    mass_at_zero = min(float(npmle.masses[0]), 1.0) if npmle.ends[0] == 0 else 0.0
    if not intervals.right.all():
        later = intervals.right > 0
        intervals, log_risk = intervals.take(later), log_risk[later]
    until = npmle.identified_until
    knots = place_knots(npmle, float(intervals.weight.sum()))
    if knots is None:
        return _flat(mass_at_zero, until)
    design = Design(*locate(knots, intervals.left, intervals.right), intervals.weight, log_risk)
    priors = priors_for(len(knots))
    start = np.full(len(knots) + 1, math.log(2 / (knots[-1] - knots[0])))
    start[-1] = 0.0
    modes, factors, evidence = find_modes(design, start, priors.means, priors.precisions)
    evidence += priors.log_weights
    shares = np.exp(evidence - evidence.max())
    shares /= shares.sum()
    slopes = np.clip(shares @ np.exp(modes[:, :-1]), MIN_SLOPE, MAX_SLOPE)
    curve = SmoothCurve(knots, slopes, float(shares @ modes[:, -1]), mass_at_zero, until)
    return Posterior(curve, shares, modes, factors)


def _flat(mass_at_zero: float, until: float) -> Posterior:
    """For rows that give no time after 0 to set a scale by: a curve that never falls from there."""
    curve = SmoothCurve(np.arange(2.0), np.full(2, MIN_SLOPE), -MAX_HEIGHT, mass_at_zero, until)
    mode, count = [math.log(MIN_SLOPE), math.log(MIN_SLOPE), -MAX_HEIGHT], len(SHAPES)
    shares, factors = np.full(count, 1 / count), np.tile(np.eye(3), (count, 1, 1))
    return Posterior(curve, shares, np.tile(mode, (count, 1)), factors)
