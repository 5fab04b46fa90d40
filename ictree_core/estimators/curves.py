"""The curves that a Python caller is handed, which take durations as times."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ictree_core.arrays import Floats
from ictree_core.curves.base import RowCurves
from ictree_core.data.options import TimeUnit
from ictree_core.models.times import as_times


class PredictedCurves(RowCurves):
    """A model's `curves`, with durations converted to its `unit` before they are read.

    NumPy alone would take a duration for a count of nanoseconds.
    """

    def __init__(self, curves: RowCurves, unit: TimeUnit) -> None:
        self._curves, self._unit = curves, unit

    def __getattr__(self, name: str) -> Any:
        """What is particular to one kind's curves."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._curves, name)

    @property
    def identified_from(self) -> Floats:
        return self._curves.identified_from

    @property
    def identified_until(self) -> Floats:
        return self._curves.identified_until

    def survival(self, times: ArrayLike) -> Floats:
        return self._curves.survival(as_times(times, self._unit))

    def survival_before(self, times: ArrayLike) -> Floats:
        return self._curves.survival_before(as_times(times, self._unit))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        return self._curves.cumulative_hazard(as_times(times, self._unit))

    def restarted(self, given: ArrayLike) -> RowCurves:
        return PredictedCurves(self._curves.restarted(as_times(given, self._unit)), self._unit)

    def time_at(self, levels: ArrayLike) -> Floats:
        return self._curves.time_at(np.array(levels, np.float64, ndmin=1))

    def area(self, times: ArrayLike) -> Floats:
        return self._curves.area(as_times(times, self._unit))

    def median(self) -> Floats:
        return self._curves.median()

    def time_lost(self, horizon: float) -> Floats:
        return self._curves.time_lost(as_times(horizon, self._unit).item())

    def bounds(self, times: ArrayLike) -> tuple[Floats, Floats]:
        return self._curves.bounds(as_times(times, self._unit))

    def hazard(self, times: ArrayLike) -> Floats:
        return self._curves.hazard(as_times(times, self._unit))

    def band(self, times: ArrayLike, level: float) -> tuple[Floats, Floats]:
        return self._curves.band(as_times(times, self._unit), level)

    def median_interval(self, level: float) -> tuple[Floats, Floats]:
        return self._curves.median_interval(level)
