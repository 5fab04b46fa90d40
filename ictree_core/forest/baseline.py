"""The scale on which all leaves are fitted: the cumulative hazard H of one smooth baseline.

A leaf's hazard is the baseline's times a ratio r(H), which is given at a few knots in H, runs
linearly between them and is constant outside. So its cumulative hazard is linear in its ratios:

    H_leaf(t) = sum over knots k of r_k * B_k(H(t))

where B_k is the integral of knot k's hat function. A leaf borrows the shape and the tail that the
whole data show, and departs from them only as far as its own rows ask. The model is our own.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.curves.smooth import SmoothCurve
from ictree_core.forest.constants import KNOT_SHARES, KNOTS, MAX_HAZARD
from ictree_core.kernels import kernel
from ictree_core.outcome import Outcome
from ictree_core.quantiles import weighted_quantiles


class Exposures(NamedTuple):
    """The baseline's `a` and `b` of `likelihood` for each row, and their parts by knot."""

    survived: Floats
    within: Floats
    """Infinite for a right-censored row."""
    survived_parts: Floats
    within_parts: Floats
    """0 for a right-censored row."""


def baseline_hazard(baseline: SmoothCurve, times: Floats) -> Floats:
    """The baseline cumulative hazard H at these times."""
    return np.minimum(baseline.cumulative_hazard(times), MAX_HAZARD)


def expose(baseline: SmoothCurve, outcome: Outcome) -> tuple[Floats, Exposures]:
    """The knots, and the rows' exposures."""
    # An event at exactly 0 falls within the jump that H makes there.
    at_left = np.where(outcome.right == 0, 0.0, baseline_hazard(baseline, outcome.left))
    # An exact time counts as a short interval, whose likelihood is the density's up to a constant.
    within = np.maximum(baseline_hazard(baseline, outcome.right) - at_left, 1e-6 * at_left + 1e-12)
    event = outcome.right < np.inf
    knots = _place_knots((at_left + within / 2)[event], outcome.weight[event])
    survived, parts = at_left, knot_parts(at_left, knots)
    within_parts = knot_parts(at_left + np.where(event, within, 0.0), knots)
    np.maximum(within_parts - parts, 0.0, out=within_parts)
    if outcome.entry is not None:
        at_entry = np.where(outcome.entry == 0, 0.0, baseline_hazard(baseline, outcome.entry))
        survived, parts = at_left - at_entry, np.maximum(parts - knot_parts(at_entry, knots), 0.0)
    return knots, Exposures(survived, np.where(event, within, np.inf), parts, within_parts)


def _place_knots(events: Floats, weight: Floats) -> Floats:
    """At evenly spaced quantiles of H in the middle of the events' intervals."""
    shares = np.linspace(*KNOT_SHARES, KNOTS)
    knots = weighted_quantiles(events, weight, shares) if len(events) else np.ones(KNOTS)
    # Tied events must not make knots coincide.
    return np.minimum(knots, MAX_HAZARD) * (1 + 1e-3 * np.arange(KNOTS))


@kernel
def knot_parts(hazards: Floats, knots: Floats) -> Floats:
    """B_k(H), as hazards by knots: the part of H that each knot's ratio multiplies."""
    parts = np.zeros((len(hazards), len(knots)))
    for i in range(len(hazards)):
        parts[i, 0] = min(hazards[i], knots[0])
        parts[i, -1] = max(hazards[i] - knots[-1], 0.0)
        for k in range(len(knots) - 1):
            width = knots[k + 1] - knots[k]
            inside = min(max(hazards[i] - knots[k], 0.0), width)
            later = inside * (inside / (2 * width))
            parts[i, k] += inside - later
            parts[i, k + 1] += later
    return parts
