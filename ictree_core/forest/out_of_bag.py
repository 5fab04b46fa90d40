"""Judging a forest by the rows that each tree did not see."""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.data import Dataset
from ictree_core.evaluation import Scores, score_curves
from ictree_core.evaluation.cross_validation import MANY_ROWS, REGROUP_EVERY
from ictree_core.forest.curves import ForestCurves
from ictree_core.forest.model import Forest, Tree
from ictree_core.forest.rows import IntervalRows
from ictree_core.forest.state import Importance
from ictree_core.tree.routing import descend


class OutOfBag(NamedTuple):
    """The rows that are scored, and what the trees found on them."""

    data: Dataset
    weights: Floats
    """Rows by trees: the weight of the row that the tree did not see."""
    importance: Floats
    """Trees by features: each tree's `permutation_importance`."""


def oob_scores(forest: Forest, out_of_bag: OutOfBag) -> Scores | None:
    """The scores of each row under the trees that did not see it; None if all saw every row."""
    unseen = np.flatnonzero(out_of_bag.weights.any(axis=1))
    if not len(unseen):
        return None
    data = out_of_bag.data.take(unseen)
    curves = ForestCurves(forest, data.values, out_of_bag.weights[unseen])
    risk = curves.time_lost(data.intervals.last_time)
    every = REGROUP_EVERY if len(unseen) > MANY_ROWS else 1
    return score_curves(data.intervals, curves, risk, regroup_every=every)


def permutation_importance(
    tree: Tree,
    rows: IntervalRows,
    values: Floats,
    unseen: Ints,
    weight: Floats,
    random: np.random.Generator,
) -> Floats:
    """For each feature, how far the mean log-likelihood of the `unseen` rows falls when it is
    shuffled among them. It is the usual importance of random forests, with this loss."""
    values, positions = values.take(unseen, axis=1), unseen.astype(np.uint32)
    ratios, leaf_of_node = np.exp(tree.log_ratios), tree.routes.leaf_numbers
    shuffle, reached = random.permutation(len(unseen)), descend(tree.routes, 0, values)[0]
    intact, found = (
        rows.log_likelihoods(positions, ratios, leaf_of_node[reached]),
        np.zeros(len(values)),
    )
    for feature in set(tree.routes.splits["feature"].tolist()):
        column = values[feature].copy()
        values[feature] = column[shuffle]
        now = descend(tree.routes, 0, values)[0]
        moved = (now != reached).nonzero()[0]
        shuffled = rows.log_likelihoods(positions[moved], ratios, leaf_of_node[now[moved]])
        found[feature] = (weight[moved] * (intact[moved] - shuffled)).sum()
        values[feature] = column
    return found / float(weight.sum())


def importances(out_of_bag: OutOfBag) -> list[Importance]:
    """The mean over the trees, and its standard error."""
    by_tree = out_of_bag.importance
    errors = by_tree.std(axis=0) / np.sqrt(max(len(by_tree) - 1, 1))
    return [
        Importance(feature=feature.name, importance=mean, standard_error=error)
        for feature, mean, error in zip(
            out_of_bag.data.features, by_tree.mean(axis=0), errors, strict=True
        )
    ]
