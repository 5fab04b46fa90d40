"""The study of confidence limits: how often they hold the true curve and the true median."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincc, ndtr

from benchmarks.accuracy import designs
from benchmarks.accuracy.designs import Curves, Scheme, draw, event_times
from benchmarks.timing import print_table
from ictree_core import ICTree
from ictree_core.arrays import Floats
from ictree_core.curves.npmle import fit_npmle
from ictree_core.outcome import Outcome

LEVEL = 0.95
END = 6.0
SIZES = (15, 50, 200, 2000)
KINDS = ("npmle", "smooth")
RESAMPLES = 200

LAWS: dict[str, Curves] = {
    "exponential": lambda t: np.exp(-t / 3),
    "gamma": lambda t: gammaincc(4, t),
    "log-logistic": lambda t: 1 / (1 + (t / 2.5) ** 3),
    "plateau": lambda t: 0.35 + 0.65 * ndtr(np.log(1.5 / t) / 0.6),
    "two waves": lambda t: 0.35 * ndtr(np.log(1.2 / t) / 0.3) + 0.65 * ndtr(np.log(4.8 / t) / 0.2),
}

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

Limits = Callable[[Floats, Floats], Floats]
"""Takes outcomes and times. Returns the lower and upper limits of S at each, and of the median."""


class Coverage(NamedTuple):
    """Percentages, and the band's mean width."""

    band: float
    worst_time: float
    median: float
    width: float


def tree_limits(kind: str, y: Floats, times: Floats) -> Floats:
    """Those of a tree with one leaf."""
    X = np.arange(len(y))[:, None] % 2
    curves = ICTree(max_depth=0, curve=kind).fit(X, y).predict_curves(X[:1])
    return np.column_stack([np.vstack(curves.band(times, LEVEL)), curves.median_interval(LEVEL)])


def bootstrap_limits(y: Floats, times: Floats) -> Floats:
    """Percentiles of the NPMLEs of rows drawn with replacement."""
    random, found = np.random.default_rng(zlib.crc32(y.tobytes())), []
    for counts in random.multinomial(len(y), np.full(len(y), 1 / len(y)), RESAMPLES):
        drawn = counts > 0
        curve = fit_npmle(Outcome(y[drawn, 0], y[drawn, 1], counts[drawn].astype(np.float64)))
        found.append(np.append(curve.survival(times), curve.median))
    outside = round(RESAMPLES * (1 - LEVEL) / 2)
    return np.sort(found, axis=0)[[outside - 1, -outside]]


def leaf_coverage(
    methods: Sequence[Limits], law: str, scheme: str, rows: int, trials: int
) -> list[Coverage]:
    """Of each method on the same samples, at times where the true S is between 0.03 and 0.97."""
    random = np.random.default_rng(zlib.crc32(f"{law}, {scheme}, {rows}".encode()))
    survival, (observe, times) = LAWS[law], SCHEMES[scheme]
    times = times[np.abs(survival(times) - 0.5) < 0.47]
    truth = np.append(survival(times), brentq(lambda t: survival(np.array(t)) - 0.5, 0.01, 100))
    samples = [
        np.column_stack(observe(events, END, random))
        for events in event_times(survival, trials * rows, random).reshape(trials, rows)
    ]
    found = []
    for method in methods:
        lower, upper = np.stack([method(y, times) for y in samples], axis=1)
        held = 100 * ((lower <= truth) & (truth <= upper)).mean(axis=0)
        width = (upper[:, :-1] - lower[:, :-1]).mean()
        found.append(Coverage(held[:-1].mean(), held[:-1].min(), held[-1], width))
    return found


def tree_coverage(design: str, trials: int) -> Floats:
    """With splits that are estimated. For each kind, how often a new row's band holds the mean
    true curve of the new rows in its leaf, and how often it holds the row's own."""
    held = []
    for seed in designs.REPORTING_SEEDS[:trials]:
        trial = draw(design, seed)
        times = trial.ranges[1] * SPREAD / END
        own = trial.truth(times)
        for kind in KINDS:
            tree = ICTree(curve=kind).fit(trial.X, trial.y)
            lower, upper = tree.predict_curves(trial.new_X).band(times, LEVEL)
            leaves = tree.apply(trial.new_X)
            mates = leaves[:, None] == leaves
            for truth in (mates @ own / mates.sum(axis=1, keepdims=True), own):
                held.append(((lower <= truth) & (truth <= upper))[abs(truth - 0.5) < 0.47].mean())
    return np.asarray(100 * np.reshape(held, (trials, len(KINDS), 2)).mean(axis=0))


def report_coverage(trials: int) -> None:
    """Print the coverage in one leaf for each kind of curve, and then in whole trees."""
    methods = [partial(tree_limits, kind) for kind in KINDS]
    found = np.array([_by_size(methods, scheme, SIZES, trials) for scheme in SCHEMES])
    for index, kind in enumerate(KINDS):
        print(f"\n{kind}: % covered by the {LEVEL:.0%} band / by the median's interval")
        print_table(
            ["data", *(f"{rows:,} rows" for rows in SIZES), "worst law", "worst time", "width"],
            (
                [
                    name,
                    *map(_band_and_median, cells),
                    f"{cells[..., 0].min():.0f}",
                    f"{cells[..., 1].min():.0f}",
                    f"{cells[SIZES.index(50), :, 3].mean():.2f}",
                ]
                for name, cells in zip(SCHEMES, found[:, :, :, index], strict=True)
            ),
        )
    print("\nWhole trees: % covered of the leaf's mean curve / of the row's own curve")
    print_table(
        ["design", *KINDS],
        (
            [name, *(f"{leaf:.0f} / {row:.0f}" for leaf, row in tree_coverage(name, trials))]
            for name in designs.MAIN
        ),
    )


def report_bootstrap(trials: int) -> None:
    """Print the coverage of the NPMLE's limits beside that of the plain bootstrap."""
    methods, sizes = [partial(tree_limits, "npmle"), bootstrap_limits], (15, 200)
    print(f"\n% covered by the {LEVEL:.0%} band / by the median's interval")
    print_table(
        ["data", *(f"{rows} rows, {name}" for rows in sizes for name in ("ictree", "bootstrap"))],
        (
            [
                scheme,
                *(
                    _band_and_median(cells[:, index])
                    for cells in _by_size(methods, scheme, sizes, trials)
                    for index in range(len(methods))
                ),
            ]
            for scheme in list(SCHEMES)[:4]
        ),
    )


def _by_size(methods: Sequence[Limits], scheme: str, sizes: Sequence[int], trials: int) -> Floats:
    """Sizes by laws by methods by the fields of `Coverage`."""
    return np.array(
        [[leaf_coverage(methods, law, scheme, rows, trials) for law in LAWS] for rows in sizes]
    )


def _band_and_median(by_law: Floats) -> str:
    mean = Coverage(*by_law.mean(axis=0))
    return f"{mean.band:.1f} / {mean.median:.1f}"
