"""What late entry and an uncertain origin cost a tree: `python -m benchmarks.designs`."""

import statistics
import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.timing import duration, print_table, seconds
from ictree_core import ICTree, IctreeWarning
from ictree_core.simulation import simulate
from ictree_core.simulation.designs import FEATURES

SIZES = (20_000, 200_000)
PEER_SIZES = (200, 2_000, 20_000)
DEPTH = 2
"""That of the true tree, so that every design's tree has the same seven nodes."""


def frames(rows: int) -> dict[str, pd.DataFrame]:
    """The paper's tree design: as it is, with entry up to time 2, and with windows up to 2 wide."""
    frame, random = simulate(2 * rows, seed=1).frame, np.random.default_rng(2)
    entry, width = random.uniform(0, 2, len(frame)), random.uniform(0, 2, rows)
    late = frame.assign(entry=entry)[(entry <= frame["left"]) & (entry < frame["right"])]
    plain, origin = frame[:rows], width * random.random(rows)
    windows = plain.assign(left=plain["left"] + origin, right=plain["right"] + origin)
    return {
        "plain": plain,
        "`entry`": late[:rows].reset_index(drop=True),
        "`origin_end`": windows.assign(origin=0.0, origin_end=width),
    }


def fitter(frame: pd.DataFrame, **params: object) -> partial[ICTree]:
    return partial(ICTree(**params).fit, frame[list(FEATURES)], frame.drop(columns=list(FEATURES)))


def against_a_plain_tree() -> None:
    samples, rows = [frames(size) for size in SIZES], []
    for curve in ("npmle", "smooth", "auto"):
        fits = [
            fitter(sample[name], max_depth=DEPTH, curve=curve)
            for name in samples[0]
            for sample in samples
        ]
        assert {len(fit().nodes_) for fit in fits} == {2 ** (DEPTH + 1) - 1}
        # In turns, so that a change in the machine's pace meets every design alike.
        turns = [[seconds(fit, 0.1) for fit in fits] for _ in range(3)]
        times = np.reshape([statistics.median(own) for own in zip(*turns, strict=True)], (-1, 2))
        for name, own in zip(samples[0], times, strict=True):
            cells = [
                f"{duration(t)} ({t / plain:.1f}x)" for t, plain in zip(own, times[0], strict=True)
            ]
            rows.append([f"`{curve}`", name, *cells, f"{own[1] / own[0]:.1f}x"])
    print_table(["curve", "design", *(f"{size:,} rows" for size in SIZES), "growth"], rows)


def against_surpyval() -> None:
    rows = []
    for size in PEER_SIZES:
        frame = frames(size)["`entry`"]
        fit, peer = fitter(frame), peers.surpyval_tree(frame)
        first_split, ours = fit().nodes()[1].condition, seconds(fit)
        if peer:
            # surpyval scores rows in its own way, so only the root's split must be the same.
            assert first_split in peer.answer.splitlines()[1]
        theirs = f"{duration(peer.seconds)} ({peer.seconds / ours:.0f}x)" if peer else "-"
        rows.append([f"{size:,}", duration(ours), theirs])
    print_table(["rows, with `entry`", "ICTree", "surpyval"], rows)


def main() -> None:
    warnings.simplefilter("ignore", IctreeWarning)
    against_a_plain_tree()
    against_surpyval()


if __name__ == "__main__":
    main()
