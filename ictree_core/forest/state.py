"""A forest as a model file stores it. Reading checks all that the kernels take on trust."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from ictree_core.curves.smooth import SmoothCurve, SmoothState
from ictree_core.data import Feature
from ictree_core.evaluation import Scores
from ictree_core.forest.constants import MAX_HAZARD, MAX_LOG_RATIO
from ictree_core.forest.model import Forest, Tree
from ictree_core.schema import Schema
from ictree_core.tree.routing import freeze, thaw
from ictree_core.tree.state import ForkState, link

OneAKnot = Field(min_length=2, max_length=200)
LogRatio = Annotated[float, Field(ge=-MAX_LOG_RATIO, le=MAX_LOG_RATIO)]


class Importance(Schema):
    """How far the out-of-bag log-likelihood of a row falls when a feature is shuffled."""

    feature: str
    importance: float = Field(description="The mean over the trees.")
    standard_error: float = Field(ge=0, description="Of that mean: it shrinks with more trees.")


class TreeState(Schema):
    """The nodes, depth first, with `null` for a leaf; and each leaf's log hazard ratios."""

    nodes: list[ForkState | None]
    leaves: list[Annotated[list[LogRatio], OneAKnot]]

    @classmethod
    def of(cls, tree: Tree, features: Sequence[Feature]) -> "TreeState":
        nodes = [
            ForkState.of(node) if node.splits else None for node in thaw(tree.routes, features)
        ]
        return cls(nodes=nodes, leaves=tree.log_ratios.tolist())

    def restore(self, features: Sequence[Feature]) -> Tree:
        nodes = link([(node or ForkState()).restore(features) for node in self.nodes]).walk()
        if len(nodes) != 2 * len(self.leaves) - 1:
            raise ValueError("a tree's leaves do not match its nodes")
        if any(len(node.splits) > 1 for node in nodes):
            raise ValueError("a forest has no surrogate splits")
        return Tree(freeze(nodes), np.array(self.leaves))


class ForestState(Schema):
    baseline: SmoothState
    knots: Annotated[list[Annotated[float, Field(ge=1e-100, le=2 * MAX_HAZARD)]], OneAKnot]
    trees: list[TreeState] = Field(min_length=1)
    importance: list[Importance]
    oob: Scores | None

    def restore(self, features: Sequence[Feature]) -> Forest:
        if np.diff(self.knots).min() <= 0:
            raise ValueError("the forest's knots coincide or are out of order")
        if [item.feature for item in self.importance] not in ([], [f.name for f in features]):
            raise ValueError("the importances do not match the features")
        if any(len(leaf) != len(self.knots) for tree in self.trees for leaf in tree.leaves):
            raise ValueError("a leaf does not have one ratio for each knot")
        trees = [tree.restore(features) for tree in self.trees]
        return Forest(SmoothCurve.from_state(self.baseline), np.array(self.knots), trees)
