"""Scores for predictions of events that are known only to lie in `(left, right]`.

Each function takes the outcome as `turnbull` does. Weights are counts.
"""

import numpy as np
from numpy.typing import ArrayLike

from ictree_core.arrays import Bools, Floats
from ictree_core.data import as_intervals
from ictree_core.errors import InputError
from ictree_core.metrics.brier import brier_curve
from ictree_core.metrics.likelihood import Survival, exact_cells, floored_sum, log_probabilities
from ictree_core.metrics.pairs import count_pairs
from ictree_core.metrics.times import time_average
from ictree_core.outcome import Outcome

__all__ = ["brier_scores", "concordance", "integrated_brier", "log_likelihood"]


def concordance(
    left: ArrayLike, right: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None
) -> float:
    """Of the pairs in which one event surely came first, the share in which it has the higher risk.

    Equal risks count a half. The result is NaN when no pair's order is known.
    """
    intervals, kept = _outcome(left, right, weights)
    risks = _numbers(risk, "risk")
    if risks.shape != kept.shape or np.isnan(risks).any():
        raise InputError(f"risk must have one number, not missing, for each of {len(kept)} rows")
    return count_pairs(intervals, risks[kept]).share


def brier_scores(
    left: ArrayLike,
    right: ArrayLike,
    survival: ArrayLike,
    times: ArrayLike,
    weights: ArrayLike | None = None,
) -> Floats:
    """At each time, the mean of (alive - predicted S)^2. `survival` is rows by times.

    Where a time falls inside a row's interval, the chance that the row was alive is taken from
    the outcomes of the rows with similar predictions, never from the prediction itself.
    """
    intervals, kept = _outcome(left, right, weights)
    at = np.atleast_1d(_numbers(times, "times"))
    if at.ndim != 1 or not ((at >= 0) & (at < np.inf)).all():
        raise InputError("times must be one list of finite numbers, none negative")
    predicted = _probabilities(survival, (len(kept), len(at)))
    return brier_curve(intervals, at, predicted[kept].T, np.arange(len(intervals)))


def integrated_brier(
    left: ArrayLike,
    right: ArrayLike,
    survival: ArrayLike,
    times: ArrayLike,
    weights: ArrayLike | None = None,
) -> float:
    """The mean of `brier_scores` from the first time to the last, by the trapezoid rule."""
    at = _numbers(times, "times")
    if at.ndim != 1 or len(at) < 2 or not (at[1:] > at[:-1]).all():
        raise InputError("times must be two or more numbers in rising order")
    return time_average(brier_scores(left, right, survival, at, weights), at)


def log_likelihood(
    left: ArrayLike, right: ArrayLike, survival: Survival, weights: ArrayLike | None = None
) -> float:
    """The sum over rows of log(S(left) - S(right)), with each difference at least 1e-6.

    `survival` is given times of shape (rows, k), and returns each row's curve at its own times.
    An exact time is scored by the mass of the grid cell that holds it, so that step curves and
    smooth curves can be compared.
    """
    intervals, kept = _outcome(left, right, weights)
    if not callable(survival):
        raise InputError("survival must be a function, such as model.predict_curves(X).survival")

    def of_kept_rows(times: Floats) -> Floats:
        of_all = np.zeros((len(kept), times.shape[1]))
        of_all[kept] = times
        return _probabilities(survival(of_all), of_all.shape)[kept]

    logs = log_probabilities(intervals, of_kept_rows, exact_cells(intervals))
    return floored_sum(intervals, logs)[0]


def _outcome(left: ArrayLike, right: ArrayLike, weights: ArrayLike | None) -> tuple[Outcome, Bools]:
    """The checked rows, and which of the given rows they are."""
    intervals = as_intervals(left, right, weights)
    kept = np.ones(np.shape(left), bool) if weights is None else _numbers(weights, "weights") > 0
    if kept.sum() != len(intervals):
        raise InputError("some rows have neither bound; leave them out of outcome and predictions")
    return intervals, kept


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers") from None


def _probabilities(survival: ArrayLike, shape: tuple[int, ...]) -> Floats:
    values = _numbers(survival, "survival")
    if values.shape != shape:
        raise InputError(f"survival must be rows by times, {shape}, not {values.shape}")
    if not ((values >= -1e-9) & (values <= 1 + 1e-9)).all():
        raise InputError("survival must lie between 0 and 1, with none missing")
    return values
