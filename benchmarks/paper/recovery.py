"""Table 2: how often the true tree is found."""

from collections.abc import Sequence

import numpy as np

from benchmarks.paper.methods import NAMES, OUTCOMES, RIGHT_CENSORING, ROWS, versions
from benchmarks.timing import print_table
from ictree_core import ICTree
from ictree_core.arrays import Floats
from ictree_core.simulation import DESIGNS, Distribution, simulate

TRIALS = 1_000
PAPER: dict[Distribution, tuple[tuple[float, ...], ...]] = {
    "exponential": (
        (53.2, 53.4, 51.6, 52.0, 52.5),
        (51.3, 37.0, 36.2, 35.5, 35.5),
        (52.3, 16.7, 15.8, 15.9, 16.3),
    ),
    "weibull_increasing": (
        (87.8, 87.4, 86.7, 86.5, 86.9),
        (84.7, 80.1, 80.2, 80.2, 78.9),
        (83.8, 37.5, 36.6, 36.7, 34.0),
    ),
    "weibull_decreasing": (
        (46.6, 46.3, 47.1, 46.0, 46.8),
        (43.9, 28.8, 28.4, 29.0, 28.4),
        (43.4, 16.3, 15.7, 16.9, 16.6),
    ),
    "lognormal": (
        (86.3, 85.6, 86.0, 86.4, 86.8),
        (85.5, 76.3, 76.5, 76.9, 75.8),
        (87.4, 12.3, 12.1, 11.3, 9.4),
    ),
    "bathtub": (
        (43.4, 53.7, 50.4, 44.2, 44.4),
        (40.6, 22.1, 20.0, 16.7, 15.8),
        (42.2, 6.5, 7.3, 6.0, 5.2),
    ),
}
"""By distribution, then as `RIGHT_CENSORING`, then as `OUTCOMES`."""


def is_true_tree(tree: ICTree) -> bool:
    """Four leaves, under a root that splits x1 at 2 and children that split x2 and x3."""
    features = [node.splits[0].feature if node.splits else None for node in tree.nodes_]
    true_features = [0, 1, None, None, 2, None, None]
    return features == true_features and tree.nodes_[0].splits[0].threshold == 2


def recovery_rates(
    distribution: Distribution,
    right_censoring: float,
    trials: int,
    outcomes: Sequence[str] = OUTCOMES,
) -> Floats:
    """The percentage of trials in which each way of giving the outcome finds the true tree."""
    design = DESIGNS["tree"].index(distribution)
    rng = np.random.default_rng([2, design, round(100 * right_censoring)])
    found, tree = np.zeros(len(outcomes)), ICTree()
    for _ in range(trials):
        data = versions(simulate(ROWS, "tree", distribution, right_censoring, rng))
        found += [is_true_tree(tree.fit_dataset(data[outcome])) for outcome in outcomes]
    return 100 * found / trials


def report(trials: int = TRIALS) -> None:
    print(f"\n## Table 2: percent of {trials:,} trials that find the true tree (the paper's)")
    rows, gaps = [], []
    for k, share in enumerate(RIGHT_CENSORING):
        for distribution, paper in PAPER.items():
            rates = recovery_rates(distribution, share, trials)
            cells = [f"{ours:.1f} ({theirs})" for ours, theirs in zip(rates, paper[k], strict=True)]
            rows.append([f"{share:.0%}", NAMES[distribution], *cells])
            if share <= 0.2:
                gaps.append(abs(rates - paper[k])[OUTCOMES.index("interval")])
    print_table(["right-censored", "distribution", *OUTCOMES], rows)
    print(f"\nThe interval column is within {max(gaps):.1f} points of the paper at 0% and 20%.")
