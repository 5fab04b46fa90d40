"""What five-fold cross-validation costs, in trees: `python -m benchmarks.validation [ROWS ...]`."""

import os
import statistics
import sys
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

from benchmarks.timing import duration, print_table, seconds
from ictree_core.data import dataset_from_arrays
from ictree_core.simulation import Setting, simulate
from ictree_core.training import FitOptions, fit_model

SIZES = (20_000, 200_000, 2_000_000)
SETTINGS: tuple[Setting, ...] = ("tree", "linear")


def measure(sizes: list[int]) -> Iterator[list[object]]:
    for setting in SETTINGS:
        for size in sizes:
            sample = simulate(size, setting, seed=0)
            data = dataset_from_arrays(sample.X, sample.y)
            fits = [partial(fit_model, data, FitOptions(cv=folds)) for folds in (None, 5)]
            leaves = fits[0]().summary().details["leaves"]
            # In turns, so that a change in the machine's pace meets both alike.
            turns = [[seconds(fit, 0.3) for fit in fits] for _ in range(5 if size < 10**6 else 1)]
            one, five = (statistics.median(times) for times in zip(*turns, strict=True))
            yield [
                setting,
                f"{size:,}",
                leaves,
                duration(one),
                duration(five),
                f"{five / one:.1f}x",
            ]


def main() -> None:
    sample = simulate(300, seed=0)
    fit_model(dataset_from_arrays(sample.X, sample.y), FitOptions(cv=5))
    header = ["setting", "rows", "leaves", "one tree", "with `cv=5`", "ratio"]
    with patch.dict(os.environ, ICTREE_THREADS="1"):
        print_table(header, measure([int(size) for size in sys.argv[1:]] or list(SIZES)))


if __name__ == "__main__":
    main()
