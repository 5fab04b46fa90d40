"""The study of prediction error: every method on the same trials."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.accuracy.designs import Errors, Trial, draw
from benchmarks.accuracy.methods import R_PEERS, Method
from benchmarks.timing import print_table
from ictree_core.arrays import Floats

RANGES = ("the paper's range", "follow-up")


def mean_errors(
    methods: Mapping[str, Method],
    designs: Iterable[str],
    seeds: Sequence[int],
    cache: Path | None = None,
) -> Floats:
    """Designs by methods by the two ranges, times 1,000. `cache` keeps the R peers' errors."""
    found = [
        [
            [_errors(name, method, trial, cache) for name, method in methods.items()]
            for trial in (draw(design, seed) for seed in seeds)
        ]
        for design in designs
    ]
    return np.asarray(1000 * np.mean(found, axis=1))


def print_errors(
    title: str, methods: Iterable[str], designs: Iterable[str], errors: Floats
) -> None:
    """One table, with each cell's error over the paper's range and then within follow-up."""
    print(f"\n{title}: error over {' / '.join(RANGES)}")
    rows = [*errors, np.exp(np.log(errors).mean(axis=0))]
    print_table(
        ["design", *methods],
        (
            [name, *(f"{whole:.1f} / {seen:.1f}" for whole, seen in row)]
            for name, row in zip([*designs, "geometric mean"], rows, strict=True)
        ),
    )


def _errors(name: str, method: Method, trial: Trial, cache: Path | None) -> Errors:
    if cache is None or name not in R_PEERS:
        return trial.errors(method(trial))
    # Keyed by the script and the data, so that a changed design cannot meet an old result.
    content = R_PEERS[name].encode() + trial.y.tobytes() + trial.new_X.to_numpy().tobytes()
    path = cache / f"{name}-{hashlib.sha256(content).hexdigest()[:16]}.json"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(trial.errors(method(trial))))
    return Errors(*json.loads(path.read_text()))
