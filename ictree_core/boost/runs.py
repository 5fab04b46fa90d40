"""Boosting the folds side by side, until the held-out likelihood stops rising."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.boost.booster import Booster
from ictree_core.boost.params import Setting
from ictree_core.boost.table import Table
from ictree_core.boost.tuning import (
    BLOCK,
    ENOUGH,
    FIRST_PENALTY,
    LEARNING_RATE,
    LEAST_PENALTY,
    LOW_PENALTY,
    MAX_ROUNDS,
    PATIENCE,
    PENALTY_DECAY,
)
from ictree_core.boost.workers import Workers


class Run(NamedTuple):
    """A booster for each fold, and each row's log-likelihood under the one that held it out."""

    boosters: list[Booster]
    held_out: Floats
    score: float
    start: float
    """The score before the first round."""

    @property
    def setting(self) -> Setting:
        return self.boosters[0].setting

    @property
    def rounds(self) -> int:
        return self.boosters[0].rounds


class Folds(NamedTuple):
    """The rows, the fold that holds each out, and the threads among which folds are shared."""

    table: Table
    fold_of: Ints
    workers: Workers
    seed: int
    report: Callable[[int], None]
    """Told the rounds that a run has taken: 0 as it starts, and then after each block."""

    def run(self, setting: Setting) -> Run:
        """Boost under this setting, and return the best of the stages that were passed."""
        weight = self.table.data.intervals.weight

        def make(fold: int) -> Booster:
            seen = np.where(self.fold_of == fold, 0.0, weight)
            return Booster(self.table, setting, seen, Workers(), [self.seed, fold])

        self.report(0)
        boosters = self.workers.map(make, range(self.fold_of.max() + 1))
        best = self._scored([booster.clone() for booster in boosters])
        rate = self.table.params.learning_rate or LEARNING_RATE
        # Shorter steps need more rounds to show a gain.
        patience = PATIENCE * max(LEARNING_RATE / rate, 1.0)
        penalty, waited = FIRST_PENALTY, 0.0
        for _ in range(0, MAX_ROUNDS, BLOCK):
            idle = self.workers.map(partial(Booster.boost, rounds=BLOCK, penalty=penalty), boosters)
            self.report(boosters[0].rounds)
            now = self._scored(boosters)._replace(start=best.start)
            if now.score > best.score + ENOUGH:
                waited = 0.0
            else:
                waited += 1.0 if penalty < LOW_PENALTY or not setting.depth else 0.4
            if now.score > best.score:
                best = now._replace(boosters=[booster.clone() for booster in boosters])
            if waited >= patience:
                break
            if 2 * sum(idle) >= len(idle):
                penalty = lowered(penalty)
        return best

    def _scored(self, boosters: list[Booster]) -> Run:
        held_out = np.choose(self.fold_of, [booster.terms.values for booster in boosters])
        score = float((self.table.data.intervals.weight * held_out).sum())
        return Run(boosters, held_out, score, score)


def lowered(penalty: float) -> float:
    """The penalty of splits in the block after one that ran out of steps."""
    return max(penalty * PENALTY_DECAY, LEAST_PENALTY)
