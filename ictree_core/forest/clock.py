"""The scale on which all leaves are fitted: the cumulative hazard H of one smooth baseline.

A leaf's hazard is the baseline's times a ratio, which is given at a few knots in H, runs
linearly between them and is constant outside. So a leaf borrows the shape and the tail that
the whole data show, and departs from them only as far as its own rows ask.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.smooth import SmoothCurve
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome
from ictree_core.quantiles import weighted_quantiles

KNOTS = 6
LONGEST = 1e12
"""H is cut off here, where every curve has long been 0, so that it stays finite."""


class Spans(NamedTuple):
    """Each row on the clock: the H that it survived, and the H within which its event came.

    `within` is infinite for a right-censored row.
    """

    survived: Floats
    within: Floats


class Exposures(NamedTuple):
    """`Spans` shared out among the knots, as rows by knots. `within` is 0 if right-censored."""

    survived: Floats
    within: Floats


def read_clock(baseline: SmoothCurve, times: Floats) -> Floats:
    """H at these times."""
    return np.minimum(baseline.cumulative_hazard(times), LONGEST)


def spans_of(baseline: SmoothCurve, intervals: Outcome) -> Spans:
    # An event at exactly 0 falls within the jump that H makes there.
    survived = np.where(intervals.right == 0, 0.0, read_clock(baseline, intervals.left))
    # An exact time counts as a short interval, whose likelihood is the density's up to a constant.
    within = np.maximum(read_clock(baseline, intervals.right) - survived, 1e-6 * survived + 1e-12)
    return Spans(survived, np.where(intervals.right == np.inf, np.inf, within))


def place_knots(spans: Spans, weight: Floats) -> Floats:
    """Knots at evenly spaced quantiles of the events."""
    seen = spans.within < np.inf
    knots = np.ones(KNOTS)
    if seen.any():
        middles = spans.survived[seen] + spans.within[seen] / 2
        knots = weighted_quantiles(middles, weight[seen], np.linspace(0.04, 0.96, KNOTS))
    # Tied events must not make knots coincide.
    return np.minimum(knots, LONGEST) * (1 + 1e-3 * np.arange(KNOTS))


def exposures_of(spans: Spans, knots: Floats) -> Exposures:
    ends = spans.survived + np.where(spans.within < np.inf, spans.within, 0.0)
    survived = share_out(spans.survived, knots)
    return Exposures(survived, np.maximum(share_out(ends, knots) - survived, 0.0))


@kernel
def share_out(clock: Floats, knots: Floats) -> Floats:
    """For each H, the parts of it that each knot's ratio multiplies. They sum to H."""
    parts = np.zeros((len(clock), len(knots)))
    for i in range(len(clock)):
        parts[i, 0] = min(clock[i], knots[0])
        parts[i, -1] = max(clock[i] - knots[-1], 0.0)
        for k in range(len(knots) - 1):
            width = knots[k + 1] - knots[k]
            inside = min(max(clock[i] - knots[k], 0.0), width)
            later = inside * (inside / (2 * width))
            parts[i, k] += inside - later
            parts[i, k + 1] += later
    return parts
