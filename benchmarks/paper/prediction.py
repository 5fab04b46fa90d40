"""The prediction study: the integrated L2 error of ten methods in three settings."""

from pathlib import Path

import numpy as np

from benchmarks.paper.boxplots import draw
from benchmarks.paper.methods import NAMES, OUTCOMES, RIGHT_CENSORING, ROWS, versions
from benchmarks.timing import print_table
from ictree_core import ICCox, ICTree
from ictree_core.arrays import Floats
from ictree_core.curves.base import RowCurves
from ictree_core.metrics.likelihood import Survival
from ictree_core.simulation import DESIGNS, Distribution, Sample, Setting, integrated_l2, simulate

TRIALS = 500
"""The paper gives no number for this study."""
POINTS = 100
RANGES = {"paper": "over the paper's range", "follow-up": "within follow-up"}
METHODS = [f"{model}, {outcome}" for model in ("tree", "Cox") for outcome in OUTCOMES]
CUT_OFF = ["tree, cut off", "Cox, cut off"]
"""The interval-censored methods again, with every curve cut to 0 where the data end."""


def trial_errors(setting: Setting, distribution: Distribution, trial: int) -> Floats:
    """One trial's errors, by range, right-censoring and method (`METHODS`, then `CUT_OFF`).

    The three shares of right-censoring see the same subjects.
    """
    seed = [3, list(DESIGNS).index(setting), DESIGNS[setting].index(distribution), trial]
    train_seed, test_seed = np.random.SeedSequence(seed).spawn(2)
    test = simulate(ROWS, setting, distribution, 0.4, test_seed)
    values, truth = np.array(test.X.to_numpy(np.float64).T, order="C"), _remembered(test)
    last_event = float(test.event_times.max())
    errors = np.empty((len(RANGES), len(RIGHT_CENSORING), len(METHODS) + len(CUT_OFF)))
    curves: dict[tuple[str, str], RowCurves] = {}
    for k, share in enumerate(RIGHT_CENSORING):
        train = simulate(ROWS, setting, distribution, share, train_seed)
        datasets = versions(train)
        for model in (ICTree(), ICCox(n_bootstrap=0)):
            for outcome, data in datasets.items():
                if outcome != "oracle" or k == 0:
                    curves[model.kind, outcome] = model.fit_dataset(data).curves(values)
        predictions: list[Survival] = [found.survival for found in curves.values()]
        predictions += [_cut_off(curves[kind, "interval"]) for kind in ("tree", "cox")]
        for r, until in enumerate((last_event, min(last_event, train.follow_up))):
            errors[r, k] = [integrated_l2(each, truth, until, POINTS) for each in predictions]
    return errors


def _remembered(sample: Sample) -> Survival:
    """`sample.survival`, worked out once for all the methods that ask for the same times."""
    known: dict[bytes, Floats] = {}

    def truth(times: Floats) -> Floats:
        if times.tobytes() not in known:
            known[times.tobytes()] = sample.survival(times)
        return known[times.tobytes()]

    return truth


def _cut_off(curves: RowCurves) -> Survival:
    return lambda times: curves.survival(times) * (times <= curves.identified_until[:, None])


def report(trials: int = TRIALS, figures: Path | None = None) -> None:
    medians = {}
    for setting, distributions in DESIGNS.items():
        errors = 1000 * np.array(
            [[trial_errors(setting, d, trial) for trial in range(trials)] for d in distributions]
        )
        medians[setting] = np.median(errors, axis=1)
        if figures is None:
            continue
        for r, (name, words) in enumerate(RANGES.items()):
            title = f"The {setting} setting, {words}: {trials:,} trials of {ROWS} rows"
            panels = dict(zip(distributions, errors[:, :, r, :, : len(METHODS)], strict=True))
            draw(title, panels).savefig(figures / f"{setting}-{name}.png", dpi=90)
    for r, words in enumerate(RANGES.values()):
        print(f"\n## Prediction {words}: 1,000 times the median error in {trials:,} trials")
        print_table(
            ["setting", "right-censored", "distribution", *METHODS, *CUT_OFF],
            (
                [setting, f"{share:.0%}", distribution, *(f"{error:.1f}" for error in row)]
                for setting, table in medians.items()
                for k, share in enumerate(RIGHT_CENSORING)
                for distribution, row in _with_mean(setting, table[:, r, k]).items()
            ),
        )


def _with_mean(setting: Setting, rows: Floats) -> dict[str, Floats]:
    named = {NAMES[d]: row for d, row in zip(DESIGNS[setting], rows, strict=True)}
    return named | {"geometric mean": np.exp(np.log(rows).mean(axis=0))}
