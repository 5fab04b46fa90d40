"""Where a tree's forks, conditions and edges go.

Tips stand in a row, `pitch` apart, and each fork midway between its children. Subtrees then keep
to their own strips, so nothing can overlap while a condition is narrower than one pitch and a fork
than two. `across` runs along the row of tips, and `deep` from the root towards it.
"""

from typing import NamedTuple

from ictree_core.plotting.branches import Fork
from ictree_core.plotting.picture import Box, Point
from ictree_core.plotting.text import Block
from ictree_core.tree.nodes import Node

GAP = 9
PADDING = 2


class Layout(NamedTuple):
    """`tips` gives each one's place across, and `depth` is where they all begin."""

    forks: dict[Node, Box]
    conditions: list[tuple[Block, Box]]
    edges: list[list[Point]]
    tips: dict[Node, float]
    depth: float


def tips_of(root: Node, forks: dict[Node, Fork]) -> list[Node]:
    if root not in forks:
        return [root]
    return [tip for child in root.children for tip in tips_of(child, forks)]


def lay_out(
    root: Node, forks: dict[Node, Fork], start: float, pitch: float, sideways: bool
) -> Layout:
    """`forks` are in the nodes' order. The root is at the top or, if `sideways`, at the left."""

    def turned(first: float, second: float) -> Point:
        """(across, deep) as (x, y), or the reverse."""
        return (second, first) if sideways else (first, second)

    def box(middle: float, deep: float, size: Point) -> Box:
        return Box(*turned(middle - turned(*size)[0] / 2, deep), *size)

    tips = {tip: start + pitch * (k + 0.5) for k, tip in enumerate(tips_of(root, forks))}
    across = dict(tips)
    for node in reversed(forks):
        across[node] = sum(across[child] for child in node.children) / 2

    deep, boxes, conditions, elbows = {root: 0.0}, {}, [], []
    for node, fork in forks.items():
        boxes[node] = box(across[node], deep[node], fork.size)
        breadth, length = turned(*fork.size)
        sizes = [(text.width + 2 * PADDING, text.height + PADDING) for text in fork.conditions]
        widest, longest = map(max, zip(*(turned(*size) for size in sizes), strict=True))
        # Conditions that clear the fork's sides can stand beside it, which saves depth.
        clear = across[node] - across[node.children[0]] > (breadth + widest) / 2 + PADDING
        first = deep[node] + (length / 2 + GAP if clear else length + GAP / 2)
        for child, text, size in zip(node.children, fork.conditions, sizes, strict=True):
            conditions.append(
                (text, box(across[child], first + (longest - turned(*size)[1]) / 2, size))
            )
            deep[child] = max(first + longest, deep[node] + length) + GAP
            elbows.append((across[node], deep[node] + length / 2, child))

    depth = max(
        [*deep.values(), *(deep[node] + turned(*fork.size)[1] for node, fork in forks.items())]
    )
    deep |= dict.fromkeys(tips, depth)
    edges = [
        [turned(middle, bend), turned(across[child], bend), turned(across[child], deep[child])]
        for middle, bend, child in elbows
    ]
    return Layout(boxes, conditions, edges, tips, depth)
