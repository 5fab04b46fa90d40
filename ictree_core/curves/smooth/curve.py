"""A curve whose log cumulative hazard is a rising spline in log time."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, model_validator

from ictree_core.arrays import Floats
from ictree_core.curves.base import Curve
from ictree_core.curves.smooth.spline import EXTINCT, areas, evaluate, spline_through, times_of
from ictree_core.schema import Schema

MIN_SLOPE, MAX_SLOPE = 1e-30, 1e30
MIN_KNOT_GAP = 1e-12
MAX_HEIGHT = 1e4
"""With the three above, what a stored curve may hold: far beyond any fit, and safe to compute."""


class SmoothState(Schema):
    """A stored curve, S(t) = (1 - mass_at_zero) * exp(-exp(g(log(t - identified_from)))).

    g has `slopes` at `knots`, which are such logs, and `last_height` at the last of them.

    Parameters
    ----------
    knots, slopes, last_height, mass_at_zero, identified_from
        As in `SmoothCurve`.
    identified_until : float or None
        None is infinite.

    Examples
    --------
    >>> state = SmoothCurve(np.array([-1.0, 0.0]), np.ones(2), 0.0).to_state()
    >>> state.knots, state.identified_until
    ([-1.0, 0.0], None)
    """

    type: Literal["smooth"] = "smooth"
    knots: list[Annotated[float, Field(ge=-800, le=800)]] = Field(min_length=2, max_length=200)
    slopes: list[Annotated[float, Field(ge=MIN_SLOPE, le=MAX_SLOPE)]]
    last_height: float = Field(ge=-MAX_HEIGHT, le=MAX_HEIGHT)
    mass_at_zero: float = Field(ge=0, le=1)
    identified_until: NonNegativeFloat | None
    identified_from: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _is_a_spline(self) -> Self:
        if len(self.knots) != len(self.slopes):
            raise ValueError("knots and slopes differ in length")
        if np.diff(self.knots).min() < MIN_KNOT_GAP:
            raise ValueError("the knots coincide or are out of order")
        if self.mass_at_zero and self.identified_from:
            raise ValueError("there is mass before identified_from")
        return self


class SmoothCurve(Curve):
    """A survival curve whose log cumulative hazard is a rising quadratic spline in log time.

    Before the first knot and after the last, the curve is a Weibull's.

    The spline's argument is the log of the time since `identified_from`, the first entry.
    It is continuous, but for a drop at 0 if some events were at exactly that time. A `log_risk`
    multiplies the hazard by its exponential, and is broadcast against the other argument.

    Parameters
    ----------
    knots : ndarray of shape (n_knots,)
        Rising logs of times.
    slopes : ndarray of shape (n_knots,)
        The spline's slope at each knot. It is linear between them.
    last_height : float
        The log cumulative hazard at the last knot.
    mass_at_zero : float, default=0.0
        The probability of an event at exactly 0.
    identified_until : float, default=inf
        The time past which the data say nothing.
    identified_from : float, default=0.0
        The time on whose survival the curve is conditional.

    Examples
    --------
    A slope of 1 throughout is an exponential distribution.

    >>> curve = SmoothCurve(np.array([-1.0, 0.0]), np.ones(2), 0.0)
    >>> curve.survival([1, 2]).round(3), curve.hazard([1, 2]).round(3)
    (array([0.368, 0.135]), array([1., 1.]))
    """

    def __init__(
        self,
        knots: Floats,
        slopes: Floats,
        last_height: float,
        mass_at_zero: float = 0.0,
        identified_until: float = math.inf,
        identified_from: float = 0.0,
    ) -> None:
        self.identified_from = identified_from
        self.spline = spline_through(knots, slopes, last_height)
        self.mass_at_zero, self.identified_until = mass_at_zero, identified_until
        self._hazard_at_zero = math.inf if mass_at_zero == 1 else -math.log1p(-mass_at_zero)

    def __repr__(self) -> str:
        return f"SmoothCurve({len(self.spline.knots)} knots, median={self.median:.6g})"

    def to_state(self) -> SmoothState:
        return SmoothState(
            knots=self.spline.knots.tolist(),
            slopes=self.spline.slopes.tolist(),
            last_height=self.spline.heights[-1],
            mass_at_zero=self.mass_at_zero,
            identified_until=None if self.identified_until == math.inf else self.identified_until,
            identified_from=self.identified_from,
        )

    @classmethod
    def from_state(cls, state: SmoothState) -> Self:
        until = math.inf if state.identified_until is None else state.identified_until
        knots, slopes = np.array(state.knots), np.array(state.slopes)
        return cls(
            knots, slopes, state.last_height, state.mass_at_zero, until, state.identified_from
        )

    def _evaluate(self, times: ArrayLike) -> Floats:
        at = np.array(times, dtype=np.float64, order="C")
        at -= self.identified_from
        return evaluate(*self.spline, at.reshape(-1)).reshape(2, *at.shape)

    def _lost_at_zero(self, log_risk: ArrayLike) -> Floats | float:
        if not self.mass_at_zero:
            return 0.0
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(np.add(math.log(self._hazard_at_zero), log_risk)))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        """-log S, also where S underflows. If every event was at 0, it is just large."""
        later = np.exp(np.minimum(self._evaluate(times)[0], 700))
        return np.asarray(later + min(self._hazard_at_zero, 1e6))

    def survival(self, times: ArrayLike, log_risk: ArrayLike = 0.0) -> Floats:
        hazard = np.exp(np.minimum(self._evaluate(times)[0] + log_risk, EXTINCT + 1))
        if self.mass_at_zero:
            hazard = hazard + np.where(np.less(times, 0), 0.0, self._lost_at_zero(log_risk))
        return np.asarray(np.exp(-hazard))

    def survival_before(self, times: ArrayLike, log_risk: ArrayLike = 0.0) -> Floats:
        return np.where(np.equal(times, 0), 1.0, self.survival(times, log_risk))

    def hazard(self, times: ArrayLike, log_risk: ArrayLike = 0.0) -> Floats:
        """At 0 and at infinity it is the limit, which can be infinite."""
        heights, slopes = self._evaluate(times)
        times = np.asarray(times, dtype=np.float64) - self.identified_from
        with np.errstate(all="ignore"):
            power = heights - np.log(times)
            at_the_ends = np.where((slopes > 1) == (times == 0), -np.inf, np.inf)
            power = np.where((times == 0) | (times == np.inf), at_the_ends, power)
            return np.where(times < 0, 0.0, np.exp(power + np.log(slopes) + log_risk))

    def time_at(self, levels: ArrayLike, log_risk: ArrayLike = 0.0) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = np.fmax(-np.log(levels) - self._lost_at_zero(log_risk), 0.0)
            heights = np.array(np.log(needed) - log_risk, order="C")
        since = times_of(*self.spline, heights.reshape(-1)).reshape(heights.shape)
        return since + self.identified_from

    def area(self, times: ArrayLike, log_risk: ArrayLike = 0.0) -> Floats:
        pair = np.array(np.broadcast_arrays(times, log_risk), dtype=np.float64, order="C")
        before = np.clip(pair[0], 0.0, self.identified_from)
        pair[0] -= before
        found = areas(*self.spline, *pair.reshape(2, -1)).reshape(pair.shape[1:])
        return np.asarray(before + found * np.exp(-self._lost_at_zero(log_risk)))

    def survival_given(self, times: ArrayLike, given: ArrayLike) -> Floats:
        later = self.cumulative_hazard(np.maximum(times, given))
        return np.asarray(np.exp(self.cumulative_hazard(given) - later))
