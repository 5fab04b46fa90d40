"""Fitting a boosting model: search the settings, and average the best of what was boosted."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints, Progress
from ictree_core.boost.booster import Booster
from ictree_core.boost.curves import Clock
from ictree_core.boost.model import Boosted, Member
from ictree_core.boost.params import BoostParams, Setting
from ictree_core.boost.runs import Folds, lowered
from ictree_core.boost.search import MOST_RUNS, Search, first_setting, search
from ictree_core.boost.table import Table
from ictree_core.boost.tuning import (
    BLOCK,
    DEPTHS,
    FIRST_PENALTY,
    FIXED_SEARCH_ROWS,
    FOLDS,
    SEARCH_ROWS,
    UNCHECKED_PENALTY,
)
from ictree_core.boost.workers import Workers
from ictree_core.data import Dataset
from ictree_core.evaluation.folds import assign_folds, count_units
from ictree_core.evaluation.sorting import design_keys, lexical_order
from ictree_core.outcome import Outcome
from ictree_core.threads import thread_count

THREADED_CELLS = 20_000
"""By judgement: with fewer rows times features, threads spend their time waiting for each other."""


class Fitted(NamedTuple):
    """The boosters of each member, one for each fold, and the search that chose them."""

    members: list[list[Booster]]
    weights: list[float]
    search: Search | None

    def model(self, fold: int | None = None) -> Boosted:
        """The mean over the folds, or else the model that did not see this fold."""
        table = self.members[-1][0].table
        rows = table.data.intervals
        some = slice(None) if fold is None else slice(fold, fold + 1)
        members = tuple(Member.mean_of(boosters[some]) for boosters in self.members)
        clock = Clock(table.baseline.shift, rows.first_entry, rows.last_time)
        return Boosted(members, tuple(self.weights), table.products, clock)

    def explained(self) -> Floats:
        """Predictors by features: about the chi-square that each explains. The two features of a
        product share its own equally."""
        table = self.members[-1][0].table
        count, found = len(table.data.features), np.zeros((3, len(table.columns)))
        for boosters, weight in zip(self.members, self.weights, strict=True):
            use = np.mean([[part.use() for part in one.predictors] for one in boosters], axis=0)
            found[:, : use.shape[1]] += weight * use
        for k, pair in enumerate(table.products):
            found[:, [line.column for line in pair]] += found[:, [count + k]] / 2
        return found[:, :count]


def fold_count(outcome: Outcome) -> int:
    """The number of folds: `FOLDS`, or the number of independent units if that is less."""
    return min(FOLDS, count_units(outcome)[0])


def fit_boost(data: Dataset, params: BoostParams, progress: Progress) -> Fitted:
    """Neither the number of threads nor the order of the rows changes the result."""
    seed = int(np.random.default_rng(params.random_state).integers(2**62))
    threads = thread_count(params.n_jobs) if data.values.size >= THREADED_CELLS else 1
    with ThreadPoolExecutor(threads) as pool:
        fit = _Fit(params, seed, Workers(pool, threads), progress)
        fitted = fit.fixed(data) if params.n_estimators else fit.stopped_early(data)
    progress(1.0)
    return fitted


class _Fit(NamedTuple):
    params: BoostParams
    seed: int
    workers: Workers
    progress: Progress

    def stopped_early(self, data: Dataset) -> Fitted:
        """With many rows, a sample chooses the setting, which is then boosted on them all."""
        if fold_count(data.intervals) < 2:
            return self._unchecked(Table(data, self.params), first_setting(self.params), 0, None)
        rows, fold_of = self._in_folds(data)
        if len(fold_of) <= SEARCH_ROWS or len(set(fold_of[:SEARCH_ROWS])) <= fold_of.max():
            found = self._search(rows, fold_of, 1.0)
            kept = np.flatnonzero(found.weights).tolist()
            members = [found.runs[k].boosters for k in kept]
            return Fitted(members, found.weights[kept].tolist(), found)
        share = 1 / (1 + len(fold_of) / (SEARCH_ROWS * MOST_RUNS / 2))
        found = self._search(rows.take(np.arange(SEARCH_ROWS)), fold_of[:SEARCH_ROWS], share)
        table = Table(rows, self.params, found.table.products)
        folds = Folds(table, fold_of, self.workers, self.seed, _Meter(self.progress, share, 1.0, 1))
        return Fitted([folds.run(found.best).boosters], [1.0], found)

    def fixed(self, data: Dataset) -> Fitted:
        """`n_estimators` rounds on all the rows. A sample chooses whatever was left open."""
        params, rows = self.params, data.take(self._shuffled(data))
        sample = rows.take(np.arange(min(len(rows.intervals), FIXED_SEARCH_ROWS)))
        found, setting = None, first_setting(params)
        is_open = params.distribution == "auto" or None in (params.cure, params.max_depth)
        if is_open and fold_count(sample.intervals) > 1:
            # The search keeps to its own rate and to shallow trees, which are far quicker.
            depth = params.max_depth and min(params.max_depth, DEPTHS[0])
            quick = params.model_copy(update={"learning_rate": None, "max_depth": depth})
            pilot = self._replace(params=quick)
            found = pilot._search(*self._in_folds(sample), _search_share(rows))
            setting = found.best._replace(depth=params.max_depth or found.best.depth)
        table = Table(rows, params, found.table.products if found else ())
        return self._unchecked(table, setting, params.n_estimators or 0, found)

    def _unchecked(
        self, table: Table, setting: Setting, rounds: int, found: Search | None
    ) -> Fitted:
        """One booster, which holds out no rows."""
        start, penalty = _search_share(table.data) if found else 0.0, FIRST_PENALTY
        booster = Booster(table, setting, table.data.intervals.weight, self.workers, [self.seed])
        while booster.rounds < rounds:
            if booster.boost(min(BLOCK, rounds - booster.rounds), penalty):
                penalty = max(lowered(penalty), UNCHECKED_PENALTY)
            self.progress(start + (1 - start) * booster.rounds / rounds)
        return Fitted([[booster]], [1.0], found)

    def _search(self, rows: Dataset, fold_of: Ints, share: float) -> Search:
        meter = _Meter(self.progress, 0.0, share, MOST_RUNS)
        return search(Folds(Table(rows, self.params), fold_of, self.workers, self.seed, meter))

    def _shuffled(self, data: Dataset) -> Ints:
        """An order that depends only on the rows' content, in which the first are a sample."""
        rows = data.intervals
        order = lexical_order(
            [rows.right, rows.left, *data.values, rows.weight, *design_keys(rows)]
        )
        return np.random.default_rng(self.seed).permutation(order)

    def _in_folds(self, data: Dataset) -> tuple[Dataset, Ints]:
        """The rows, shuffled, and their folds. A row whose copies are in several is repeated."""
        row_of, fold_of, weight = assign_folds(data, fold_count(data.intervals))
        order = np.argsort(np.argsort(self._shuffled(data))[row_of], kind="stable")
        rows = data.take(row_of[order])
        return replace(rows, intervals=replace(rows.intervals, weight=weight[order])), fold_of[
            order
        ]


def _search_share(data: Dataset) -> float:
    """Roughly the share of a fit with given rounds that its search takes."""
    return 1 / (1 + len(data.intervals) / (10 * FIXED_SEARCH_ROWS))


class _Meter:
    """Reports the progress of up to so many `runs`, whose lengths are not known beforehand."""

    def __init__(self, progress: Progress, start: float, stop: float, runs: int) -> None:
        self.progress, self.step = progress, (stop - start) / runs
        self.reached = start - self.step

    def __call__(self, rounds: int) -> None:
        if not rounds:
            self.reached += self.step
        self.progress(max(self.reached - self.step * math.expm1(-rounds / (10 * BLOCK)), 0.0))
