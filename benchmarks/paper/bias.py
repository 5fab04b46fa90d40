"""Table 1: with no feature related to the outcome, each is as likely to be chosen first."""

from itertools import product

import numpy as np
from scipy import stats

from benchmarks.paper.methods import ROWS
from benchmarks.timing import print_table
from ictree_core import ICTree
from ictree_core.arrays import Ints
from ictree_core.data import dataset_from_arrays
from ictree_core.simulation import observe

TRIALS = 10_000
VISITS = 5
BATCH = 100
LAWS = {
    "Exponential": stats.expon(scale=3.2),
    "Lognormal": stats.lognorm(1.0, scale=np.exp(0.8)),
    "Weibull": stats.weibull_min(0.8, scale=3.0),
}
SPREADS = {"fixed": 0.0, "random": 0.4}
"""The paper does not give the random gaps' range. Its other studies have the mean, +-40%."""
CELLS = list(product((0.2, 0.4), LAWS, SPREADS))
PAPER_P_VALUES = (
    *(0.311, 0.943, 0.272, 0.142, 0.817, 0.957),
    *(0.277, 0.627, 0.063, 0.077, 0.136, 0.622),
)


def root_counts(right_censoring: float, law: str, gaps: str, trials: int, seed: int) -> Ints:
    """How often a tree that is forced to split does so on each of the five features."""
    rng = np.random.default_rng([1, seed])
    mean = float(LAWS[law].isf(right_censoring)) / VISITS
    gap = (mean * (1 - SPREADS[gaps]), mean * (1 + SPREADS[gaps]))
    stump = ICTree(alpha=1.0, adjust="none", max_depth=1)
    counts = np.zeros(5, np.int64)
    for done in range(0, trials, BATCH):
        shape = (min(BATCH, trials - done), ROWS)
        times = LAWS[law].rvs(shape[0] * ROWS, random_state=rng)
        outcomes = np.column_stack(observe(times, VISITS, gap, rng)).reshape(*shape, 2)
        continuous, binary = rng.uniform(1, 2, (2, *shape)), rng.integers(2, size=(2, *shape))
        features = np.stack([*continuous, rng.integers(11, size=shape) / 10, *binary], axis=-1)
        for X, y in zip(features, outcomes, strict=True):
            stump.fit_dataset(dataset_from_arrays(X, y))
            counts[stump.nodes_[0].splits[0].feature] += 1
    return counts


def report(trials: int = TRIALS) -> None:
    print(f"\n## Table 1: the root's feature in {trials:,} trials")
    counts = np.array([root_counts(*cell, trials, seed) for seed, cell in enumerate(CELLS)])
    rows = [
        [f"{share:.0%}", law, gaps, *found, f"{stats.chisquare(found).pvalue:.3f}", paper]
        for (share, law, gaps), found, paper in zip(CELLS, counts, PAPER_P_VALUES, strict=True)
    ]
    total = counts.sum(axis=0)
    rows.append(["all", "", "", *total, f"{stats.chisquare(total).pvalue:.3f}", ""])
    features = [f"X{k}" for k in range(1, 6)]
    print_table(["right-censored", "distribution", "gaps", *features, "p", "paper's p"], rows)
