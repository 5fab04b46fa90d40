"""How time and memory grow from 100,000 to 1,000,000 rows: `python -m benchmarks.growth`."""

import multiprocessing
import os
import re
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.corners import paper
from benchmarks.timing import duration, print_table, seconds
from ictree_core import ICTree
from ictree_core.model_file import dumps

SIZES = (100_000, 1_000_000)
STATUS = Path("/proc/self/status")


def fit(frame: pd.DataFrame) -> ICTree:
    return ICTree().fit(frame.iloc[:, :-2], frame.iloc[:, -2:])


def peak_above_idle(path: Path) -> int:
    """The bytes that loading the rows and fitting them add to a warm process. Linux only."""

    def status(field: str) -> int:
        return 1024 * int(re.findall(rf"{field}:\s*(\d+) kB", STATUS.read_text())[0])

    fit(paper(200))
    idle = status("VmRSS")
    fit(pd.DataFrame(np.load(path).T, copy=False))
    return status("VmHWM") - idle


def memory_ratio(frame: pd.DataFrame) -> str:
    if not STATUS.exists():
        return "-"
    values = np.ascontiguousarray(frame.to_numpy(np.float64).T)
    fresh = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, fresh) as process:
        np.save(path := Path(folder, "rows.npy"), values)
        return f"{process.submit(peak_above_idle, path).result() / values.nbytes:.1f}x"


def main() -> None:
    frames, rows, files = [paper(size) for size in SIZES], [], set()
    for threads in (1, 2):
        with patch.dict(os.environ, ICTREE_THREADS=str(threads)):
            files.add(tuple(dumps(fit(frame)) for frame in frames))
            assert len(files) == 1, "the thread count changed a model"
            # In turns, so that a change in the machine's pace meets both sizes alike.
            turns = [[seconds(partial(fit, frame), 0.5) for frame in frames] for _ in range(7)]
            small, large = (statistics.median(times) for times in zip(*turns, strict=True))
            memory = memory_ratio(frames[1])
        rows.append([threads, duration(small), duration(large), f"{large / small:.1f}x", memory])
    sizes = [f"{size:,} rows" for size in SIZES]
    print_table(["threads", *sizes, "ratio", "peak memory over the input's size"], rows)


if __name__ == "__main__":
    main()
