"""A fitted boosting model: a weighted mean of members, each the mean of its folds' boosters."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.binning import MISSING
from ictree_core.boost.booster import Booster
from ictree_core.boost.curves import BoostCurves, Clock
from ictree_core.boost.effects import Effect, Effects, Product, sum_effects, with_products
from ictree_core.boost.grow import Branch, Cut
from ictree_core.boost.likelihood import CURE, LOCATION
from ictree_core.boost.params import FAMILIES, Setting
from ictree_core.boost.table import Table
from ictree_core.curves.base import RowCurves
from ictree_core.curves.mixture import mixture
from ictree_core.curves.smooth.spline import Spline, spline_through
from ictree_core.kernels import kernel
from ictree_core.tree.nodes import Node
from ictree_core.tree.partition import Split
from ictree_core.tree.routing import Routes, descend, freeze
from ictree_core.tree.splits import LEFT, RIGHT, UNKNOWN

Tree = list[tuple[Node, float]]
"""The nodes, depth first, each with its value if it is a leaf."""


class Sum(NamedTuple):
    """A predictor: an intercept, smooth effects, and trees whose nodes lie end to end."""

    intercept: float
    effects: Effects
    routes: Routes
    roots: Ints
    leaf_values: Floats
    """One for each node."""

    @classmethod
    def of(cls, intercept: float, effects: Sequence[Effect], trees: Sequence[Tree]) -> "Sum":
        nodes, values = (
            [node for tree in trees for node, _ in tree],
            [v for t in trees for _, v in t],
        )
        roots = np.cumsum([0, *(len(tree) for tree in trees)])[:-1]
        return cls(
            intercept, Effects.of(effects), freeze(nodes), roots, np.array(values, np.float64)
        )

    def read(self, values: Floats) -> Floats:
        """The predictor of each row of `values`, which are columns by rows."""
        total = sum_effects(self.effects, values) + self.intercept
        _add_trees(self.routes, self.roots, self.leaf_values, values, total)
        return total


@kernel
def _add_trees(routes: Routes, roots: Ints, leaves: Floats, values: Floats, total: Floats) -> None:
    for root in roots:
        reached = descend(routes, root, values)[0]
        for row in range(len(total)):
            total[row] += leaves[reached[row]]


class Member(NamedTuple):
    """One model of the form in `likelihood`. `sums` has a cured share only if the setting has."""

    setting: Setting
    rounds: int
    spline: Spline
    sums: tuple[Sum, ...]

    @classmethod
    def mean_of(cls, boosters: Sequence[Booster]) -> "Member":
        """The model whose baseline and predictors are the means of these boosters'."""
        first, parameters = boosters[0], np.array([booster.parameters for booster in boosters])
        slopes, last_height = np.exp(parameters[:, :-2]).mean(axis=0), parameters[:, -2].mean()
        spline = spline_through(first.table.baseline.knots, slopes, float(last_height))
        sums = tuple(_mean_sum(boosters, k) for k in range(2 + first.setting.cure))
        return cls(first.setting, first.rounds, spline, sums)


class Boosted(NamedTuple):
    """All that is needed to predict."""

    members: tuple[Member, ...]
    weights: tuple[float, ...]
    products: tuple[Product, ...]
    clock: Clock

    def curves(self, values: Floats) -> RowCurves:
        """The curves of encoded rows (features by rows)."""
        values = with_products(np.ascontiguousarray(values), self.products)
        found = [
            BoostCurves(
                FAMILIES[member.setting.distribution],
                member.spline,
                self.clock,
                *(part.read(values) for part in member.sums),
            )
            for member in self.members
        ]
        return mixture(found, self.weights)


def _mean_sum(boosters: Sequence[Booster], k: int) -> Sum:
    table, intercept, trees = boosters[0].table, 0.0, list[Tree]()
    coefficients = np.zeros(len(table.column_of_term))
    for booster in boosters:
        share = (booster.stretch if k == LOCATION else 1.0) / len(boosters)
        part = booster.predictors[k]
        intercept += share * (part.intercept + (booster.parameters[-1] if k == CURE else 0.0))
        coefficients += share * part.coefficients
        trees += [_unbin(tree, table, share) for tree in part.trees]
    by_column = enumerate(np.split(coefficients, table.basis.terms.first[1:]))
    effects = [table.basis.effect(column, own) for column, own in by_column if own.any()]
    return Sum.of(float(intercept), effects, trees)


def _unbin(branch: Branch, table: Table, share: float) -> Tree:
    """The tree that sends values where `branch` sends their bins, with its leaves scaled."""
    if branch.cut is None:
        return [(Node(), share * branch.value)]
    left, right = (_unbin(child, table, share) for child in branch.children)
    node = Node(
        splits=(_split(branch.cut, table),),
        default=RIGHT if branch.cut.goes_right[MISSING] else LEFT,
        children=(left[0][0], right[0][0]),
    )
    return [(node, 0.0), *left, *right]


def _split(cut: Cut, table: Table) -> Split:
    marks, levels = table.bins.marks[cut.column], len(table.columns[cut.column].levels)
    if table.bins.unordered[cut.column]:
        sides = np.full(levels, UNKNOWN, np.uint8)
        sides[marks.astype(np.int64)] = np.where(cut.goes_right[1 : len(marks) + 1], RIGHT, LEFT)
        return Split(cut.column, math.nan, sides)
    # Past the last threshold, the split parts the known values from the missing.
    beyond = levels - 1 if levels else sys.float_info.max
    threshold = marks[cut.last_left - 1] if cut.last_left <= len(marks) else beyond
    return Split(cut.column, float(threshold), np.empty(0, np.uint8))
