"""A split, and sending rows down it."""

import math
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ranks, Records, Sides
from ictree_core.kernels import inline, kernel
from ictree_core.tree.sizes import ROUNDING
from ictree_core.tree.splits import LEFT, RIGHT, UNKNOWN


class Split(NamedTuple):
    """`x <= threshold` goes left; if the threshold is NaN, a level goes to its side in `sides`.

    An ordered feature has a threshold, and `sides` only records which levels were present.
    A surrogate that is `mirrored` sends rows the other way.
    """

    feature: int
    threshold: float
    sides: Sides
    mirrored: bool = False


def sides_of(split: Split, x: Floats) -> Sides:
    """The side that each value of the split's feature takes, or `UNKNOWN` if it cannot say."""
    found = np.empty(len(x), np.uint8)
    mark_sides(x, split.threshold, split.sides, found)
    return np.where(found == UNKNOWN, found, found ^ np.uint8(split.mirrored))


@kernel
def mark_sides(x: Floats, threshold: float, level_sides: Sides, found: Sides) -> None:
    if math.isnan(threshold):
        for i in range(len(x)):
            found[i] = UNKNOWN if math.isnan(x[i]) else level_sides[np.uint32(x[i])]
    else:
        for i in range(len(x)):
            found[i] = UNKNOWN if math.isnan(x[i]) else x[i] > threshold


@kernel
def heavier_side(sides: Sides, weight: Floats) -> int:
    """Where rows go that no split can place: the right, on a tie."""
    lead = total = 0.0
    for i in range(len(sides)):
        lead += weight[i] * (np.int64(sides[i] == LEFT) - np.int64(sides[i] == RIGHT))
        total += weight[i]
    return LEFT if lead > ROUNDING * total else RIGHT


@inline
def next_random(state: np.uint64) -> np.uint64:
    """The SplitMix64 hash. Each node has a state of its own, so the order of work is free."""
    state += np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def divide_nodes(
    nodes: Records, rows: Ranks, weight: Floats, sides: Sides, positions: Ranks, children: Records
) -> None:
    """Put the left rows of each split node before its right ones, and fill in its two children."""
    largest = count = 0
    for node in nodes:
        largest = max(largest, node["end"] - node["begin"] if node["feature"] >= 0 else 0)
    spare_rows, spare_weight = np.empty(largest, np.uint32), np.empty(largest)
    for k in range(len(nodes)):
        node = nodes[k]
        if node["feature"] < 0:
            continue
        begin, end = node["begin"], node["end"]
        side, position = sides[begin:end], positions[begin:end]
        stray = UNKNOWN if node["default"] == LEFT else LEFT
        lefts = rights = np.uint64(0)
        for i in range(end - begin):
            # Both are written and one write stands, so that there is no branch to mispredict.
            position[lefts] = spare_rows[rights] = i
            goes_left = np.uint64((side[i] == LEFT) | (side[i] == stray))
            lefts, rights = lefts + goes_left, rights + np.uint64(1) - goes_left
        middle = np.int64(lefts)
        for i in range(end - begin - middle):
            position[middle + i] = spare_rows[i]
        own_rows, own_weight = rows[begin:end], weight[begin:end]
        for i in range(end - begin):
            spare_rows[i], spare_weight[i] = own_rows[position[i]], own_weight[position[i]]
        for i in range(end - begin):
            own_rows[i], own_weight[i] = spare_rows[i], spare_weight[i]

        node["left_child"] = count
        left, right = children[count], children[count + 1]
        left["parent"] = right["parent"] = k
        left["begin"], left["end"] = begin, begin + middle
        right["begin"], right["end"] = begin + middle, end
        left["seed"] = next_random(node["seed"] + np.uint64(1))
        right["seed"] = next_random(node["seed"] + np.uint64(2))
        count += 2
