"""A leaf's curve, and the curves of rows that have been sent to leaves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import RowCurves
from ictree_core.curves.smooth import SmoothCurve, SmoothState, fit_smooth
from ictree_core.curves.step import StepCurve, StepState
from ictree_core.data import Intervals
from ictree_core.schema import Schema

CurveKind = Literal["npmle", "smooth"]


class LeafState(Schema):
    """A stored leaf."""

    curve: StepState | SmoothState = Field(discriminator="type")


@dataclass(frozen=True, slots=True)
class Leaf:
    """All that is kept of a leaf's rows."""

    curve: StepCurve | SmoothCurve

    def to_state(self) -> LeafState:
        return LeafState(curve=self.curve.to_state())

    @classmethod
    def from_state(cls, state: LeafState) -> Self:
        if isinstance(state.curve, SmoothState):
            return cls(SmoothCurve.from_state(state.curve))
        return cls(StepCurve.from_state(state.curve))


def fit_leaf(intervals: Intervals, npmle: StepCurve, curve: CurveKind) -> Leaf:
    """The leaf for these rows, which are in order of their left ends, given their NPMLE."""
    return Leaf(fit_smooth(intervals, npmle) if curve == "smooth" else npmle)


class LeafCurves(RowCurves):
    """Row `i` has the curve of `leaves[index[i]]`. Each leaf's curve is read once."""

    def __init__(self, leaves: Sequence[Leaf], index: Ints) -> None:
        if len(index) == 1:
            self.leaves, self.index = [leaves[index[0]]], index * 0
        else:
            reached, self.index = np.unique(index, return_inverse=True)
            self.leaves = [leaves[k] for k in reached]

    def _each(self, read: Callable[[Leaf, Floats], Floats], at: Floats) -> Floats:
        if at.ndim == 1:
            table = np.array([read(leaf, at) for leaf in self.leaves])
            return table.reshape(len(self.leaves), len(at)).take(self.index, axis=0)
        found = np.empty(at.shape)
        for k, leaf in enumerate(self.leaves):
            rows = self.index == k
            found[rows] = read(leaf, at[rows])
        return found

    @property
    def identified_until(self) -> Floats:
        return np.array([leaf.curve.identified_until for leaf in self.leaves]).take(self.index)

    def median(self) -> Floats:
        return np.array([leaf.curve.median for leaf in self.leaves]).take(self.index)

    def survival(self, times: Floats) -> Floats:
        return self._each(lambda leaf, at: leaf.curve.survival(at), times)

    def survival_before(self, times: Floats) -> Floats:
        return self._each(lambda leaf, at: leaf.curve.survival_before(at), times)

    def time_at(self, levels: Floats) -> Floats:
        return self._each(lambda leaf, at: leaf.curve.time_at(at), levels)

    def area(self, times: Floats) -> Floats:
        return self._each(lambda leaf, at: leaf.curve.area(at), times)

    def hazard(self, times: Floats) -> Floats:
        return self._each(lambda leaf, at: leaf.curve.hazard(at), times)

    def bounds(self, times: Floats) -> tuple[Floats, Floats]:
        return (
            self._each(lambda leaf, at: leaf.curve.bounds(at)[0], times),
            self._each(lambda leaf, at: leaf.curve.bounds(at)[1], times),
        )
