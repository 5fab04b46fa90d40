"""Reading a clean CSV of 1,000,000 rows, against `pandas.read_csv`.

Our side goes on to checked intervals and encoded features; pandas only makes its frame.
"""

import io
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.timing import duration, print_table, seconds
from ictree_core.data import Dataset, DataSpec, prepare, read_table, write_csv
from ictree_core.simulation import simulate

ROWS = 1_000_000


def read(content: bytes) -> Dataset:
    return prepare(read_table(content), DataSpec())


def read_with_pandas(content: bytes) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(content))


def files() -> dict[str, bytes]:
    frame = simulate(ROWS, seed=0).frame.round(3)
    numbers = {str(name): cells.to_numpy() for name, cells in frame.items()}
    random = np.random.default_rng(0)
    mixed = {
        "id": [f"P{row}" for row in range(ROWS)],
        "age": np.where(random.random(ROWS) < 0.05, np.nan, random.integers(30, 90, ROWS)),
        "marker": numbers["x3"],
        "arm": random.choice(["control", "treated"], ROWS),
        "site": random.choice([f"site {number}" for number in range(40)], ROWS),
        "left": numbers["left"],
        "right": numbers["right"],
    }
    clinic = write_csv(mixed)
    quoted = clinic.replace(b"control", b'"control"').replace(b"treated", b'"treated"')
    return {"8 numeric columns": write_csv(numbers), "id, text, gaps": clinic, "quoted": quoted}


def check(content: bytes) -> None:
    data, frame = read(content), read_with_pandas(content)
    np.testing.assert_allclose(data.intervals.left, frame["left"], rtol=1e-15)
    np.testing.assert_allclose(data.intervals.right, frame["right"].fillna(np.inf), rtol=1e-15)
    names = [feature.name for feature in data.features]
    assert names == [name for name in frame if name not in ("id", "left", "right")]
    for feature, values in zip(data.features, data.values, strict=True):
        cells = frame[feature.name]
        wanted = pd.Categorical(cells, list(feature.levels)).codes if feature.levels else cells
        np.testing.assert_allclose(values, wanted, rtol=1e-15)


def compare(name: str, content: bytes) -> list[str]:
    check(content)
    theirs, ours = (seconds(partial(way, content), 3) for way in (read_with_pandas, read))
    threads = pa.cpu_count()
    pa.set_cpu_count(1)
    alone = seconds(partial(read, content), 3)
    pa.set_cpu_count(threads)
    times = [duration(theirs), duration(ours), f"{ours / theirs:.2f}", f"{alone / theirs:.2f}"]
    return [name, f"{len(content) / 1e6:.0f} MB", *times]


def main() -> None:
    print_table(
        [f"CSV of {ROWS:,} rows", "size", "pandas.read_csv", "ictree", "ratio", "on one thread"],
        (compare(name, content) for name, content in files().items()),
    )


if __name__ == "__main__":
    main()
