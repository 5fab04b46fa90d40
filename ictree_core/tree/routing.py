"""A tree frozen to flat arrays, which is all that is needed to send rows to their leaves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Bools, Floats, Ints, Records, Sides
from ictree_core.data import Feature
from ictree_core.kernels import kernel
from ictree_core.tree.nodes import Node
from ictree_core.tree.partition import Split
from ictree_core.tree.splits import UNKNOWN

FORK = np.dtype(
    [(name, np.int64) for name in ("left", "right", "default", "first_split", "stop_split")]
)
"""A node: its children, its heavier side, and the range of its splits, which a leaf has empty."""
SPLIT = np.dtype(
    [("feature", np.int64), ("mirrored", np.int64), ("first_level", np.int64), ("threshold", float)]
)
"""If the threshold is NaN, the levels' sides begin at `first_level` of `Routes.sides`."""


class Routes(NamedTuple):
    """`FORK`s, depth first, and their `SPLIT`s."""

    nodes: Records
    splits: Records
    sides: Sides

    @property
    def is_leaf(self) -> Bools:
        return np.asarray(self.nodes["first_split"] == self.nodes["stop_split"])

    @property
    def leaf_numbers(self) -> Ints:
        """For each node that is a leaf, how many leaves come before it."""
        return np.asarray(self.is_leaf.cumsum() - 1)


def join(trees: Sequence[Routes]) -> tuple[Routes, Ints]:
    """The trees end to end, and where their roots are."""
    forks, splits, sides = zip(*trees, strict=True)
    counts = np.array([[len(part) for part in tree] for tree in trees])
    roots, first_splits, first_levels = (counts.cumsum(axis=0) - counts).T.copy()
    joined = Routes(
        np.concatenate(forks, dtype=FORK),
        np.concatenate(splits, dtype=SPLIT),
        np.concatenate(sides),
    )
    for field in ("left", "right"):
        joined.nodes[field] += roots.repeat(counts[:, 0])
    for field in ("first_split", "stop_split"):
        joined.nodes[field] += first_splits.repeat(counts[:, 0])
    joined.splits["first_level"] += first_levels.repeat(counts[:, 1])
    return joined, roots


def freeze(nodes: Sequence[Node]) -> Routes:
    """Flatten `nodes`, which hold every child of theirs. A node's number is its position."""
    position = {node: k for k, node in enumerate(nodes)}
    forks, splits, sides = [], list[tuple[int, bool, int, float]](), list[int]()
    for node in nodes:
        children = [position[child] for child in node.children] or [0, 0]
        forks.append((*children, node.default, len(splits), len(splits) + len(node.splits)))
        for split in node.splits:
            splits.append((split.feature, split.mirrored, len(sides), split.threshold))
            sides += split.sides.tolist()
    return Routes(np.array(forks, FORK), np.array(splits, SPLIT), np.array(sides, np.uint8))


def thaw(routes: Routes, features: Sequence[Feature]) -> list[Node]:
    """The nodes' splits and defaults again, without their links."""
    splits = []
    for feature, mirrored, first, threshold in routes.splits.tolist():
        levels = len(features[feature].levels) if math.isnan(threshold) else 0
        splits.append(Split(feature, threshold, routes.sides[first:][:levels], bool(mirrored)))
    return [
        Node(splits=tuple(splits[first:stop]), default=default)
        for _, _, default, first, stop in routes.nodes.tolist()
    ]


@kernel
def descend(routes: Routes, root: int, values: Floats) -> tuple[Ints, Ints]:
    """Each row's leaf, and a feature whose level was new to a node on its way (or -1)."""
    nodes, splits, sides = routes
    leaves, unseen = np.empty(values.shape[1], np.int64), np.empty(values.shape[1], np.int64)
    for row in range(values.shape[1]):
        at, unseen[row] = root, -1
        while nodes[at]["first_split"] < nodes[at]["stop_split"]:
            node = nodes[at]
            side = node["default"]
            for k in range(node["first_split"], node["stop_split"]):
                split = splits[k]
                x = values[split["feature"], row]
                if math.isnan(x):
                    continue
                if math.isnan(split["threshold"]):
                    found = np.int64(sides[split["first_level"] + int(x)])
                else:
                    found = np.int64(x > split["threshold"])
                if found != UNKNOWN:
                    side = found ^ split["mirrored"]
                    break
                unseen[row] = split["feature"]
            at = node["left"] + side * (node["right"] - node["left"])
        leaves[row] = at
    return leaves, unseen
