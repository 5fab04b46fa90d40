"""A fitted forest: its trees end to end in flat arrays, and the clock of their leaves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.smooth import SmoothCurve
from ictree_core.kernels import kernel
from ictree_core.tree.routing import FIRST_LEVEL, FIRST_SPLIT, STOP_SPLIT, Routes, descend


class Tree(NamedTuple):
    """`log_ratios` has a row for each leaf, in order, and a column for each knot."""

    routes: Routes
    log_ratios: Floats


class Forest:
    def __init__(self, baseline: SmoothCurve, knots: Floats, trees: Sequence[Tree]) -> None:
        self.baseline, self.knots, self.trees = baseline, knots, trees
        self.ratios = np.exp(np.concatenate([tree.log_ratios for tree in trees]))
        nodes, splits, thresholds, sides = zip(*(tree.routes for tree in trees), strict=True)
        self.roots = _starts(nodes)
        shifts = np.column_stack([self.roots, self.roots, 0 * self.roots, *[_starts(splits)] * 2])
        self.routes = Routes(*(np.concatenate(part) for part in (nodes, splits, thresholds, sides)))
        self.routes.nodes[:] += shifts.repeat([len(part) for part in nodes], axis=0)
        self.routes.splits[:, FIRST_LEVEL] += _starts(sides).repeat([len(part) for part in splits])
        self.leaf_of_node = leaf_numbers(self.routes)

    def leaves(self, values: Floats) -> Ints:
        """Rows by trees: the leaf that each row reaches, as a row of `ratios`."""
        return _reach(self.routes, self.roots, self.leaf_of_node, values)


def leaf_numbers(routes: Routes) -> Ints:
    """For each node that is a leaf, how many leaves come before it."""
    return np.asarray(np.cumsum(routes.nodes[:, FIRST_SPLIT] == routes.nodes[:, STOP_SPLIT]) - 1)


def _starts(parts: Sequence[Ints]) -> Ints:
    return np.cumsum([0, *(len(part) for part in parts[:-1])])


@kernel
def _reach(routes: Routes, roots: Ints, leaf_of_node: Ints, values: Floats) -> Ints:
    found = np.empty((values.shape[1], len(roots)), np.int64)
    for tree in range(len(roots)):
        reached = descend(routes, roots[tree], values)[0]
        for row in range(len(reached)):
            found[row, tree] = leaf_of_node[reached[row]]
    return found
