"""A forest on 200,000 and 2,000,000 rows, on one thread: `python -m benchmarks.forest_growth`."""

import argparse
import time
from typing import get_args

import numpy as np

from benchmarks.timing import duration, print_table
from ictree_core import ICForest
from ictree_core.data import dataset_from_arrays
from ictree_core.simulation import Setting, integrated_l2, simulate

NEW_ROWS = 50_000


def measure(rows: int, setting: Setting, trees: int) -> tuple[float, float, float]:
    """The fit's time, its longest wait for a report of progress, and its error."""
    old, new = simulate(rows, setting, seed=1), simulate(NEW_ROWS, setting, seed=2)
    data, reports = dataset_from_arrays(old.X, old.y), [time.perf_counter()]
    forest = ICForest(trees, n_jobs=1)
    forest.fit_dataset(data, lambda _: reports.append(time.perf_counter()))
    reports.append(time.perf_counter())
    error = integrated_l2(forest.predict_curves(new.X).survival, new.survival, old.follow_up, 30)
    return reports[-1] - reports[0], float(np.diff(reports).max()), error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[200_000, 2_000_000])
    parser.add_argument("--trees", type=int, default=100)
    parser.add_argument("--setting", choices=get_args(Setting), default="tree")
    options = parser.parse_args()
    measure(2_000, options.setting, 2)
    found = {rows: measure(rows, options.setting, options.trees) for rows in options.rows}
    first = found[options.rows[0]][0]
    print_table(
        ["rows", "time", "ratio", "longest wait for progress", "error times 1,000,000"],
        (
            [f"{rows:,}", duration(t), f"{t / first:.1f}x", duration(wait), f"{1e6 * error:.2f}"]
            for rows, (t, wait, error) in found.items()
        ),
    )


if __name__ == "__main__":
    main()
