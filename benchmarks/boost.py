"""ICBoost and ICAuto against XGBoost, on the same threads: `python -m benchmarks.boost [ROWS]`."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.accuracy.cohorts import SIZES, draw_cohort
from benchmarks.accuracy.designs import Curves, Trial
from benchmarks.timing import duration, print_table, seconds
from ictree_core import ICAuto, ICBoost
from ictree_core.threads import thread_count

TUNED = ("smooth additive hazards", "many weak linear", "thresholds three deep")
FIXED, ROUNDS, DEPTH, RATE = "cured by a rule", 100, 6, 0.1


def tuned() -> Iterator[list[str]]:
    from benchmarks.accuracy.xgboost_aft import tuned_xgboost

    for rows in SIZES:
        for name in TUNED:
            trial = draw_cohort(name, rows, 0)
            peer = seconds(partial(tuned_xgboost, trial, thread_count()))
            ours = [seconds(partial(kind().fit, trial.X, trial.y)) for kind in (ICBoost, ICAuto)]
            shown = [f"{duration(own)} ({own / peer:.2f})" for own in ours]
            yield [name, f"{rows:,}", duration(peer), *shown]


def fixed(trial: Trial) -> Iterator[list[str]]:
    import xgboost

    from benchmarks.accuracy.xgboost_aft import Setting, matrix

    def theirs() -> Curves:
        setting = Setting("normal", 1.0, DEPTH)
        params = setting.params(trial.y, thread_count()) | {"learning_rate": RATE}
        model = xgboost.train(params, matrix(trial.X, trial.y), ROUNDS)
        margin = model.predict(matrix(trial.new_X), output_margin=True)
        return partial(setting.survival, margin[:, None].astype(np.float64))

    def ours(**more: object) -> Curves:
        model = ICBoost(ROUNDS, RATE, DEPTH, **more).fit(trial.X, trial.y)
        return model.predict_curves(trial.new_X).survival

    fits: dict[str, Callable[[], Curves]] = {
        "XGBoost, normal with scale 1": theirs,
        "ICBoost, normal with no cured share": partial(ours, distribution="normal", cure=False),
        "ICBoost, choosing both": ours,
    }
    peer, curves = None, list[Curves]()
    for name, fit in fits.items():
        spent = seconds(lambda fit=fit: curves.append(fit()))
        peer, error = peer or spent, 1000 * trial.errors(curves[-1]).follow_up
        yield [name, duration(spent), f"{spent / peer:.2f}", f"{error:.2f}"]


def main() -> None:
    if find_spec("xgboost") is None:
        print("XGBoost is not installed: pip install -e '.[benchmark]'")
        return
    rows, small = int(sys.argv[1]) if sys.argv[1:] else 200_000, draw_cohort(FIXED, 300, 0)
    ICAuto().fit(small.X, small.y)
    print(f"\nOne fit of {ROUNDS} rounds of depth {DEPTH}, on {rows:,} rows and 20 features")
    print_table(["fit", "time", "ratio", "error"], fixed(draw_cohort(FIXED, rows, 0)))
    print("\nWith each one's own tuning; the ratios to XGBoost are in brackets")
    print_table(["design", "rows", "XGBoost", "ICBoost", "ICAuto"], tuned())


if __name__ == "__main__":
    main()
