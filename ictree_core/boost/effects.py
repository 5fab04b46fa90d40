"""Fitted functions of one column each, and the columns that are products of two features."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.smooth.spline import count_below
from ictree_core.data import Feature
from ictree_core.kernels import kernel


class Effect(NamedTuple):
    """A function of one column: straight between its knots, and flat beyond them."""

    column: int
    knots: Floats
    heights: Floats
    missing: float


class Product(NamedTuple):
    """A further column: the product of two features, each as a standardised line."""

    first: Effect
    second: Effect


class Effects(NamedTuple):
    """Effects end to end in flat arrays. The knots of the k-th start at `first[k]`."""

    columns: Ints
    first: Ints
    knots: Floats
    heights: Floats
    missing: Floats

    @classmethod
    def of(cls, effects: Sequence[Effect]) -> "Effects":
        return cls(
            np.array([effect.column for effect in effects], np.int64),
            np.cumsum([0, *(len(effect.knots) for effect in effects)]),
            np.concatenate([[], *(effect.knots for effect in effects)]),
            np.concatenate([[], *(effect.heights for effect in effects)]),
            np.array([effect.missing for effect in effects], np.float64),
        )

    def unpack(self) -> list[Effect]:
        """The reverse of `of`."""
        knots, heights = (np.split(flat, self.first[1:]) for flat in (self.knots, self.heights))
        return list(map(Effect, self.columns.tolist(), knots, heights, self.missing.tolist()))


@kernel
def sum_effects(effects: Effects, values: Floats) -> Floats:
    """For each row of `values`, which are columns by rows, the sum of the effects."""
    total = np.zeros(values.shape[1])
    for k in range(len(effects.columns)):
        knots = effects.knots[effects.first[k] : effects.first[k + 1]]
        heights = effects.heights[effects.first[k] : effects.first[k + 1]]
        for row in range(len(total)):
            x = values[effects.columns[k], row]
            above = count_below(knots, x)
            if math.isnan(x):
                total[row] += effects.missing[k]
            elif above == 0 or above == len(knots):
                total[row] += heights[max(above - 1, 0)]
            else:
                back = (knots[above] - x) / (knots[above] - knots[above - 1])
                total[row] += heights[above] + back * (heights[above - 1] - heights[above])
    return total


def with_products(values: Floats, products: Sequence[Product]) -> Floats:
    """The features by rows, and below them the products."""
    lines = [[sum_effects(Effects.of([line]), values) for line in pair] for pair in products]
    return np.vstack([values, *(first * second for first, second in lines)]) if lines else values


def columns_of(features: Sequence[Feature], products: Sequence[Product]) -> tuple[Feature, ...]:
    """The features, and after them the products as if they were features too."""
    names = (" * ".join(features[effect.column].name for effect in pair) for pair in products)
    return (*features, *(Feature(name, "numeric") for name in names))
