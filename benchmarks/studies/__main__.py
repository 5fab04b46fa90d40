"""`python -m benchmarks.studies [splits | hard | curves | bands | forest] [--trials N]`."""

import argparse
import warnings
import zlib
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from benchmarks.studies.designs import DESIGNS, HARD_CASES, Design, Rows, cumulative_hazard
from benchmarks.timing import print_table
from ictree_core import ICCox, ICForest, ICTree, InputError
from ictree_core.arrays import Floats
from ictree_core.curves.conditional import ConditionalCurves

EFFECT = 0.5
"""The log hazard ratio of arm 1, where there is one."""
START, TIMES = 0.5, np.linspace(1, 5, 9)
"""With late entry, errors are of curves given survival to `START`, which every leaf identifies."""
ARMS = pd.DataFrame({"arm": [0.0, 1.0], "marker": 0.0, "site": "0"})


def means(
    name: str,
    design: Design,
    effect: float,
    trials: int,
    measure: Callable[[Rows], object],
    ways: int = 3,
) -> dict[str, Floats]:
    """For each way of fitting the design, the mean of `measure` over the trials."""
    found: dict[str, list[object]] = {}
    for trial in range(trials):
        random = np.random.default_rng([zlib.crc32(name.encode()), trial])
        for way, rows in islice(design(random, effect).items(), ways):
            found.setdefault(way, []).append(measure(rows))
    return {way: np.nanmean(np.array(values, float), axis=0) for way, values in found.items()}


def root_split(rows: Rows) -> tuple[bool, bool]:
    """Whether the root is split, and whether on the arm."""
    splits = rows.fit(ICTree(max_depth=1, curve="npmle")).nodes_[0].splits
    return bool(splits), bool(splits) and splits[0].feature == 0


def truth(since: Floats | float) -> Floats:
    """Arms by times: the true curves, given survival to `since`."""
    arm = ARMS[["arm"]].to_numpy()
    return np.exp(cumulative_hazard(since, arm, EFFECT) - cumulative_hazard(TIMES, arm, EFFECT))


def curve_error(model: ICTree | ICForest, rows: Rows, late: bool) -> float:
    curves = rows.fit(model).predict_curves(ARMS)
    if late:
        curves = ConditionalCurves(curves, np.full(2, START))
    return float(np.mean((curves.survival(TIMES) - truth(START if late else 0.0)) ** 2))


def band_coverage(rows: Rows, curve: str = "auto") -> float:
    """Of the two arms' bands, within follow-up, given the split between the arms."""
    tree = rows.fit(ICTree(alpha=1, max_depth=1, curve=curve), ["arm"])
    if len(tree.nodes_) == 1:
        return np.nan
    curves = tree.predict_curves(ARMS[["arm"]])
    since = curves.identified_from[:, None]
    (lower, upper), true = curves.band(TIMES, 0.95), truth(since)
    known = (since < TIMES) & (np.quantile(rows.y["left"], 0.95) >= TIMES)
    return float(np.mean(((lower <= true) & (true <= upper))[known]))


def cox_coverage(rows: Rows) -> float:
    """Of the arm's hazard ratio; NaN where the Cox model refuses the design."""
    try:
        term = rows.fit(ICCox(), ["arm", "marker"]).terms_.iloc[0]
    except InputError:
        if "origin_end" not in rows.y:
            raise
        return np.nan
    return float(term["lower"] <= np.exp(EFFECT) <= term["upper"])


def percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{share:.1%}"


def splits(trials: int) -> Iterator[list[str]]:
    for name, design in DESIGNS.items():
        null, real = (means(name, design, size, trials, root_split) for size in (0.0, EFFECT))
        for way in null:
            yield [name, way, percent(null[way][0]), percent(real[way][1])]


def hard(trials: int) -> Iterator[list[str]]:
    for name, design in HARD_CASES.items():
        [found] = means(name, design, 0.0, trials, root_split, ways=1).values()
        yield [name, percent(found[0])]


def curves(trials: int) -> Iterator[list[str]]:
    for name, design in DESIGNS.items():

        def measure(rows: Rows, late: bool = name == "late entry") -> list[float]:
            return [curve_error(ICTree(), rows, late), band_coverage(rows), cox_coverage(rows)]

        for way, (error, band, cox) in means(name, design, EFFECT, trials, measure).items():
            yield [name, way, f"{1000 * error:.1f}", percent(band), percent(cox)]


def bands(trials: int) -> Iterator[list[str]]:
    def measure(rows: Rows) -> list[float]:
        return [band_coverage(rows, curve) for curve in ("npmle", "smooth")]

    for name, design in HARD_CASES.items():
        if "sites" not in name:
            [found] = means(name, design, EFFECT, trials, measure, ways=1).values()
            yield [name, *map(percent, found)]


def forest(trials: int) -> Iterator[list[str]]:
    for name, design in DESIGNS.items():

        def measure(rows: Rows, late: bool = name == "late entry") -> float:
            return curve_error(ICForest(30, oob_score=False), rows, late)

        for way, error in means(name, design, EFFECT, trials, measure).items():
            yield [name, way, f"{1000 * error:.1f}"]


TABLES = {
    "splits": (splits, 500, ["design", "fit", "false splits", "power"]),
    "hard": (hard, 1000, ["case", "false splits"]),
    "curves": (
        curves,
        200,
        ["design", "fit", "tree's error", "bands cover", "Cox interval covers"],
    ),
    "bands": (bands, 200, ["case", "NPMLE's bands cover", "smooth bands cover"]),
    "forest": (forest, 10, ["design", "fit", "forest's error"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=list(TABLES))
    parser.add_argument("--trials", type=int)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Mean of empty slice")
    for name in [arguments.table] if arguments.table else TABLES:
        rows, trials, header = TABLES[name]
        print(f"\n{name}: {arguments.trials or trials:,} trials")
        print_table(header, rows(arguments.trials or trials))


if __name__ == "__main__":
    main()
