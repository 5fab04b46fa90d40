"""The training range of each numeric or date feature, by which extrapolation is noticed."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.data import Feature
from ictree_core.errors import Notice

Range = tuple[float, float] | None

FAR = 0.5
"""A value is far outside a range when it is beyond an end by this share of the range's width. By
judgement: new rows from the same population seldom are, and values in another unit usually are."""


class FeatureRanges:
    """The lowest and highest values, with NaN for a feature that has levels or has no values."""

    def __init__(self, features: Sequence[Feature], low: Floats, high: Floats) -> None:
        self._features, self._low, self._high = features, low, high

    @classmethod
    def of(cls, features: Sequence[Feature], values: Floats) -> "FeatureRanges":
        """The ranges of encoded rows. `stored` has them rounded."""
        return _Measured(features, np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1))

    @classmethod
    def restore(cls, features: Sequence[Feature], stored: Sequence[Range]) -> "FeatureRanges":
        """The reverse of `stored`, which is untrusted."""
        if len(stored) != len(features) or any(ends[0] > ends[1] for ends in stored if ends):
            raise ValueError("ranges must have null, or a low and a high, for each feature")
        low, high = _as_arrays(stored)
        return cls(features, low, high)

    @cached_property
    def stored(self) -> list[Range]:
        """For the model file."""
        pairs = zip(self._features, self._low.tolist(), self._high.tolist(), strict=True)
        return [None if f.levels or math.isnan(low) else (low, high) for f, low, high in pairs]

    @cached_property
    def _fences(self) -> tuple[Floats, Floats]:
        low, high = _as_arrays(self.stored)
        with np.errstate(over="ignore"):
            margin = FAR * (high - low)
            return (low - margin)[:, None], (high + margin)[:, None]

    def notices(self, values: Floats) -> dict[int, list[Notice]]:
        """For encoded rows, by position, a warning for each value that is far outside."""
        far = (values < self._fences[0]) | (values > self._fences[1])
        found: dict[int, list[Notice]] = {}
        if not far.any():
            return found
        for feature, ends, rows in zip(self._features, self.stored, far, strict=True):
            if ends and rows.any():
                message = (
                    f"{feature.name!r} is far outside its range in the training data, about "
                    f"{feature.show(ends[0])} to {feature.show(ends[1])}; check its unit, and "
                    "trust the prediction less"
                )
                notice = Notice("outside_training_range", message)
                for row in np.flatnonzero(rows).tolist():
                    found.setdefault(row, []).append(notice)
        return found


class _Measured(FeatureRanges):
    """Rounds outwards on first use, so that a model file does not give away a row's own value."""

    @cached_property
    def stored(self) -> list[Range]:
        exact = FeatureRanges(self._features, self._low, self._high).stored
        return [ends and _rounded(*ends) for ends in exact]


def _rounded(low: float, high: float) -> Range:
    """To multiples of a power of 10 that is between a hundredth and a tenth of the width."""
    if not 1e-300 < high - low < 1e300:
        return low, high
    power = math.floor(math.log10(high - low)) - 1
    below, above = math.floor(low / 10.0**power + 1e-9), math.ceil(high / 10.0**power - 1e-9)
    return float(f"{below}e{power}"), float(f"{above}e{power}")


def _as_arrays(stored: Sequence[Range]) -> Floats:
    return np.array([ends or (math.nan, math.nan) for ends in stored]).reshape(-1, 2).T
