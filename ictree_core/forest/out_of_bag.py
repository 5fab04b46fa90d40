"""Judging a forest by the rows that each tree did not see."""

from dataclasses import dataclass

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.evaluation import Scores, score_dataset
from ictree_core.forest.curves import ForestCurves
from ictree_core.forest.fit import OutOfBag
from ictree_core.forest.model import Forest
from ictree_core.forest.state import Importance


@dataclass(frozen=True)
class _Unseen:
    """Stands in for the model while it is scored: each row hears only from trees new to it."""

    unseen: ForestCurves
    horizon: float

    def curves(self, values: Floats) -> ForestCurves:
        return self.unseen

    def risk(self, values: Floats) -> Floats:
        return self.unseen.time_lost(self.horizon)


def oob_scores(forest: Forest, out_of_bag: OutOfBag) -> Scores | None:
    """None if every tree saw every row."""
    unseen = np.flatnonzero(out_of_bag.votes.any(axis=1))
    if not len(unseen):
        return None
    data = out_of_bag.data.take(unseen)
    curves = ForestCurves(forest, data.values, out_of_bag.votes[unseen])
    scores = score_dataset(_Unseen(curves, data.intervals.last_time), data)
    scores.warnings = [notice for notice in scores.warnings if notice not in data.warnings]
    return scores


def importances(out_of_bag: OutOfBag) -> list[Importance]:
    falls = out_of_bag.falls
    errors = falls.std(axis=0) / np.sqrt(max(len(falls) - 1, 1))
    return [
        Importance(feature=feature.name, importance=mean, standard_error=error)
        for feature, mean, error in zip(
            out_of_bag.data.features, falls.mean(axis=0), errors, strict=True
        )
    ]
