"""Choosing the distribution, the cured share, the depth and the products by held-out likelihood."""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Bools, Floats
from ictree_core.boost.likelihood import LOCATION
from ictree_core.boost.params import FAMILIES, BoostParams, Setting
from ictree_core.boost.products import find_products
from ictree_core.boost.runs import Folds, Run
from ictree_core.boost.table import Table
from ictree_core.boost.tuning import (
    ACTIVE,
    CURE_GAIN,
    CURE_MARGIN,
    DEPTHS,
    LEAST_WEIGHT,
    MAX_MEMBERS,
    STACKING_PRIOR,
)
from ictree_core.stacking import stack

MOST_RUNS = 2 * len(FAMILIES) + len(DEPTHS) + 1


class Search(NamedTuple):
    """Every run that was made and its weight, the table with its products, and the best setting."""

    runs: list[Run]
    weights: Floats
    table: Table
    best: Setting


def first_setting(params: BoostParams) -> Setting:
    """Where the search starts. The logistic has the heaviest tails, so outliers harm it least."""
    return Setting(
        "logistic" if params.distribution == "auto" else params.distribution,
        bool(params.cure),
        DEPTHS[0] if params.max_depth is None else params.max_depth,
    )


def search(folds: Folds) -> Search:
    """Vary one choice at a time, each from the best setting so far. A given parameter stays."""
    params = folds.table.params
    runs = [folds.run(first_setting(params))]
    tried = {runs[0].setting}
    if (table := _with_products(folds, runs[0])) is not folds.table:
        folds, tried = folds._replace(table=table), set()

    def best_with(settings: list[Setting]) -> Run:
        runs.extend(folds.run(setting) for setting in settings if setting not in tried)
        tried.update(settings)
        return max(runs, key=lambda run: run.score - CURE_GAIN * run.setting.cure)

    def distributions(setting: Setting) -> list[Setting]:
        names = list(FAMILIES) if params.distribution == "auto" else [setting.distribution]
        return [setting._replace(distribution=name) for name in names]

    best = best_with(distributions(runs[0].setting))
    if params.cure is None and (table.data.intervals.right == np.inf).any():
        plain, cured = best, best.setting._replace(cure=True)
        best = best_with([cured])
        if runs[-1].score > plain.score - CURE_MARGIN:
            best = best_with(distributions(cured))
    # Where no split has paid its way, the kind of tree cannot matter.
    if any(part.trees for run in runs for one in run.boosters for part in one.predictors):
        depths = DEPTHS if params.max_depth is None else (params.max_depth,)
        others = [best.setting._replace(depth=depth) for depth in depths]
        if not params.n_estimators:
            others.append(best.setting._replace(depth=max(depths), smooth=False))
        best = best_with(others)
    allowed = np.array([best.setting.cure or not run.setting.cure for run in runs])
    return Search(runs, _weights(runs, allowed, table.data.intervals.weight), table, best.setting)


def _with_products(folds: Folds, run: Run) -> Table:
    """The table with the products that this run's held-out rows ask for. They are interactions,
    so a `max_depth` below 2 rules them out."""
    table = folds.table
    if run.setting.depth < 2:
        return table
    gradient = np.choose(folds.fold_of, [one.terms.gradients[LOCATION] for one in run.boosters])
    use = np.mean([one.use() for one in run.boosters], axis=0) / ACTIVE
    evidence = np.sum([one.evidence for one in run.boosters], axis=0) / (len(run.boosters) - 1)
    products = find_products(table, gradient, evidence, use)
    return Table(table.data, table.params, products, table.baseline) if products else table


def _weights(runs: list[Run], allowed: Bools, weight: Floats) -> Floats:
    """Stack the `allowed` runs. The others have no weight."""
    values, found = np.array([run.held_out for run in runs])[allowed], np.zeros(len(runs))
    found[allowed] = stack(values, weight, None, STACKING_PRIOR, LEAST_WEIGHT, MAX_MEMBERS)
    return found
