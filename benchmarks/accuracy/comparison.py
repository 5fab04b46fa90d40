"""Every kind of model beside `auto`, XGBoost and the R packages, on designs and on real data."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.cohorts import REPORTED, SIZES, draw_cohort
from benchmarks.accuracy.designs import HELD_OUT, MAIN, Trial
from benchmarks.accuracy.errors import mean_errors, measure
from benchmarks.accuracy.methods import KINDS, Method, our_methods, peer_methods, xgboost_method
from benchmarks.timing import print_table
from ictree_core.arrays import Floats
from ictree_core.data import Dataset, DataSpec, Limits, as_table, prepare
from ictree_core.evaluation.cross_validation import Folds
from ictree_core.metrics.likelihood import floored_sum, log_probabilities

QUICK_PEERS = ("icenReg ic_par", "icenReg ic_sp", "LTRCtrees")
"""The R forests would take hours."""


def report_cohorts(trials: int, cache: Path | None) -> None:
    """The larger size has one trial fewer, and no R package, to save time."""
    ratios = []
    for rows in SIZES:
        methods, count = our_methods(KINDS) | xgboost_method(), max(trials - (rows > SIZES[0]), 1)
        if rows == SIZES[0]:
            methods |= peer_methods(QUICK_PEERS)
        found = np.mean(
            [
                [_measure_all(methods, draw_cohort(name, rows, seed), cache) for name in REPORTED]
                for seed in range(count)
            ],
            axis=0,
        )
        print(f"\n{rows:,} rows, {count} trials each: error within follow-up, times 1,000")
        _print_errors(list(methods), REPORTED, 1000 * found[..., 1])
        own = [k for k, name in enumerate(methods) if name not in QUICK_PEERS]
        print("\nProcessor time in seconds")
        print_table(
            ["design", *np.array(list(methods))[own]],
            (
                [name, *(f"{spent:.2f}" for spent in row)]
                for name, row in zip(REPORTED, found[:, own, 2], strict=True)
            ),
        )
        if "XGBoost" in methods:
            ratios += list(found[:, :2, 1:] / found[:, [list(methods).index("XGBoost")], 1:])
    if ratios:
        for kind, (error, spent) in zip(KINDS, _geometric_mean(np.array(ratios)), strict=False):
            print(f"\n{kind} has {error:.2f} of XGBoost's error, in {spent:.2f} of its time")


def report_kinds(trials: int) -> None:
    """The paper's designs, and the others of 200 rows that chose no default."""
    methods, designs = our_methods(KINDS), MAIN | HELD_OUT
    print(f"\n{trials} trials each: error within follow-up, times 1,000")
    _print_errors(list(methods), designs, mean_errors(methods, designs, range(trials))[..., 1])


def report_public(folder: Path) -> None:
    """Each data set is a folder with `data.csv`, and `request.json` which names its columns."""
    methods = our_methods(KINDS) | xgboost_method() | peer_methods(QUICK_PEERS)
    scores = {}
    for path in sorted(folder.glob("*/request.json")):
        spec, table = (
            DataSpec(**json.loads(path.read_text())),
            pd.read_csv(path.parent / "data.csv"),
        )
        folds = Folds(prepare(as_table(table), spec, Limits()), 5)
        scores[path.parent.name] = [_held_out(method, folds) for method in methods.values()]
    scores["mean"] = list(np.mean(list(scores.values()), axis=0))
    print("\nLog-likelihood a row, in five-fold cross-validation")
    print_table(
        ["data", *methods], ([name, *(f"{x:.3f}" for x in row)] for name, row in scores.items())
    )


def _measure_all(
    methods: Mapping[str, Method], trial: Trial, cache: Path | None
) -> list[list[float]]:
    found = []
    for name, method in methods.items():
        try:
            found.append(measure(name, method, trial, cache))
        except RuntimeError:  # R could not fit it
            found.append([np.nan] * 3)
    return found


def _held_out(method: Method, folds: Folds) -> float:
    total, end = 0.0, folds.data.intervals.last_time
    for fold in range(folds.count):
        train, test, _ = folds.split(fold)
        y = np.column_stack([train.intervals.left, train.intervals.right])
        # Real data has no true curves, so the trial's are a placeholder that is never read.
        curves = method(Trial(_frame(train), y, _frame(test), np.zeros_like, end))
        logs = log_probabilities(test.intervals, curves, folds.cells)
        total += floored_sum(test.intervals, logs)[0]
    return total / len(folds.data.intervals)


def _frame(data: Dataset) -> pd.DataFrame:
    columns = {}
    for k, (feature, values) in enumerate(zip(data.features, data.values, strict=True)):
        labelled = feature.type == "categorical"
        columns[f"x{k}"] = pd.Series(values).map("level {:.0f}".format) if labelled else values
    return pd.DataFrame(columns)


def _print_errors(methods: Sequence[str], designs: Iterable[str], errors: Floats) -> None:
    """The first method is `auto`, and those that follow are its members."""
    errors = np.column_stack([errors, errors[:, 0] / errors[:, 1 : len(KINDS)].min(axis=1)])
    print_table(
        ["design", *methods, "auto / best kind"],
        (
            [name, *(f"{error:.2f}" if error < 10 else f"{error:.1f}" for error in row)]
            for name, row in zip(
                [*designs, "geometric mean"], [*errors, _geometric_mean(errors)], strict=True
            )
        ),
    )


def _geometric_mean(values: Floats) -> Floats:
    return np.asarray(np.exp(np.log(values).mean(axis=0)))
