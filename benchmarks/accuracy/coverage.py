"""The study of confidence limits: how often they hold the true curve and the true median."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincc, ndtr

from benchmarks.accuracy import designs
from benchmarks.accuracy.designs import Curves, Scheme, draw, event_times
from benchmarks.timing import print_table
from ictree_core import ICTree
from ictree_core.arrays import Floats

LEVEL = 0.95
END = 6.0
SIZES = (15, 50, 200, 2000)
KINDS = ("npmle", "smooth")

LAWS: dict[str, Curves] = {
    "exponential": lambda t: np.exp(-t / 3),
    "gamma": lambda t: gammaincc(4, t),
    "log-logistic": lambda t: 1 / (1 + (t / 2.5) ** 3),
    "plateau": lambda t: 0.35 + 0.65 * ndtr(np.log(1.5 / t) / 0.6),
    "two waves": lambda t: 0.35 * ndtr(np.log(1.2 / t) / 0.3) + 0.65 * ndtr(np.log(4.8 / t) / 0.2),
}
"""None of these was used to choose how the limits are made."""

SPREAD = END * (np.arange(20) + 0.5) / 21
SCHEMES: dict[str, tuple[Scheme, Floats]] = {
    "the paper's visits": (designs.visits, SPREAD),
    "three visits": (designs.rare_visits, SPREAD),
    "current status": (designs.one_visit, SPREAD),
    "exact times": (designs.exact, SPREAD),
    "shared visits, at them": (designs.shared_visits, np.arange(1.0, 7.0)),
    "shared visits, between them": (designs.shared_visits, np.arange(0.5, 6.0)),
}
"""Each with the times at which the band is checked."""


class Coverage(NamedTuple):
    """Percentages, and the band's mean width."""

    band: float
    worst_time: float
    median: float
    width: float


def leaf_coverage(
    law: Curves, scheme: Scheme, times: Floats, rows: int, kind: str, trials: int
) -> Coverage:
    """For a tree with one leaf, at those of `times` where the true S is between 0.03 and 0.97."""
    random = np.random.default_rng(rows)
    times = times[np.abs(law(times) - 0.5) < 0.47]
    truth, median = law(times), brentq(lambda t: law(np.array(t)) - 0.5, 0.01, 100)
    X, tree = np.arange(rows)[:, None] % 2, ICTree(max_depth=0, curve=kind)
    held, held_median, widths = [], [], []
    for events in event_times(law, trials * rows, random).reshape(trials, rows):
        curves = tree.fit(X, np.column_stack(scheme(events, END, random))).predict_curves(X[:1])
        lower, upper = curves.band(times, LEVEL)
        earliest, latest = curves.median_interval(LEVEL)
        held.append((lower[0] <= truth) & (truth <= upper[0]))
        held_median.append(earliest[0] <= median <= latest[0])
        widths.append(upper - lower)
    by_time = 100 * np.mean(held, axis=0)
    return Coverage(
        by_time.mean(), by_time.min(), 100 * float(np.mean(held_median)), float(np.mean(widths))
    )


def tree_coverage(design: str, kind: str, trials: int) -> tuple[float, float]:
    """With splits that are estimated: how often a new row's band holds the mean true curve of
    the new rows in its leaf, and how often it holds the row's own."""
    held = []
    for seed in designs.REPORTING_SEEDS[:trials]:
        trial = draw(design, seed)
        tree = ICTree(curve=kind).fit(trial.X, trial.y)
        times = trial.ranges[1] * SPREAD / END
        lower, upper = tree.predict_curves(trial.new_X).band(times, LEVEL)
        own, leaves = trial.truth(times), tree.apply(trial.new_X)
        mates = leaves[:, None] == leaves
        shared = mates @ own / mates.sum(axis=1, keepdims=True)
        held.append(
            [
                ((lower <= truth) & (truth <= upper))[np.abs(truth - 0.5) < 0.47].mean()
                for truth in (shared, own)
            ]
        )
    of_leaf, of_row = 100 * np.mean(held, axis=0)
    return of_leaf, of_row


def report_coverage(trials: int) -> None:
    """Print the study's tables."""
    for kind in KINDS:
        cells = product(SCHEMES.values(), SIZES, LAWS.values())
        found = np.reshape(
            [leaf_coverage(law, *scheme, rows, kind, trials) for scheme, rows, law in cells],
            (len(SCHEMES), len(SIZES), len(LAWS), len(Coverage._fields)),
        )
        print(f"\n{kind}: % covered by the {LEVEL:.0%} band / by the median's interval")
        print_table(
            ["data", *(f"{rows:,} rows" for rows in SIZES), "worst law", "worst time", "width"],
            (
                [
                    name,
                    *(f"{band:.1f} / {median:.1f}" for band, _, median, _ in cell.mean(axis=1)),
                    f"{cell[..., 0].min():.0f}",
                    f"{cell[..., 1].min():.0f}",
                    f"{cell[SIZES.index(50), :, 3].mean():.2f}",
                ]
                for name, cell in zip(SCHEMES, found, strict=True)
            ),
        )
    print("\nWhole trees: % covered of the leaf's mean curve / of the row's own curve")
    print_table(
        ["design", *KINDS],
        (
            [name, *("{:.0f} / {:.0f}".format(*tree_coverage(name, k, trials)) for k in KINDS)]
            for name in designs.MAIN
        ),
    )
