"""Which of a tree's nodes are drawn, and the words on its forks and edges."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictree_core.data import Feature
from ictree_core.plotting.text import Block, p_value, wrap, wrap_list
from ictree_core.tree.nodes import Node
from ictree_core.tree.splits import LEFT, RIGHT

MAX_TIPS = 64
EDGE_SIZE = 9.5
_DIGITS = 5


class Fork(NamedTuple):
    """An inner node's words: its feature, its number and p-value, and its two conditions."""

    feature: Block
    test: Block
    conditions: list[Block]

    @property
    def size(self) -> tuple[float, float]:
        width = max(self.feature.width, self.test.width)
        return width + 14, self.feature.height + self.test.height + 9


def opened(numbers: dict[Node, int]) -> list[Node]:
    """The inner nodes to draw, in order. A tree that is too large shows its heaviest."""
    found: list[Node] = []
    waiting = [(0.0, 1, next(iter(numbers)))]
    while waiting and len(found) + 1 < MAX_TIPS:
        node = heapq.heappop(waiting)[2]
        if node.children:
            found.append(node)
        for child in node.children:
            heapq.heappush(waiting, (-child.weight, numbers[child], child))
    return sorted(found, key=numbers.__getitem__)


def forks(
    numbers: dict[Node, int],
    features: Sequence[Feature],
    name_width: float,
    edge_width: float,
    edge_lines: int,
) -> dict[Node, Fork]:
    nodes, found = opened(numbers), {}
    digits = _digits_to_tell_apart(nodes)
    for node in nodes:
        split = node.splits[0]
        feature = features[split.feature]
        test = f"[{numbers[node]}]"
        if node.log_p is not None and not math.isnan(log_p := node.log_p[split.feature]):
            test += f" p {p_value(math.exp(log_p))}"
        conditions = []
        for side in (LEFT ^ split.mirrored, RIGHT ^ split.mirrored):
            if feature.type == "categorical":
                levels = [feature.levels[code] for code in np.flatnonzero(split.sides == side)]
                conditions.append(wrap_list(levels, edge_width, EDGE_SIZE, edge_lines))
            else:
                limit = feature.show(_rounded(split.threshold, digits, feature))
                sign = "≤" if side == LEFT else ">"
                conditions.append(wrap(f"{sign} {limit}", edge_width, EDGE_SIZE, edge_lines))
        name = wrap(feature.name, name_width, 10.5, 3, bold=True)
        found[node] = Fork(name, Block([test], 9), conditions)
    return found


def _rounded(threshold: float, digits: int, feature: Feature | None = None) -> float:
    """Only decimals are lost, and never a date's."""
    if not threshold or not math.isfinite(threshold) or (feature and feature.type != "numeric"):
        return threshold
    return round(threshold, max(digits - 1 - math.floor(math.log10(abs(threshold))), 1))


def _digits_to_tell_apart(nodes: Sequence[Node]) -> int:
    cuts = {split[:2] for node in nodes if not math.isnan((split := node.splits[0]).threshold)}
    for digits in range(_DIGITS, 17):
        if len({(feature, _rounded(value, digits)) for feature, value in cuts}) == len(cuts):
            return digits
    return 17
