"""Ways of pooling one forest's trees, by their error: `python -m benchmarks.pooling`.

The first three refit a curve for each new row to the training rows, weighted by how often they
share its leaf (the weights of Yao, Frydman and Simonoff). ICForest uses the last.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.accuracy.designs import MAIN, REPORTING_SEEDS, Curves, Trial
from benchmarks.accuracy.errors import mean_errors, print_errors
from ictree_core import ICForest
from ictree_core.arrays import Floats
from ictree_core.curves.base import Curve
from ictree_core.curves.npmle import fit_npmle
from ictree_core.curves.smooth import fit_smooth
from ictree_core.data import dataset_from_arrays, encode_arrays
from ictree_core.forest.baseline import baseline_hazard, knot_parts
from ictree_core.outcome import Outcome

TRIALS = 50
_forests: dict[bytes, ICForest] = {}


def forest_of(trial: Trial) -> ICForest:
    """One forest serves every method."""
    if (key := trial.y.tobytes()) not in _forests:
        _forests[key] = ICForest(oob_score=False).fit(trial.X, trial.y)
    return _forests[key]


def neighbour_weights(trial: Trial) -> Floats:
    """New rows by training rows. Each row's weights sum to its mean leaf size."""
    model = forest_of(trial)
    old, new = (
        model.forest_.leaves(encode_arrays(X, model.features_).values)
        for X in (trial.X, trial.new_X)
    )
    shared = new[:, None, :] == old[None, :, :]
    sizes = shared.sum(axis=1, keepdims=True)
    return np.asarray((shared / sizes).mean(axis=2) * sizes.mean(axis=2))


def refitted(fit: Callable[[Outcome], Curve], trial: Trial) -> Curves:
    rows = dataset_from_arrays(trial.X, trial.y).intervals
    distinct, index = np.unique(neighbour_weights(trial), axis=0, return_inverse=True)
    curves = [fit(Outcome(rows.left, rows.right, w).take(w > 0)) for w in distinct]
    return lambda times: np.array([curve.survival(times) for curve in curves])[index]


def imputed_mass(trial: Trial) -> Curves:
    """Each training row's own forest curve, cut down to its interval, and then weighted."""
    own, weights = forest_of(trial).predict_curves(trial.X), neighbour_weights(trial)
    left, right = trial.y[:, :1], trial.y[:, 1:]
    high, low = own.survival(left), np.where(right < np.inf, own.survival(right), 0.0)

    def curves(times: Floats) -> Floats:
        alive = np.clip((own.survival(times) - low) / np.maximum(high - low, 1e-300), 0, 1)
        return np.asarray(weights @ alive / weights.sum(axis=1, keepdims=True))

    return curves


def mean_log_hazards(trial: Trial) -> Curves:
    model = forest_of(trial)
    forest = model.forest_
    leaves = forest.leaves(encode_arrays(trial.new_X, model.features_).values)
    ratios = np.exp(np.log(forest.ratios)[leaves].mean(axis=1))
    return lambda t: np.exp(
        -ratios @ knot_parts(baseline_hazard(forest.baseline, t), forest.knots).T
    )


def main() -> None:
    methods: dict[str, Callable[[Trial], Curves]] = {
        "weighted NPMLE": partial(refitted, fit_npmle),
        "weighted smooth": partial(refitted, lambda rows: fit_smooth(rows, fit_npmle(rows))),
        "imputed mass": imputed_mass,
        "mean log hazard": mean_log_hazards,
        "mean of leaf curves": lambda trial: forest_of(trial).predict_curves(trial.new_X).survival,
    }
    errors = mean_errors(methods, MAIN, REPORTING_SEEDS[:TRIALS])
    print_errors(f"Main designs, {TRIALS} trials each", methods, MAIN, errors)


if __name__ == "__main__":
    main()
