"""Climb the Cox likelihood over the coefficients and a baseline that may only rise.

Two steps alternate. The iterative convex minorant (ICM) decides where the baseline jumps, and
Newton's method moves the coefficients and the levels between those jumps together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ictree_core.arrays import Floats, Ints
from ictree_core.cox.likelihood import Derivatives, Rows, differentiate, rescale_jumps
from ictree_core.cox.newton import LEAST_CURVATURE, solve_newton
from ictree_core.errors import FitError

TOLERANCE = 1e-12
"""The climb ends when both steps promise less than this, for each unit of weight."""
RIDGE = 1e-8
"""A penalty on the whitened coefficients. It moves a finite estimate in about its eighth digit,
and gives the climb somewhere to stop when the likelihood has no maximum."""
MAX_ROUNDS = 500
MAX_HALVINGS = 50
ROUNDING = 1e-14


class Point(NamedTuple):
    """A baseline and coefficients, with what follows from them."""

    theta: Floats
    beta: Floats
    eta: Floats
    slopes: Derivatives
    objective: float


def maximise(
    rows: Rows, theta: Floats, beta: Floats, tolerance: float = TOLERANCE
) -> tuple[Point, bool]:
    """The highest point from this start, and whether the climb came to its end."""
    point = _point(rows, theta, beta)
    if not np.isfinite(point.objective):
        raise FitError("the Cox model cannot be fitted, since the weights differ too much in size")
    badly_scaled = True
    for _ in range(MAX_ROUNDS):
        start = point
        if badly_scaled:
            # Newton's method creeps towards a jump that is many times too large or too small.
            rescaled = _point(rows, rescale_jumps(rows, point.theta, point.eta), point.beta)
            point = rescaled if rescaled.objective > point.objective else point
        point, promised = _icm_step(rows, point)
        point, also_promised, share = _newton_step(rows, point)
        if promised + also_promised < tolerance:
            return point, True
        if point is start:
            break
        badly_scaled = share < 0.5
    return point, False


def response(rows: Rows, point: Point, push: Floats) -> Floats:
    """How far the coefficients would move, with the baseline following, if `push` were added to
    their gradient. The move is large where the likelihood is flat."""
    level_of, target = _gradient(rows, point)
    levels = level_of[-1] + 1
    target[levels:] += push
    return solve_newton(rows, point.slopes, level_of, RIDGE, target, 1e-8)[levels:]


def _point(rows: Rows, theta: Floats, beta: Floats) -> Point:
    eta = rows.design @ beta
    slopes = differentiate(rows, theta, eta)
    return Point(theta, beta, eta, slopes, slopes.log_likelihood - RIDGE * float(beta @ beta) / 2)


def _gradient(rows: Rows, point: Point) -> tuple[Ints, Floats]:
    """Number the baseline's distinct levels; give the gradient in them, then in `beta`."""
    level_of = np.zeros(len(point.theta), np.int64)
    np.cumsum(point.theta[1:] > point.theta[:-1], out=level_of[1:])
    by_beta = point.slopes.by_eta @ rows.design - RIDGE * point.beta
    return level_of, np.concatenate([np.bincount(level_of, point.slopes.by_theta), by_beta])


def _rising(values: Floats, curvature: Floats) -> Floats:
    """The nearest rising values between the infinite ends."""
    rising = values.copy()
    rising[1:-1] = isotonic_regression(values[1:-1], weights=curvature[1:-1]).x
    return rising


def _icm_step(rows: Rows, point: Point) -> tuple[Point, float]:
    curvature = point.slopes.curvature + LEAST_CURVATURE
    newton = point.slopes.by_theta / curvature
    target = _rising(point.theta + newton, curvature)
    move = np.zeros(len(target))
    move[1:-1] = target[1:-1] - point.theta[1:-1]
    promised = float(move**2 @ curvature) / 2

    def at(share: float) -> Point:
        # Adding the move back would leave pooled values unequal in their last bit.
        theta = target if share == 1 else (1 - share) * point.theta + share * target
        return _point(rows, theta, point.beta)

    return _search(point, at)[0], promised


def _newton_step(rows: Rows, point: Point) -> tuple[Point, float, float]:
    level_of, gradient = _gradient(rows, point)
    move = solve_newton(rows, point.slopes, level_of, RIDGE, gradient, 1e-3)
    levels = np.empty(level_of[-1] + 1)
    levels[level_of] = point.theta

    def at(share: float) -> Point:
        moved = levels + share * move[: len(levels)]
        if not (moved[1:] > moved[:-1]).all():
            curvature = np.asarray(np.bincount(level_of, point.slopes.curvature), np.float64)
            moved = _rising(moved, curvature + LEAST_CURVATURE)
        return _point(rows, moved[level_of], point.beta + share * move[len(levels) :])

    found, share = _search(point, at)
    return found, float(gradient @ move) / 2, share


def _search(point: Point, at: Callable[[float], Point]) -> tuple[Point, float]:
    """Halve a step until it loses no height."""
    least = point.objective - ROUNDING * abs(point.objective)
    for halvings in range(MAX_HALVINGS):
        trial = at(0.5**halvings)
        if trial.objective >= least:
            return trial, 0.5**halvings
    return point, 0.0
