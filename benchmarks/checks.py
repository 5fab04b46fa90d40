"""How often the checks on a dataset speak of honest data, what they catch, and what they cost."""

import itertools
import json
import time
from collections.abc import Iterator

import pandas as pd

from benchmarks.timing import duration, print_table, seconds
from ictree_core.data import Dataset, DataSpec, as_table, dataset_from_arrays, prepare, read_table
from ictree_core.data.checks import CHECKS
from ictree_core.data.outcome_arrays import read_y
from ictree_core.data.preparing import finish
from ictree_core.simulation import simulate
from tests.support.honest import CHECK_CODES, EFFECTS, LEAK_CODES, SCHEMES, leaks, study
from tests.support.reference import PUBLIC, SIMULATED

SIZES = (20, 50, 200, 2000)
SAMPLES = 25
"""For each effect, scheme of observation and size."""
LEAK_SCHEMES = ("regular visits", "irregular visits", "exact times")


def read(table: pd.DataFrame, fields: dict[str, str]) -> Dataset:
    return prepare(as_table(table), DataSpec.model_validate(fields))


def reference_cases() -> Iterator[list[object]]:
    folders = [SIMULATED, PUBLIC, PUBLIC.with_name("studies")]
    for folder in filter(lambda folder: folder.is_dir(), folders):
        requests, spoken = sorted(folder.glob("*/request.json")), 0
        for path in requests:
            fields = json.loads(path.read_text())
            spec = DataSpec.model_validate({k: v for k, v in fields.items() if k != "params"})
            data = prepare(read_table(path.with_name("data.csv").read_bytes()), spec)
            spoken += any(notice.code in CHECK_CODES for notice in data.warnings)
        yield [folder.name, len(requests), spoken]


def false_alarms(effect: str) -> list[str]:
    cells = [effect]
    for rows in SIZES:
        warned = lost = 0
        for seed, (scheme, _) in enumerate(itertools.product(SCHEMES, range(SAMPLES))):
            data = read(*study(effect, scheme, rows, [seed, rows])[:2])
            warned += any(notice.code in CHECK_CODES for notice in data.warnings)
            lost += any(item.code in CHECK_CODES for item in data.report.columns_left_out)
        cells.append(f"{warned} ({lost})")
    return cells


def catches() -> Iterator[list[str]]:
    counts: dict[str, dict[int, list[int]]] = {}
    for rows, (seed, (scheme, _)) in itertools.product(
        SIZES[1:], enumerate(itertools.product(LEAK_SCHEMES, range(10)))
    ):
        table, fields, times = study("hazard ratio 3 for each SD", scheme, rows, [seed, rows])
        for name, columns in leaks(table, times, seed).items():
            data = read(table.assign(**columns), fields)
            own = counts.setdefault(name, {}).setdefault(rows, [0, 0])
            own[0] += any(n.code in LEAK_CODES and "column 'v'" in n.message for n in data.warnings)
            own[1] += all(feature.name != "v" for feature in data.features)
    for name, by_size in counts.items():
        yield [name, *(f"{warned} ({lost})" for warned, lost in by_size.values())]


def cost(rows: int) -> list[str]:
    frame = simulate(rows, seed=0).frame
    X, y = frame.drop(columns=["left", "right"]), frame[["left", "right"]]
    data, read = dataset_from_arrays(X, y), read_y(y, None, None)
    with_checks, without = (
        seconds(lambda: finish(read.study(data.features, data.values), checks), most=2000)  # noqa: B023
        for checks in (CHECKS, ())
    )
    return [f"{rows:,}", duration(with_checks - without)]


def main() -> None:
    start = time.perf_counter()
    print_table(["reference cases", "number", "with a warning from a check"], reference_cases())
    sizes = [f"{rows:,} rows" for rows in SIZES]
    title = f"honest samples with a warning (that lose a feature), of {len(SCHEMES) * SAMPLES}"
    print_table([title, *sizes], map(false_alarms, EFFECTS))
    print_table([f"leaks warned of (left out), of {10 * len(LEAK_SCHEMES)}", *sizes[1:]], catches())
    print_table(["rows of 6 features", "time of all checks"], map(cost, (200, 2000, 1_000_000)))
    print(f"\nThis took {duration(time.perf_counter() - start)}.")


if __name__ == "__main__":
    main()
