"""Finding a split on one feature of a node's rows, and sending the rows down it."""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ranks, Sides
from ictree_core.data import Feature
from ictree_core.kernels import kernel
from ictree_core.tree.association import level_sums
from ictree_core.tree.splits import LEFT, RIGHT, UNKNOWN, best_subset, best_threshold

NO_LEVELS = np.empty(0, np.uint8)


class Split(NamedTuple):
    """`x <= threshold` goes left; if the threshold is NaN, a level goes to its side in `sides`.

    An ordered feature has a threshold, and `sides` only records which levels were present.
    A surrogate that is `mirrored` sends rows the other way.
    """

    feature: int
    threshold: float
    sides: Sides
    mirrored: bool = False


def find_split(
    values: Floats,
    features: tuple[Feature, ...],
    index: int,
    rows: Ranks,
    weight: Floats,
    scores: Floats,
    least: float,
) -> Split | None:
    """The best split on feature `index` that leaves each side the `least` weight."""
    column, levels = values[index], len(features[index].levels)
    if features[index].type == "categorical":
        sides = best_subset(column, levels, rows, weight, scores, least)
        return Split(index, math.nan, sides) if len(sides) else None
    threshold = best_threshold(column, rows, weight, scores, least)
    if math.isnan(threshold):
        return None
    if not levels:
        return Split(index, threshold, NO_LEVELS)
    present = level_sums(column, levels, rows, weight, scores)[0] > 0
    sides = np.where(present, np.arange(levels) > threshold, UNKNOWN).astype(np.uint8)
    return Split(index, threshold, sides)


def sides_of(split: Split, values: Floats, rows: Ranks) -> Sides:
    """The side that each row takes, or `UNKNOWN` if the split cannot say."""
    return row_sides(values[split.feature], rows, split.threshold, split.sides, split.mirrored)


@kernel
def row_sides(column: Floats, rows: Ranks, threshold: float, sides: Sides, mirrored: bool) -> Sides:
    found = np.empty(len(rows), np.uint8)
    for i in range(len(rows)):
        x = column[rows[i]]
        if math.isnan(x):
            found[i] = UNKNOWN
        else:
            side = sides[np.uint32(x)] if math.isnan(threshold) else np.uint8(x > threshold)
            found[i] = UNKNOWN if side == UNKNOWN else side ^ mirrored
    return found


@kernel
def heavier_side(sides: Sides, weight: Floats) -> int:
    """Where rows go that no split can place: the right, on a tie."""
    signs = np.zeros(3)
    signs[LEFT], signs[RIGHT] = 1.0, -1.0
    lead = total = 0.0
    for i in range(len(sides)):
        lead += weight[i] * signs[sides[i]]
        total += weight[i]
    return LEFT if lead > 1e-12 * total else RIGHT


@kernel
def take_side(rows: Ranks, sides: Sides, side: int, default: int) -> tuple[Ranks, Ranks]:
    """The positions among `rows` of those that go to `side`, and those rows themselves."""
    stray = UNKNOWN if side == default else side
    count = 0
    for found in sides:
        count += (found == side) | (found == stray)
    positions, taken = np.empty(count + 1, np.uint32), np.empty(count + 1, np.uint32)
    count = 0
    for i in range(len(sides)):
        positions[count], taken[count] = i, rows[i]
        count += (sides[i] == side) | (sides[i] == stray)
    return positions[:count], taken[:count]
