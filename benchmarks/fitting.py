"""The tree and the NPMLE against their peers: `python -m benchmarks.fitting [--plot FILE]`."""

import argparse
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks import peers
from benchmarks.corners import FEATURE_CORNERS, OUTCOME_CORNERS, paper
from benchmarks.timing import duration, print_table, seconds
from ictree_core import ICTree, turnbull

SIZES = (200, 2_000, 20_000, 100_000)
CORNER_ROWS = 20_000
TURNS = 3
LIFELINES_ROWS = 2_000
"""lifelines builds a matrix of rows by intervals, so it is not tried above this."""

Times = dict[str, float | None]
"""Seconds by implementation, ours first. None where a peer did not run."""


def in_turns(
    ours: Callable[[], object], peer: Callable[[], peers.Timed | None]
) -> tuple[float, peers.Timed | None]:
    """The median of each, taken in turns so that a change in the machine's pace meets both."""
    own, theirs = [seconds(ours)], list[peers.Timed]()
    while len(theirs) < TURNS and sum(run.seconds for run in theirs) < 10 and (run := peer()):
        theirs.append(run)
        own.append(seconds(ours))
    theirs.sort(key=lambda run: run.seconds)
    return statistics.median(own), theirs[(len(theirs) - 1) // 2] if theirs else None


def time_trees(frame: pd.DataFrame) -> Times:
    X, y = frame.drop(columns=["left", "right"]), frame[["left", "right"]]
    tree = ICTree().fit(X, y)
    assert tree.details().certificate <= 1e-8
    ours, in_r = in_turns(lambda: ICTree().fit(X, y), lambda: peers.ltrctrees(frame))
    in_python = peers.surpyval_tree(frame)
    if in_r:
        np.testing.assert_array_equal(tree.apply(X), in_r.answer)
    if in_python:
        # surpyval scores rows in its own way, so only the root's split must be the same.
        assert tree.nodes()[1].condition in in_python.answer.splitlines()[1]
    return {
        "ICTree": ours,
        "LTRCtrees": in_r and in_r.seconds,
        "surpyval": in_python and in_python.seconds,
    }


def time_npmles(frame: pd.DataFrame) -> Times:
    curve = turnbull(frame["left"], frame["right"])
    assert curve.certificate <= 1e-8
    # Just past the ends of intervals with mass, where every way of drawing the curve agrees.
    ends = curve.ends[np.isfinite(curve.ends)]
    times = np.quantile(ends, [0.25, 0.5, 0.75], method="lower") * (1 + 1e-9)
    ours, in_r = in_turns(
        lambda: turnbull(frame["left"], frame["right"]), lambda: peers.ic_np(frame)
    )
    if in_r:
        np.testing.assert_allclose(curve.log_likelihood, in_r.answer, rtol=1e-6)
    in_python = {
        "surpyval": peers.surpyval_turnbull(frame, times),
        "lifelines": peers.lifelines_npmle(frame, times) if len(frame) <= LIFELINES_ROWS else None,
    }
    for found in filter(None, in_python.values()):
        # An EM algorithm can stop well short of the maximum.
        np.testing.assert_allclose(found.answer, curve.survival(times), atol=0.02)
    return {
        "turnbull": ours,
        "ic_np": in_r and in_r.seconds,
        **{name: found and found.seconds for name, found in in_python.items()},
    }


def report(label: str, results: dict[str, Times]) -> None:
    def cells(times: Times) -> list[str]:
        ours, *theirs = times.values()
        assert ours
        return [
            duration(ours),
            *(f"{duration(t)} ({t / ours:,.0f}x)" if t else "-" for t in theirs),
        ]

    names = next(iter(results.values()))
    print_table([label, *names], ([case, *cells(times)] for case, times in results.items()))


def plot(trees: Sequence[Times], npmles: Sequence[Times], path: Path) -> None:
    figure = Figure(figsize=(8, 3.9), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, title, results in zip(
        panels, ("One tree", "One NPMLE"), (trees, npmles), strict=True
    ):
        for name in results[0]:
            axes.loglog(SIZES, [times[name] or np.nan for times in results], "o-", label=name)
        axes.set(title=title, xlabel="rows")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    panels[0].set_ylabel("seconds")
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main(picture: Path | None = None) -> None:
    trees = {f"{rows:,}": time_trees(paper(rows)) for rows in SIZES}
    report("rows", trees)
    npmles = {f"{rows:,}": time_npmles(paper(rows)) for rows in SIZES}
    report("rows", npmles)
    if picture:
        plot([*trees.values()], [*npmles.values()], picture)
    label, corners = f"{CORNER_ROWS:,} rows", OUTCOME_CORNERS | FEATURE_CORNERS
    report(label, {name: time_trees(make(CORNER_ROWS)) for name, make in corners.items()})
    report(label, {name: time_npmles(make(CORNER_ROWS)) for name, make in OUTCOME_CORNERS.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to draw time against rows, as SVG")
    main(parser.parse_args().plot)
