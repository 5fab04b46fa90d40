"""Designs like a modern cohort: 8 to 200 correlated features, and five irregular visits."""

import zlib
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, gammaincc, ndtr

from benchmarks.accuracy.designs import Trial, event_times
from ictree_core.arrays import Floats
from ictree_core.simulation import observe

SIZES = (500, 5000)
NEW_ROWS = 1000

Law = Callable[[Floats, Floats], Floats]
"""S(t), given standard normal features as an array of features by rows by 1, and times."""


class Cohort(NamedTuple):
    """Neighbouring features have the given `correlation`, which falls off geometrically."""

    features: int
    correlation: float
    law: Law
    recorded: Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame] | None = None
    """How the features appear in the table, if not as they are."""


def _weibull(times: Floats, log_scale: Floats, shape: Floats | float) -> Floats:
    return np.asarray(np.exp(-((times / np.exp(log_scale)) ** shape)))


def _lognormal(times: Floats, mean: Floats | float, spread: Floats | float) -> Floats:
    return np.asarray(ndtr((mean - np.log(times)) / spread))


def _loglogistic(times: Floats, mean: Floats, spread: float) -> Floats:
    return np.asarray(expit((mean - np.log(times)) / spread))


def _weak(x: Floats, seed: int, total: float) -> Floats:
    """A linear effect of every feature, with fixed normal coefficients of this total size."""
    effects = np.random.default_rng(seed).normal(size=len(x))
    return np.asarray(np.tensordot(total * effects / np.linalg.norm(effects), x, 1))


def _additive(x: Floats, t: Floats) -> Floats:
    mean = 0.5 * np.sin(1.5 * x[0]) + 0.25 * x[1] ** 2 + 0.4 * np.tanh(2 * x[2]) - 0.3 * x[3]
    return _lognormal(t, mean, 0.6)


def _many_weak(x: Floats, t: Floats) -> Floats:
    return _weibull(t, _weak(x, 1, 0.55), 1.5)


def _sparse(x: Floats, t: Floats) -> Floats:
    mean = 0.5 * x[3] - 0.4 * x[40] + 0.3 * x[41] + 0.4 * np.abs(x[100]) - 0.25 * x[170]
    return _loglogistic(t, mean, 0.4)


def _thresholds(x: Floats, t: Floats) -> Floats:
    mean = 0.9 * (x[0] > 0) * (x[2] > -0.3) - 0.7 * (x[5] > 0.8) + 0.3 * x[7] * x[9]
    return _weibull(t, mean + 0.4 * (x[1] < 0) * x[11], 2.0)


def _crossing(x: Floats, t: Floats) -> Floats:
    return _weibull(t, 0.3 * x[1] - 0.2 * x[4], np.where(x[0] > 0, 3.0, 0.9))


def _cured(x: Floats, t: Floats) -> Floats:
    cured = expit(-0.6 + x[0] - 0.7 * x[3])
    return np.asarray(cured + (1 - cured) * _weibull(t, 0.4 * x[1] + 0.2 * x[5], 1.8))


def _additive_hazards(x: Floats, t: Floats) -> Floats:
    """Proportional hazards, on a bathtub."""
    risk = 0.8 * np.cos(1.3 * x[0]) + 0.7 * np.maximum(x[2], 0) + expit(3 * x[4]) - 0.4 * x[6]
    risk = risk + 0.5 * np.log1p(x[9] ** 2)
    return np.asarray(np.exp(-(0.1 * t**0.6 + 0.02 * t**3) * np.exp(risk)))


def _many_weak_gamma(x: Floats, t: Floats) -> Floats:
    return np.asarray(gammaincc(2.5, t * np.exp(_weak(x, 2, 0.5))))


def _sparse_hazards(x: Floats, t: Floats) -> Floats:
    """Proportional hazards, on a Gompertz baseline."""
    risk = 0.7 * x[10] - 0.6 * x[55] + 0.5 * x[90] + 0.8 * (x[120] > 0.5) + 0.3 * x[150] ** 2
    return np.asarray(np.exp(-0.3 * np.expm1(0.6 * t) * np.exp(risk - 0.3 * x[199])))


def _rules(x: Floats, t: Floats) -> Floats:
    """Thresholds alone, up to three deep."""
    mean = np.where(x[0] > 0.3, 0.8 * (x[3] > 0) - 0.6, 0.6 - 1.1 * (x[6] > -0.5) * (x[8] < 0.6))
    return _lognormal(t, mean + 0.5 * (x[12] > 1), 0.55)


def _friedman(x: Floats, t: Floats) -> Floats:
    """A smooth interaction, a square and two lines, of uniform features."""
    u = ndtr(x[:5])
    mean = 10 * np.sin(np.pi * u[0] * u[1]) + 20 * (u[2] - 0.5) ** 2 + 10 * u[3] + 5 * u[4]
    return _loglogistic(t, (mean - 14) / 8, 0.3)


def _early_harm(x: Floats, t: Floats) -> Floats:
    """Hazards that cross: one feature raises the early hazard, and lowers the late."""
    early = 0.5 * -np.expm1(-2 * t) * np.exp(0.8 * x[0])
    late = (t / 2.5) ** 3 * np.exp(-0.9 * x[0] + 0.5 * x[5])
    return np.asarray(np.exp(-(early + late) * np.exp(0.4 * x[2])))


def _cured_by_rule(x: Floats, t: Floats) -> Floats:
    cured = expit(-1.4 + 1.8 * (x[2] > 0) + 0.6 * x[7])
    return np.asarray(cured + (1 - cured) * _lognormal(t, 0.4 * np.tanh(x[0]) - 0.3 * x[7], 0.5))


def _registry(x: Floats, t: Floats) -> Floats:
    site = np.take([0.3, -0.4, 0.0, 0.5, -0.2, 0.1], _site(x[0]))
    mean = site + 0.35 * x[2] * np.where(x[4] > 0, 1.5, 0.5) - 0.3 * (x[4] > 0) - 0.3 * x[6]
    return _weibull(t, mean + 0.15 * x[8], 1.3 * np.exp(0.2 * x[6]))


def _site(x: Floats) -> np.ndarray:
    return np.digitize(x, [-1.0, -0.4, 0.0, 0.5, 1.2])


def _as_registry(X: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """With levels, a skewed measurement, and a tenth of three features missing."""
    X = X.assign(
        x0=np.take(list("dafbec"), _site(X["x0"].to_numpy())),
        x4=np.where(X["x4"] > 0, "yes", "no"),
        x6=np.exp(X["x6"]),
    )
    for name in ("x3", "x8", "x10"):
        X[name] = X[name].mask(random.random(len(X)) < 0.1)
    return X


CHOOSING = {
    "smooth additive": Cohort(8, 0.5, _additive),
    "many weak, Weibull": Cohort(50, 0.5, _many_weak),
    "sparse, log-logistic": Cohort(200, 0.5, _sparse),
    "thresholds and products": Cohort(12, 0.4, _thresholds),
    "crossing shapes": Cohort(10, 0.3, _crossing),
    "cured share": Cohort(10, 0.5, _cured),
}
"""The designs on which the defaults of `boost` and `auto` were chosen."""

REPORTED = {
    "smooth additive hazards": Cohort(12, 0.6, _additive_hazards),
    "many weak linear": Cohort(60, 0.6, _many_weak_gamma),
    "sparse in 200 features": Cohort(200, 0.6, _sparse_hazards),
    "thresholds three deep": Cohort(15, 0.5, _rules),
    "smooth interaction": Cohort(10, 0.3, _friedman),
    "crossing hazards": Cohort(8, 0.4, _early_harm),
    "cured by a rule": Cohort(20, 0.5, _cured_by_rule),
    "levels and missing values": Cohort(16, 0.4, _registry, _as_registry),
}
"""Never used to choose a default."""

COHORTS = CHOOSING | REPORTED


def draw_cohort(name: str, rows: int, seed: int) -> Trial:
    """One trial. Each subject has five visits, at gaps that differ up to ninefold."""
    cohort, end = COHORTS[name], _end_of(name)
    random = np.random.default_rng([zlib.crc32(name.encode()), rows, seed])
    old, new = _features(cohort, rows, random), _features(cohort, NEW_ROWS, random)
    times = event_times(partial(cohort.law, old), rows, random)
    y = np.column_stack(observe(times, 5, (0.04 * end, 0.36 * end), random))
    X, new_X = (pd.DataFrame(x[:, :, 0].T).add_prefix("x") for x in (old, new))
    if cohort.recorded:
        X, new_X = cohort.recorded(X, random), cohort.recorded(new_X, random)
    return Trial(X, y, new_X, partial(cohort.law, new), 2 * end)


def _features(cohort: Cohort, rows: int, random: np.random.Generator) -> Floats:
    x = random.normal(size=(cohort.features, rows, 1))
    for j in range(1, len(x)):
        x[j] = cohort.correlation * x[j - 1] + np.sqrt(1 - cohort.correlation**2) * x[j]
    return x


@cache
def _end_of(name: str) -> float:
    """The mean length of follow-up: the time by which 75% have had the event, or 95% of those
    who ever will where some are cured."""
    cohort, random = COHORTS[name], np.random.default_rng(0)
    times = event_times(partial(cohort.law, _features(cohort, 2000, random)), 2000, random)
    ever = np.isfinite(times)
    return float(np.quantile(times[ever], 0.75 if ever.all() else 0.95))
