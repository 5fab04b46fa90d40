"""The NPMLE as a curve: masses on disjoint intervals, across each of which it falls linearly."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import Curve
from ictree_core.data.columns.times import durations_as_times
from ictree_core.kernels import kernel
from ictree_core.schema import Schema

LEVEL_SLACK = 1e-9
"""A flat stretch this close above a value has reached it: 0.5 must not hang on rounding."""


class MassesState(Schema):
    """Masses on intervals. An end of `null` is infinite; a start equal to its end is a point."""

    starts: list[NonNegativeFloat] = Field(min_length=1)
    ends: list[float | None]
    masses: list[PositiveFloat]
    identified_from: NonNegativeFloat = 0.0

    def finite_or_infinite_ends(self) -> Floats:
        return np.array([np.inf if end is None else end for end in self.ends])

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        starts, ends = np.array(self.starts), self.finite_or_infinite_ends()
        if not len(starts) == len(ends) == len(self.masses):
            raise ValueError("starts, ends and masses differ in length")
        if np.any(ends < starts) or np.any(starts[1:] < ends[:-1]):
            raise ValueError("the intervals overlap or are out of order")
        if not abs(sum(self.masses) - 1.0) <= 1e-6:
            raise ValueError("the masses do not sum to 1")
        if self.identified_from > starts[0]:
            raise ValueError("there is mass before identified_from")
        return self


class StepState(MassesState):
    """A stored NPMLE. `restarts` are those of `StepCurve`."""

    type: Literal["npmle"] = "npmle"
    log_likelihood: float
    certificate: NonNegativeFloat
    restarts: list[MassesState] = Field(default_factory=list)

    @model_validator(mode="after")
    def _restarts_follow_on(self) -> Self:
        parts: list[MassesState] = [self, *self.restarts]
        for earlier, later in pairwise(parts):
            if earlier.ends[-1] != later.identified_from:
                raise ValueError("a curve restarts other than where it reached 0")
        return self


class StepCurve(Curve):
    """A survival curve that falls linearly across each of some disjoint intervals.

    With delayed entry the NPMLE can collapse: it falls to 0 wherever no row is known to have
    survived, though others enter later. `restarts` then holds the curve from each such time on,
    conditional on survival to it, and `survival_given` reads them.

    Parameters
    ----------
    starts, ends, masses : ndarray of shape (n_intervals,)
        Mass `masses[j]` lies in `(starts[j], ends[j]]`, or at the point where the two are equal.
    log_likelihood : float, default=0.0
        Of the rows that it was fitted to.
    certificate : float, default=0.0
        The KKT optimality gap, which is 0 at the maximum of the likelihood.
    identified_from : float, default=0.0
        The time on whose survival the curve is conditional.
    restarts : sequence of StepCurve, default=()
        The curves after each collapse.

    Attributes
    ----------
    identified_until : float
        The start of a last interval that has no end; otherwise `inf`.

    Examples
    --------
    >>> curve = StepCurve(np.array([1.0, 6.0]), np.array([3.0, np.inf]), np.array([0.6, 0.4]))
    >>> curve.survival([2, 9]), curve.bounds([2]), curve.identified_until
    (array([0.7, 0.4]), (array([0.4]), array([1.])), 6.0)
    """

    def __init__(
        self,
        starts: Floats,
        ends: Floats,
        masses: Floats,
        log_likelihood: float = 0.0,
        certificate: float = 0.0,
        identified_from: float = 0.0,
        restarts: Sequence["StepCurve"] = (),
    ) -> None:
        self.identified_from, self.restarts = identified_from, restarts
        self.starts, self.ends, self.masses = starts, ends, masses
        self.log_likelihood, self.certificate = log_likelihood, certificate
        self.identified_until = float(starts[-1]) if ends[-1] == np.inf else np.inf

    def __repr__(self) -> str:
        return f"StepCurve({len(self.masses)} intervals, log_likelihood={self.log_likelihood:.6g})"

    def to_state(self) -> StepState:
        return StepState(
            **self._stored(),
            log_likelihood=self.log_likelihood,
            certificate=self.certificate,
            restarts=[MassesState(**curve._stored()) for curve in self.restarts],
        )

    def _stored(self) -> dict[str, Any]:
        return {
            "starts": self.starts.tolist(),
            "ends": [None if end == np.inf else end for end in self.ends.tolist()],
            "masses": self.masses.tolist(),
            "identified_from": self.identified_from,
        }

    @classmethod
    def from_state(cls, state: MassesState) -> Self:
        starts, ends = np.array(state.starts), state.finite_or_infinite_ends()
        curve = cls(starts, ends, np.array(state.masses), identified_from=state.identified_from)
        if isinstance(state, StepState):
            curve.log_likelihood, curve.certificate = state.log_likelihood, state.certificate
            curve.restarts = [cls.from_state(later) for later in state.restarts]
        return curve

    def restarts_by(self, times: ArrayLike) -> Ints:
        """How many times the curve has restarted by each time."""
        restarted = np.array([curve.identified_from for curve in self.restarts])
        return np.asarray(restarted.searchsorted(np.asarray(times), "right"))

    def survival_given(self, times: ArrayLike, given: ArrayLike) -> Floats:
        if not self.restarts:
            return super().survival_given(times, given)
        times, given = np.broadcast_arrays(times, given)
        passed, found = self.restarts_by(given), np.empty(times.shape)
        for count in np.unique(passed):
            curve, own = self.restarts[count - 1] if count else self, passed == count
            found[own] = Curve.survival_given(curve, times[own], given[own])
        return found

    @cached_property
    def _corners(self) -> tuple[Floats, Floats]:
        """A polyline from (0, 1), flat after its last corner. A jump is two corners."""
        # Summed from the right, so that the tail keeps its digits and ends at exactly 0.
        remaining = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)
        levels = np.repeat(remaining / remaining[0], 2)[:-1]
        times = np.append(0.0, np.column_stack([self.starts, self.ends]))
        finite = times < np.inf
        return times[finite], levels[finite]

    def _read(self, times: ArrayLike, just_before: bool) -> Floats:
        at = np.array(durations_as_times(times), dtype=np.float64, order="C")
        _interpolate(*self._corners, at.reshape(-1), just_before)
        return at

    def _last_corner(self, times: ArrayLike) -> Ints:
        return np.maximum(self._corners[0].searchsorted(np.asarray(times), "right") - 1, 0)

    def survival(self, times: ArrayLike) -> Floats:
        return self._read(times, just_before=False)

    def survival_before(self, times: ArrayLike) -> Floats:
        return self._read(times, just_before=True)

    def bounds(self, times: ArrayLike) -> tuple[Floats, Floats]:
        corners, levels = self._corners
        times = durations_as_times(times)
        before = self._last_corner(times)
        # After the last corner comes 0, since mass on (q, inf) might all lie just after q.
        after = np.append(levels, 0.0)[before + 1]
        return np.where(np.asarray(times) > corners[before], after, levels[before]), levels[before]

    def time_at(self, levels: ArrayLike) -> Floats:
        corners, heights = self._corners
        levels = np.asarray(levels, dtype=np.float64)
        found = (-heights).searchsorted(-levels * (1.0 + LEVEL_SLACK))
        before, after = np.maximum(found - 1, 0), np.minimum(found, len(corners) - 1)
        drop = heights[before] - heights[after]
        to_go = np.divide(levels - heights[after], drop, out=np.zeros(levels.shape), where=drop > 0)
        times = corners[after] - np.maximum(to_go, 0.0) * (corners[after] - corners[before])
        return np.where(found < len(corners), times, np.inf)

    def area(self, times: ArrayLike) -> Floats:
        corners, levels = self._corners
        times = durations_as_times(times)
        areas = np.append(0.0, np.cumsum(np.diff(corners) * (levels[1:] + levels[:-1]) / 2))
        before, values = self._last_corner(times), self.survival(times)
        rest = (np.asarray(times) - corners[before]) * (levels[before] + values) / 2
        return np.asarray(areas[before] + rest, dtype=np.float64)


@kernel
def _interpolate(corners: Floats, levels: Floats, times: Floats, just_before: bool) -> None:
    """Replace each time with the polyline's value there."""
    for i in range(len(times)):
        time, low, high = times[i], 0, len(corners)
        while low < high:
            middle = (low + high) // 2
            if corners[middle] < time or (corners[middle] == time and not just_before):
                low = middle + 1
            else:
                high = middle
        if low == 0:
            times[i] = np.nan if np.isnan(time) else 1.0
        elif low == len(corners) or time == corners[low - 1]:
            times[i] = levels[low - 1]
        else:
            to_go = (corners[low] - time) / (corners[low] - corners[low - 1])
            times[i] = min(levels[low] + (levels[low - 1] - levels[low]) * to_go, levels[low - 1])
