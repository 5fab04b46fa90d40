"""A tree frozen to flat arrays, which is all that is needed to send rows to their leaves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data import Feature
from ictree_core.kernels import kernel
from ictree_core.tree.nodes import Node
from ictree_core.tree.partition import Split
from ictree_core.tree.splits import UNKNOWN

# The columns of `Routes.nodes` and `Routes.splits`.
LEFT_CHILD, RIGHT_CHILD, DEFAULT, FIRST_SPLIT, STOP_SPLIT = range(5)
FEATURE, MIRRORED, FIRST_LEVEL = range(3)


class Routes(NamedTuple):
    """A leaf has no splits. A split with a NaN threshold reads its levels' sides from `sides`."""

    nodes: Ints
    splits: Ints
    thresholds: Floats
    sides: Ints


def freeze(nodes: Sequence[Node]) -> Routes:
    """Flatten `nodes`, which hold every child of theirs. A node's number is its position."""
    position = {node: k for k, node in enumerate(nodes)}
    table, splits, thresholds, sides = [], list[list[int]](), [], list[int]()
    for node in nodes:
        children = [position[child] for child in node.children] or [0, 0]
        table.append([*children, node.default, len(splits), len(splits) + len(node.splits)])
        for split in node.splits:
            splits.append([split.feature, split.mirrored, len(sides)])
            thresholds.append(split.threshold)
            sides += split.sides.tolist()
    return Routes(
        np.array(table, np.int64),
        np.array(splits, np.int64).reshape(-1, 3),
        np.array(thresholds, np.float64),
        np.array(sides, np.int64),
    )


def thaw(routes: Routes, features: Sequence[Feature]) -> list[Node]:
    """The nodes' splits and defaults again, without their links."""
    splits = []
    for (index, mirrored, first), threshold in zip(
        routes.splits.tolist(), routes.thresholds.tolist(), strict=True
    ):
        levels = len(features[index].levels) if math.isnan(threshold) else 0
        sides = routes.sides[first : first + levels].astype(np.uint8)
        splits.append(Split(index, threshold, sides, bool(mirrored)))
    return [
        Node(splits=tuple(splits[node[FIRST_SPLIT] : node[STOP_SPLIT]]), default=node[DEFAULT])
        for node in routes.nodes.tolist()
    ]


@kernel
def descend(routes: Routes, root: int, values: Floats) -> tuple[Ints, Ints]:
    """Each row's leaf, and a feature whose level was new to a node on its way (or -1)."""
    nodes, splits, thresholds, sides = routes
    leaves, strange = np.empty(values.shape[1], np.int64), np.empty(values.shape[1], np.int64)
    for row in range(values.shape[1]):
        node, strange[row] = root, -1
        while nodes[node, FIRST_SPLIT] < nodes[node, STOP_SPLIT]:
            side = nodes[node, DEFAULT]
            for k in range(nodes[node, FIRST_SPLIT], nodes[node, STOP_SPLIT]):
                x = values[splits[k, FEATURE], row]
                if math.isnan(x):
                    continue
                if math.isnan(thresholds[k]):
                    found = sides[splits[k, FIRST_LEVEL] + int(x)]
                else:
                    found = int(x > thresholds[k])
                if found != UNKNOWN:
                    side = found ^ splits[k, MIRRORED]
                    break
                strange[row] = splits[k, FEATURE]
            node = nodes[node, LEFT_CHILD + side]
        leaves[row] = node
    return leaves, strange
