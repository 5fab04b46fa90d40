"""A fitted forest: its trees end to end in flat arrays, and the baseline of their leaves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.smooth import SmoothCurve
from ictree_core.kernels import kernel
from ictree_core.tree.routing import Routes, descend, join


class Tree(NamedTuple):
    """`log_ratios` has a row for each leaf, in order, and a column for each knot."""

    routes: Routes
    log_ratios: Floats


class Forest:
    """`knots` are values of the baseline's cumulative hazard. `ratios` is all leaves by knots."""

    def __init__(self, baseline: SmoothCurve, knots: Floats, trees: Sequence[Tree]) -> None:
        self.baseline, self.knots, self.trees = baseline, knots, trees
        self.ratios = np.exp(np.concatenate([tree.log_ratios for tree in trees]))
        self.routes, self.roots = join([tree.routes for tree in trees])
        self.leaf_of_node = self.routes.leaf_numbers

    def leaves(self, values: Floats) -> Ints:
        """Rows by trees: the leaf that each row reaches, as a row of `ratios`."""
        return _reach(self.routes, self.roots, self.leaf_of_node, values)


@kernel
def _reach(routes: Routes, roots: Ints, leaf_of_node: Ints, values: Floats) -> Ints:
    found = np.empty((values.shape[1], len(roots)), np.int64)
    for tree in range(len(roots)):
        reached = descend(routes, roots[tree], values)[0]
        for row in range(len(reached)):
            found[row, tree] = leaf_of_node[reached[row]]
    return found
