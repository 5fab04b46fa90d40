"""XGBoost's accelerated failure time model, tuned by a held-out interval likelihood.

XGBoost's own metric is not used, since it does not rank scales properly.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xgboost
from scipy.special import expit, ndtr

from benchmarks.accuracy.designs import Curves, Trial
from ictree_core.arrays import Floats

SURVIVAL = {
    "normal": lambda z: ndtr(-z),
    "logistic": lambda z: expit(-z),
    "extreme": lambda z: np.exp(-np.exp(np.minimum(z, 50))),
}
SCALES = (0.3, 0.5, 0.8, 1.3)
FIRST_DEPTH, OTHER_DEPTHS = 2, (1, 4, 6)
LEARNING_RATE, MAX_ROUNDS, STRIDE, PATIENCE = 0.05, 2000, 10, 40
HELD_OUT = 0.2


class Setting(NamedTuple):
    distribution: str
    scale: float
    depth: int

    def params(self, y: Floats, threads: int) -> dict[str, Any]:
        last_seen = np.where(np.isfinite(y[:, 1]), y[:, 1], y[:, 0])
        return {
            "objective": "survival:aft",
            "aft_loss_distribution": self.distribution,
            "aft_loss_distribution_scale": self.scale,
            "max_depth": self.depth,
            "learning_rate": LEARNING_RATE,
            "base_score": float(np.median(last_seen)),
            "tree_method": "hist",
            "nthread": threads,
        }

    def survival(self, margin: Floats, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(SURVIVAL[self.distribution]((np.log(times) - margin) / self.scale))


def matrix(X: pd.DataFrame, y: Floats | None = None, like: pd.DataFrame | None = None) -> Any:
    """The rows as XGBoost takes them, with the levels that they have in `like`."""
    like = X if like is None else like
    levels = like.select_dtypes(exclude="number")
    X = X.astype({name: pd.CategoricalDtype(sorted(levels[name].unique())) for name in levels})
    bounds = {} if y is None else {"label_lower_bound": y[:, 0], "label_upper_bound": y[:, 1]}
    return xgboost.DMatrix(X, enable_categorical=True, **bounds)


def tuned_xgboost(trial: Trial, threads: int = 1) -> Curves:
    """Search the distribution and scale, then the depth, then the scale more finely, each with
    early stopping on a fifth of the rows. The best of these 17 is fitted again to all rows."""
    X, y = trial.X, trial.y
    held = np.random.default_rng(0).permutation(len(y)) < HELD_OUT * len(y)
    train, test = matrix(X[~held], y[~held], X), matrix(X[held], like=X)
    tried: dict[Setting, tuple[float, int]] = {}

    def best_with(settings: list[Setting]) -> Setting:
        for setting in settings:
            tried[setting] = _stop_early(setting, setting.params(y, threads), train, test, y[held])
        return max(tried, key=tried.__getitem__)

    best = best_with([Setting(name, scale, FIRST_DEPTH) for name in SURVIVAL for scale in SCALES])
    best = best_with([best._replace(depth=depth) for depth in OTHER_DEPTHS])
    best = best_with([best._replace(scale=best.scale * factor) for factor in (0.8, 1.25)])
    model = xgboost.train(best.params(y, threads), matrix(X, y), tried[best][1])
    margin = model.predict(matrix(trial.new_X, like=X), output_margin=True).astype(float)
    return lambda times: best.survival(margin[:, None], times)


def _stop_early(
    setting: Setting, params: dict[str, Any], train: Any, test: Any, y: Floats
) -> tuple[float, int]:
    """The best held-out log-likelihood, and the number of rounds that reached it."""
    # An exact time is scored as a narrow interval.
    y = y * np.where(y[:, :1] == y[:, 1:], [0.99, 1.01], 1.0)
    model, best = xgboost.Booster(params, [train, test]), (-np.inf, 0)
    for done in range(1, MAX_ROUNDS + 1):
        model.update(train, done - 1)
        if done % STRIDE == 0:
            ends = setting.survival(model.predict(test, output_margin=True)[:, None], y)
            value = float(np.log(np.maximum(ends[:, 0] - ends[:, 1], 1e-12)).mean())
            if value > best[0]:
                best = (value, done)
            elif done - best[1] >= PATIENCE:
                break
    return best
