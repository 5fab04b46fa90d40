"""When imputation does harm: visits that depend on a feature, and visits that are far apart.

The first is the conjecture with which the paper ends.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.paper.methods import OUTCOMES, ROWS, versions
from benchmarks.paper.recovery import is_true_tree
from benchmarks.timing import print_table
from ictree_core import ICTree
from ictree_core.arrays import Floats
from ictree_core.simulation import Sample, integrated_l2, observe, simulate

TRIALS = 500
FOLLOW_UP = 9.0
ERRORS_UNTIL = 6.0
"""Within the follow-up of every gap's design."""
CLOSE = 0.5
"""The paper's mean gap between visits. Each gap is uniform, within 40% of its mean."""
OTHER_GAPS = (0.5, 1.5, 3.0)
MEAN_GAPS = (0.5, 1.5, 3.0)


def _range(mean: float) -> tuple[float, float]:
    return 0.6 * mean, 1.4 * mean


def uneven_visits(other_gap: float, seed: int, related: bool) -> Sample:
    """The tree setting, in which those with `x5 = 2` are seen every `other_gap` on average.

    `x5` never bears on the event. Unless they are `related`, no feature does.
    """
    sample, random = simulate(ROWS, seed=seed), np.random.default_rng([4, seed])
    times, ends = sample.event_times, np.empty((ROWS, 2))
    if not related:
        times = random.permutation(times)
    for value, mean in ((1, CLOSE), (2, other_gap)):
        rows = (sample.frame["x5"] == value).to_numpy()
        visits = round(FOLLOW_UP / mean)
        ends[rows] = np.column_stack(observe(times[rows], visits, _range(mean), random))
    frame = sample.frame.assign(left=ends[:, 0], right=ends[:, 1])
    return replace(sample, frame=frame, event_times=times)


def uneven_rates(other_gap: float, trials: int, related: bool) -> Floats:
    """For each of `OUTCOMES`, the percentage of trees that are true, or else that split at all."""
    counts = np.zeros(len(OUTCOMES))
    for seed in range(trials):
        for k, data in enumerate(versions(uneven_visits(other_gap, seed, related)).values()):
            tree = ICTree(max_depth=3 if related else 1).fit_dataset(data)
            counts[k] += is_true_tree(tree) if related else len(tree.nodes_) > 1
    return 100 * counts / trials


def far_apart(mean_gap: float, trials: int) -> tuple[Floats, Floats]:
    """In the tree setting: the percentage of true trees found, and the mean errors, of which the
    last is that of smooth curves on the intervals."""
    recovered, errors = [], []
    for seed in range(trials):
        old, new = (simulate(ROWS, seed=2 * seed + k, gap=_range(mean_gap)) for k in range(2))
        data = versions(old)
        trees = [ICTree().fit_dataset(data[name]) for name in OUTCOMES]
        recovered.append([is_true_tree(tree) for tree in trees])
        trees.append(ICTree(curve="smooth").fit_dataset(data["interval"]))
        curves = [tree.predict_curves(new.X).survival for tree in trees]
        errors.append([integrated_l2(curve, new.survival, ERRORS_UNTIL, 50) for curve in curves])
    return 100 * np.mean(recovered, axis=0), np.mean(errors, axis=0)


def report(trials: int = TRIALS) -> None:
    print(f"\n## Visits that depend on a feature: percentages of {trials:,} trials")
    print_table(
        ["", "mean gaps", *OUTCOMES],
        (
            [name, f"{CLOSE:g} and {gap:g}", *map("{:.1f}".format, uneven_rates(gap, trials, real))]
            for name, real in (("false splits", False), ("true tree found", True))
            for gap in OTHER_GAPS
        ),
    )
    trials = max(trials // 2, 2)
    print(f"\n## Far-apart visits: error times 1,000 (percent of true trees), {trials} trials")

    def rows() -> Iterator[list[str]]:
        for gap in MEAN_GAPS:
            recovered, errors = far_apart(gap, trials)
            cells = [f"{1e3 * e:.1f} ({r:.0f})" for e, r in zip(errors, recovered, strict=False)]
            yield [f"{gap:g}", *cells, f"{1e3 * errors[-1]:.1f}"]

    print_table(["mean gap", *OUTCOMES, "interval, smooth"], rows())
