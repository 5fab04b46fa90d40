"""The simulated studies on which curves are compared, and the two errors of a fitted model."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import fisk, gamma, gompertz, lognorm, weibull_min

from ictree_core.arrays import Floats
from ictree_core.simulation import Distribution, Setting, integrated_l2, observe, simulate

ROWS = 200
TUNING_SEEDS = range(1000, 2000)
"""Defaults are chosen on these seeds of `MAIN` and `TUNING` only."""
REPORTING_SEEDS = range(1000)

Curves = Callable[[Floats], Floats]
"""Takes times, and returns each row's S(t) as rows by times."""
Law = Callable[[pd.DataFrame, Floats], Floats]
"""S(t) for these features, at times that broadcast against a column of rows."""
Scheme = Callable[[Floats, float, np.random.Generator], tuple[Floats, Floats]]
"""The intervals in which these event times are seen by a study that ends about then."""


@dataclass(frozen=True, slots=True)
class Trial:
    """Rows to fit, and as many new rows with their true curves."""

    X: pd.DataFrame
    y: Floats
    new_X: pd.DataFrame
    truth: Curves
    last_event: float
    """The last event time among the new rows, where the paper's range ends."""

    @property
    def ranges(self) -> tuple[float, float]:
        """The ends of the paper's range and of follow-up."""
        return self.last_event, min(self.last_event, float(self.y[np.isfinite(self.y)].max()))

    def errors(self, predicted: Curves) -> "Errors":
        """The integrated L2 errors of curves for the new rows."""
        return Errors(*(integrated_l2(predicted, self.truth, end, 200) for end in self.ranges))


class Errors(NamedTuple):
    paper_range: float
    follow_up: float


Design = Callable[[np.random.Generator], Trial]


def draw(name: str, seed: int) -> Trial:
    """One trial of a design. Designs do not share random numbers."""
    return DESIGNS[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))


def visits(times: Floats, end: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The paper's scheme: each subject's own visits, 0.3 to 0.7 apart."""
    return observe(times, max(1, round(2 * end)), seed=random)


def rare_visits(times: Floats, end: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Three visits, at uneven gaps."""
    return observe(times, 3, (end / 12, 7 * end / 12), random)


def shared_visits(times: Floats, end: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Six visits, at the same times for everyone."""
    return observe(times, 6, (end / 6, end / 6), random)


def one_visit(times: Floats, end: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Current-status data."""
    seen = random.uniform(0, 1.2 * end, len(times))
    return np.where(times <= seen, 0.0, seen), np.where(times <= seen, seen, np.inf)


def exact(times: Floats, end: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Exact times, of subjects who leave at random."""
    gone = random.uniform(0.3 * end, 1.5 * end, len(times))
    return np.minimum(times, gone), np.where(times <= gone, times, np.inf)


def _paper(setting: Setting, distribution: Distribution, random: np.random.Generator) -> Trial:
    old, new = (simulate(ROWS, setting, distribution, seed=random) for _ in range(2))
    return Trial(old.X, old.y, new.X, new.survival, float(new.event_times.max()))


def _own(law: Law, end: float, scheme: Scheme, random: np.random.Generator, n: int = ROWS) -> Trial:
    """The features of the paper's tree setting, with another law or another scheme of visits."""
    X, new_X = (simulate(n, seed=random).X for _ in range(2))
    times, new_times = (event_times(partial(law, rows), n, random) for rows in (X, new_X))
    y = np.column_stack(scheme(times, end, random))
    # Where some never have the event, the range is twice the study.
    last = float(new_times.max()) if np.isfinite(new_times).all() else 2 * end
    return Trial(X, y, new_X, partial(law, new_X), last)


def event_times(survival: Curves, n: int, random: np.random.Generator) -> Floats:
    """Invert S by bisection in log time. An event that never comes is at infinity."""
    levels, low, high = random.random((n, 1)), np.full((n, 1), -30.0), np.full((n, 1), 30.0)
    with np.errstate(all="ignore"):
        for _ in range(36):
            middle = (low + high) / 2
            later = survival(np.exp(middle)) > levels
            low, high = np.where(later, middle, low), np.where(later, high, middle)
    return np.where(high < 30, np.exp(high), np.inf)[:, 0]


def _by_leaf(X: pd.DataFrame, *values: float) -> Floats:
    """A column with one of four values, by the leaves of the paper's tree."""
    return np.take(values, np.where(X["x1"] <= 2, X["x2"] == 2, 2 + (X["x3"] > 1)))[:, None]


def _gradual(X: pd.DataFrame) -> Floats:
    """A column of effects that no small tree describes."""
    return np.asarray(0.25 * (X["x1"] - 3) + 0.6 * (X["x2"] - 1.5) + 0.5 * (X["x3"] - 1))[:, None]


def _two_waves(X: pd.DataFrame, times: Floats) -> Floats:
    early = _by_leaf(X, 0.8, 0.6, 0.4, 0.2)
    first = lognorm.sf(times, 0.25, scale=_by_leaf(X, 1.0, 1.5, 2.0, 2.5))
    second = lognorm.sf(times, 0.15, scale=_by_leaf(X, 5.0, 6.0, 7.0, 8.0))
    return np.asarray(early * first + (1 - early) * second)


def _cure(X: pd.DataFrame, times: Floats) -> Floats:
    cured = _by_leaf(X, 0.1, 0.3, 0.45, 0.7)
    return np.asarray(cured + (1 - cured) * weibull_min.sf(times, 1.5, scale=2.0))


def _late_cure(X: pd.DataFrame, times: Floats) -> Floats:
    cured = 1 / (1 + np.exp(1 - 1.5 * _gradual(X)))
    return np.asarray(cured + (1 - cured) * lognorm.sf(times, 0.5, scale=2.5))


def _log_logistic(X: pd.DataFrame, times: Floats) -> Floats:
    return np.asarray(fisk.sf(times, 2.5, scale=3 * np.exp(_gradual(X))))


def _gompertz(X: pd.DataFrame, times: Floats) -> Floats:
    return np.asarray(gompertz.sf(times, 0.1 * np.exp(-1.5 * _gradual(X)), scale=2.0))


def _gamma(X: pd.DataFrame, times: Floats) -> Floats:
    return np.asarray(gamma.sf(times, _by_leaf(X, 1, 2, 4, 8), scale=_by_leaf(X, 1.5, 1.5, 1, 1)))


def _crossing(X: pd.DataFrame, times: Floats) -> Floats:
    shape, scale = _by_leaf(X, 0.7, 4, 1.2, 2.5), _by_leaf(X, 1.5, 3, 5, 8)
    return np.asarray(weibull_min.sf(times, shape, scale=scale))


def _early_and_late(X: pd.DataFrame, times: Floats) -> Floats:
    early = 1 / (1 + np.exp(0.5 + 2 * _gradual(X)))
    return np.asarray(early * np.exp(-1.5 * times) + (1 - early) * np.exp(-((times / 6) ** 5)))


def _end_of(law: Law) -> float:
    """The time that a fifth of the population outlives."""
    X = simulate(2000, seed=0).X
    return float(brentq(lambda time: law(X, np.array([time])).mean() - 0.2, 0.01, 100))


MAIN: dict[str, Design] = {
    "tree, exponential": partial(_paper, "tree", "exponential"),
    "tree, rising hazard": partial(_paper, "tree", "weibull_increasing"),
    "tree, falling hazard": partial(_paper, "tree", "weibull_decreasing"),
    "tree, bathtub": partial(_paper, "tree", "bathtub"),
    "tree, lognormal": partial(_paper, "tree", "lognormal"),
    "tree, two waves": partial(_own, _two_waves, _end_of(_two_waves), visits),
    "linear, rising hazard": partial(_paper, "linear", "weibull_increasing"),
    "nonlinear, rising hazard": partial(_paper, "nonlinear", "weibull_increasing"),
}
"""The paper's three settings and two waves of events: 200 rows, a fifth right-censored."""

TUNING: dict[str, Design] = {
    "nonlinear, exponential": partial(_paper, "nonlinear", "exponential"),
    "linear, falling hazard": partial(_paper, "linear", "weibull_decreasing"),
    "tree, cure plateau": partial(_own, _cure, 8.0, visits),
    "gamma, current status": partial(_own, _gamma, 7.0, one_visit),
    "log-logistic, three visits": partial(_own, _log_logistic, 6.0, rare_visits),
}
"""More shapes and schemes, so that defaults do not suit the paper's designs alone."""

HELD_OUT: dict[str, Design] = {
    "linear, exponential": partial(_paper, "linear", "exponential"),
    "nonlinear, falling hazard": partial(_paper, "nonlinear", "weibull_decreasing"),
    "gradual cure plateau": partial(_own, _late_cure, 9.0, visits),
    "Gompertz, shared visits": partial(_own, _gompertz, 6.0, shared_visits),
    "crossing curves, exact times": partial(_own, _crossing, 7.0, exact),
    "early and late events": partial(_own, _early_and_late, 7.0, visits),
    "crossing curves, current status": partial(_own, _crossing, 7.0, one_visit),
    "gamma, 1,000 rows": partial(_own, _gamma, 7.0, visits, n=1000),
}
"""Never used to choose a default."""

DESIGNS = MAIN | TUNING | HELD_OUT
