"""One row's curve as a function, in the manner of scikit-survival's `StepFunction`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictree_core.arrays import Floats
from ictree_core.models.times import checked_times


class CurveFunction:
    """`y` holds the values at the times `x`. A call reads the curve itself, at any times."""

    def __init__(self, x: Floats, y: Floats, read: Callable[[Floats], Floats]) -> None:
        self.x, self.y, self._read = x, y, read
        self.domain = (0.0, float(x.max()))

    def __call__(self, times: ArrayLike) -> Floats | float:
        values = self._read(checked_times(times))
        return values if np.ndim(times) else float(values[0])

    def __repr__(self) -> str:
        return f"CurveFunction({len(self.x)} times up to {self.domain[1]:g})"


def as_functions(read: Callable[[Floats], Floats], times: Floats) -> NDArray[np.object_]:
    """A `CurveFunction` for each row of what `read` gives."""
    last: dict[bytes, Floats] = {}

    def table(at: Floats) -> Floats:
        # Callers go through the rows with the same times, so all are read once.
        if (key := at.tobytes()) not in last:
            last.clear()
            last[key] = read(at)
        return last[key]

    values = read(times)
    functions = np.empty(len(values), object)
    for row, own in enumerate(values):
        functions[row] = CurveFunction(times, own, lambda at, row=row: table(at)[row].copy())  # type: ignore[misc]
    return functions
