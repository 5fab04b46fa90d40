"""Rows that follow different pieces of a collapsed baseline, read together."""

from collections.abc import Callable, Sequence

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import RowCurves


class GroupedCurves(RowCurves):
    """`parts[k]` has the step curves of the rows whose `group` is k, in their order."""

    def __init__(self, parts: Sequence[RowCurves], group: Ints) -> None:
        self.parts, self.group = parts, group

    def _each(self, read: Callable[[RowCurves, Floats], Floats], at: Floats) -> Floats:
        found = np.empty((len(self.group), at.shape[-1]))
        for k, part in enumerate(self.parts):
            rows = self.group == k
            found[rows] = read(part, at if at.ndim == 1 else at[rows])
        return found

    @property
    def identified_until(self) -> Floats:
        return self._each(lambda part, _: part.identified_until[:, None], np.zeros(1))[:, 0]

    @property
    def identified_from(self) -> Floats:
        return self._each(lambda part, _: part.identified_from[:, None], np.zeros(1))[:, 0]

    def survival(self, times: Floats) -> Floats:
        return self._each(lambda part, at: part.survival(at), times)

    def survival_before(self, times: Floats) -> Floats:
        return self._each(lambda part, at: part.survival_before(at), times)

    def time_at(self, levels: Floats) -> Floats:
        return self._each(lambda part, at: part.time_at(at), levels)

    def area(self, times: Floats) -> Floats:
        return self._each(lambda part, at: part.area(at), times)

    def bounds(self, times: Floats) -> tuple[Floats, Floats]:
        lower = self._each(lambda part, at: part.bounds(at)[0], times)
        return lower, self._each(lambda part, at: part.bounds(at)[1], times)
