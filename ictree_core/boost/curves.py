"""The curves of one member of a boosting model."""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.boost.tuning import MAX_CURE, MAX_SHAPE
from ictree_core.curves.base import RowCurves
from ictree_core.curves.smooth.spline import Spline, count_below, evaluate, invert, times_of
from ictree_core.distributions import EXTREME, NORMAL, hazard_terms, hazards, inverse_hazard
from ictree_core.kernels import kernel

NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)
MAX_PANELS = 2000
NEGLIGIBLE, EXTINCT = 1e-13, 700.0
"""Cumulative hazards below which a curve is taken as 1, and above which it is taken as 0."""


class Clock(NamedTuple):
    """The spline reads `log(t + shift)`. The data speak of the times from `start` to `until`."""

    shift: float
    start: float
    until: float


class BoostCurves(RowCurves):
    """`S(t) = c + (1 - c) * G(exp(shape) * (h(t) - location))`, over its value at the first entry.

    That is `cured + (1 - cured) * exp(before - H(t))`, where H is the cumulative hazard of those
    not cured, `before` its value at the first entry, and `cured` their share by then.
    """

    def __init__(
        self,
        family: int,
        spline: Spline,
        clock: Clock,
        location: Floats,
        shape: Floats,
        cure: Floats | None = None,
    ) -> None:
        self.family, self.spline, self.clock = family, spline, clock
        self.location = location[:, None]
        self.scale = np.exp(np.clip(shape, -MAX_SHAPE, MAX_SHAPE))[:, None]
        self.before = self.cured = np.zeros(self.location.shape)
        if clock.start:
            self.before = self._hazards(np.array([clock.start]))[0]
        self.log_odds = None
        if cure is not None:
            self.log_odds = np.clip(cure, -MAX_CURE, MAX_CURE)[:, None] + self.before
            self.cured = np.exp(-np.logaddexp(0.0, -self.log_odds))

    def _hazards(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """H, its derivative in z, and the derivative of z in log time."""
        at = np.maximum(times, self.clock.start) + self.clock.shift
        heights, slopes = evaluate(*self.spline, at.reshape(-1)).reshape(2, *at.shape)
        return *hazards(self.family, self.scale * (heights - self.location)), self.scale * slopes

    @property
    def identified_until(self) -> Floats:
        return np.full(len(self.location), self.clock.until)

    @property
    def identified_from(self) -> Floats:
        return np.full(len(self.location), self.clock.start)

    def cumulative_hazard(self, times: Floats) -> Floats:
        lost = np.maximum(self._hazards(times)[0] - self.before, 0.0)
        if self.log_odds is None:
            return lost
        return np.asarray(np.logaddexp(self.log_odds, 0.0) - np.logaddexp(self.log_odds, -lost))

    def survival(self, times: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(times))

    def survival_before(self, times: Floats) -> Floats:
        return np.where(times == 0, 1.0, self.survival(times))

    def hazard(self, times: Floats) -> Floats:
        """At 0 and at infinity it is the limit, which can be infinite."""
        lost, rate, slope = self._hazards(times)
        at = times + self.clock.shift
        with np.errstate(all="ignore"):
            found = rate * slope / at
            if self.log_odds is not None:
                found *= np.exp(-np.logaddexp(0.0, self.log_odds + lost - self.before))
        steep = (slope > 1) & (self.family == EXTREME) & (self.log_odds is None)
        found = np.where(at == np.inf, np.where(steep, np.inf, 0.0), found)
        found = np.where(at == 0, np.where((slope > 1) | (self.family == NORMAL), 0, np.inf), found)
        return np.where(times < self.clock.start, 0.0, found)

    def _heights(self, lost: Floats) -> Floats:
        """The spline's heights at which those not cured have met so much hazard since entry."""
        return inverse_hazard(self.family, self.before + lost) / self.scale + self.location

    def time_at(self, levels: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            left = np.where(levels > self.cured, (levels - self.cured) / (1 - self.cured), 0.0)
            heights = np.ascontiguousarray(self._heights(np.maximum(-np.log(left), 0.0)))
        found = times_of(*self.spline, heights.reshape(-1)).reshape(heights.shape)
        return np.where(levels >= 1, 0.0, np.maximum(found - self.clock.shift, self.clock.start))

    def area(self, times: Floats) -> Floats:
        times = np.broadcast_to(times, (len(self.location), times.shape[-1]))
        start, shift = self.clock.start, self.clock.shift
        rows = np.hstack(
            [self.location, self.scale, self.before, self._heights(np.array([NEGLIGIBLE, EXTINCT]))]
        )
        later = _areas(self.family, self.spline, rows, start + shift, times + shift)
        later = self.cured * np.maximum(times - start, 0.0) + (1 - self.cured) * later
        return np.minimum(start + later, times)


@kernel
def _areas(family: int, spline: Spline, rows: Floats, start: float, times: Floats) -> Floats:
    """The integrals of `exp(before - H)` from `start` to each of `times`, on the spline's clock.

    `rows` has each row's location, scale and `before`, and the heights between which its curve
    falls. Gauss-Legendre panels end at knots, and are short where time or H changes quickly.
    """
    knots, heights, slopes = spline
    found, nodes = np.zeros(times.shape), np.empty(len(NODES))
    for row in range(len(rows)):
        location, scale, before = rows[row, 0], rows[row, 1], rows[row, 2]
        begins = math.exp(invert(knots, heights, slopes, rows[row, 3]))
        ends = math.exp(invert(knots, heights, slopes, rows[row, 4]))
        for k in range(times.shape[1]):
            last = min(times[row, k], ends)
            first = min(max(start, begins, NEGLIGIBLE * min(last, math.exp(knots[0]))), last)
            total, x = first - start, math.log(first)
            for _ in range(MAX_PANELS):
                if not x < math.log(last) or first == 0.0:
                    break
                above = count_below(knots, x + 1e-12)
                slope = max(slopes[max(above - 1, 0)], slopes[min(above, len(knots) - 1)])
                end = min(x + 1.5 / (0.5 + scale * slope), math.log(last))
                end = min(end, knots[above]) if above < len(knots) else end
                for node in range(len(NODES)):
                    nodes[node] = math.exp(x + (end - x) * (1 + NODES[node]) / 2)
                at = evaluate(knots, heights, slopes, nodes)[0]
                for node in range(len(NODES)):
                    lost = hazard_terms(family, scale * (at[node] - location))[0] - before
                    total += NODE_WEIGHTS[node] * (end - x) / 2 * nodes[node] * math.exp(-lost)
                x = end
            found[row, k] = max(total, 0.0)
    return found
