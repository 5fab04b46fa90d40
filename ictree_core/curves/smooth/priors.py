"""Where a smooth curve's knots go, and what shapes are expected of it before the data are seen.

Nothing here has a unit of time: slopes are those of log cumulative hazard against log time, so a
constant slope is a Weibull's shape. The priors are our own, and their constants were chosen for the
least error on the main designs of `benchmarks.accuracy`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.step import StepCurve

MAX_KNOTS = 30
"""A Newton step costs the cube of this. The rule in `place_knots` reaches it at 6,500 rows."""
TYPICAL_SLOPE = 1.6
"""The Weibull shape that is expected before the data are seen: a gently rising hazard."""
KNOT_SCALES = (0.35, 0.4, 0.25)
"""The shares of log time, time and events in the scale on which knots are evenly spaced."""
REACH = 0.15
"""The range of the log slopes' Matern correlation, as a share of all the knots."""

_EVEN = np.linspace(0.0, 1.0, 101)


class Shape(NamedTuple):
    """Standard deviations of the log slope: `shared` by all knots, and each knot's `spread` about
    that. By the last knot it has also sunk by `fall`, give or take a third of it."""

    odds: float
    shared: float
    spread: float
    fall: float = 0.0


SHAPES = (
    Shape(1.0, 0.7, 0.1),  # all but a Weibull
    Shape(0.2, 0.7, 0.6),  # bent, as a lognormal or a bathtub is
    Shape(0.1, 0.7, 1.6),  # in waves
    Shape(0.07, 0.7, 0.3, fall=6.0),  # ending in a plateau
)
FREEST = max(range(len(SHAPES)), key=lambda index: SHAPES[index].spread)


class Priors(NamedTuple):
    """For each of `SHAPES`, a normal prior. It is flat in the last parameter, the last height."""

    means: Floats
    precisions: Floats
    log_weights: Floats
    """The odds, with the normalising constants."""


@cache
def priors_for(count: int) -> Priors:
    """The priors on the log slopes at so many knots, which are placed at x from 0 to 1.

    The mean is `log(TYPICAL_SLOPE) - fall * x^2`. With `d = |x - y| / REACH`, the covariance is
    `shared^2 + spread^2 * (1 + d) * exp(-d) + (fall / 3)^2 * x^2 * y^2`.
    """
    place = np.linspace(0.0, 1.0, count)
    apart, late = np.abs(place[:, None] - place) / REACH, place**2
    odds, shared, spread, fall = np.array(SHAPES).T
    covariances = (
        shared[:, None, None] ** 2
        + np.multiply.outer(spread**2, (1 + apart) * np.exp(-apart))
        + np.multiply.outer((fall / 3) ** 2, np.outer(late, late))
    )
    return Priors(
        np.pad(math.log(TYPICAL_SLOPE) - np.outer(fall, late), ((0, 0), (0, 1))),
        np.pad(np.linalg.inv(covariances), ((0, 0), (0, 1), (0, 1))),
        np.log(odds) - np.linalg.slogdet(covariances)[1] / 2,
    )


def place_knots(npmle: StepCurve, weight: float) -> Floats | None:
    """Logs of times, across all that the NPMLE locates; None if it locates nothing after 0.

    They are evenly spaced on a blend of three scales: time, log time and the share of events. So
    neither a burst of events nor a long lull goes without knots. Rows of total weight n get
    `2 + 1.5 * n^(1/3)` knots.
    """
    kept = (npmle.ends > 0) & (npmle.masses > 1e-9)
    starts, ends, masses = npmle.starts[kept], npmle.ends[kept], npmle.masses[kept]
    if len(masses) == 0 or (starts[0] == 0 and ends[0] == np.inf):
        return None
    ends = np.where(ends < np.inf, ends, starts)
    first, last = math.log(starts[0] or ends[0]), math.log(ends[-1])
    if last - first < 1e-9:
        return np.array([last - 1, last])
    fine, centres = first + (last - first) * _EVEN, np.log(ends - (ends - starts) / 2)
    by_log_time, by_time, by_events = KNOT_SCALES
    ruler = by_log_time * _EVEN + by_time * _stretched(np.exp(fine - last))
    ruler += by_events * _stretched(np.interp(fine, centres, masses.cumsum() - masses / 2))
    count = min(round(2 + 1.5 * weight ** (1 / 3)), len(masses) + 4, MAX_KNOTS)
    return np.asarray(np.interp(np.arange(count) * (ruler[-1] / (count - 1)), ruler, fine))


def _stretched(rising: Floats) -> Floats:
    """Rescaled to run from 0 to 1, unless it is flat."""
    return np.asarray((rising - rising[0]) / (rising[-1] - rising[0] or 1.0))
