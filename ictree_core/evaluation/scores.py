"""The three scores of a model's predictions, beside those of a model with no features."""

import math
from numbers import Real

import numpy as np
from pydantic import Field

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import RowCurves
from ictree_core.curves.npmle import fit_npmle
from ictree_core.data import Dataset
from ictree_core.errors import InputError, Notice
from ictree_core.evaluation.predicted import Predicted, predicted_by
from ictree_core.evaluation.protocols import Predictor
from ictree_core.metrics.brier import brier_curve
from ictree_core.metrics.likelihood import exact_cells, floored_sum
from ictree_core.metrics.pairs import Pairs, count_pairs
from ictree_core.metrics.times import final_times, subject_weight, time_average
from ictree_core.outcome import Outcome
from ictree_core.quantiles import weighted_quantiles
from ictree_core.schema import Schema

HORIZON_SHARE = 0.9
"""The Brier score ends where this share of subjects was last seen. By judgement: later, few rows
inform it."""
BRIER_STEPS = 53
"""A prime, so that the grid does not land on round times, where rounding would pick a side."""


class Measures(Schema):
    """The three scores."""

    integrated_brier: float = Field(
        description="The mean squared error of S(t), from 0 to the horizon. Lower is better."
    )
    concordance: float | None = Field(
        description="Of the pairs of rows whose order is known, the share that the risk score "
        "puts in that order; null if there is no such pair. Higher is better."
    )
    log_likelihood: float = Field(
        description="The sum over rows of the log probability of what was seen. Higher is better."
    )
    mean_log_likelihood: float = Field(description="The same, over the subjects' total weight.")
    floored_rows: int = Field(
        description="The rows whose interval was given less than 1e-6, and counted as 1e-6."
    )


class Scores(Measures):
    """How well a model predicts labelled rows.

    Examples
    --------
    >>> from ictree_core.evaluation import score_model
    >>> from ictree_core import ICTree
    >>> X, y = [[0]] * 20 + [[1]] * 20, [[0, 2]] * 20 + [[2, 4]] * 20
    >>> model = ICTree().fit(X, y)
    >>> scores = score_model(model, X, y)
    >>> scores.concordance, scores.baseline.concordance
    (1.0, 0.5)
    """

    rows: int = Field(description="The rows that were scored.")
    horizon: float = Field(description="The time at which the integrated Brier score ends.")
    baseline: Measures = Field(
        description="The scores of a model with no features: the NPMLE of these very rows or, in "
        "cross-validation, of each fold's training rows."
    )
    warnings: list[Notice] = Field(default_factory=list)


def default_score(model: Predictor, data: Dataset) -> float:
    """The concordance, which an estimator's `score` gives; NaN if no pair's order is known.

    Parameters
    ----------
    model : SurvivalModel or estimator
        A fitted model.
    data : Dataset
        Labelled rows, encoded with the model's features.

    Returns
    -------
    float
        From 0 to 1. Higher is better.

    Examples
    --------
    >>> from ictree_core.data import dataset_from_arrays
    >>> from ictree_core import ICTree
    >>> X, y = [[0]] * 20 + [[1]] * 20, [[0, 2]] * 20 + [[2, 4]] * 20
    >>> model = ICTree().fit(X, y)
    >>> default_score(model, dataset_from_arrays(X, y))
    1.0
    """
    return count_pairs(data.intervals, model.risk(data.values)).share


def score_dataset(model: Predictor, data: Dataset, horizon: float | None = None) -> Scores:
    """All scores on rows that are encoded with the model's features.

    Parameters
    ----------
    model : SurvivalModel or estimator
        A fitted model.
    data : Dataset
        Labelled rows, encoded with the model's features.
    horizon : float, default=None
        Where the integrated Brier score ends. None takes the time by which 90% of the subjects were
        last seen.

    Returns
    -------
    Scores
        The integrated Brier score, the concordance and the log-likelihood, beside those of a model
        with no features.

    Examples
    --------
    >>> from ictree_core.data import dataset_from_arrays
    >>> from ictree_core import ICTree
    >>> X, y = [[0]] * 20 + [[1]] * 20, [[0, 2]] * 20 + [[2, 4]] * 20
    >>> model = ICTree().fit(X, y)
    >>> score_dataset(model, dataset_from_arrays(X, y)).log_likelihood
    0.0
    """
    scores = score_curves(
        data.intervals, model.curves(data.values), model.risk(data.values), horizon
    )
    scores.warnings[:0] = data.warnings
    return scores


def score_curves(
    outcome: Outcome,
    curves: RowCurves,
    risk: Floats,
    horizon: float | None = None,
    regroup_every: int = 1,
) -> Scores:
    """All scores of one curve and one risk score for each row.

    Parameters
    ----------
    outcome : Outcome
        What was seen of the rows, under any study design.
    curves : RowCurves
        One for each row, not conditional on its entry.
    risk : ndarray of shape (n_rows,)
        Higher means an earlier event.
    horizon : float, default=None
        Where the integrated Brier score ends. None takes the time by which 90% of the subjects were
        last seen.
    regroup_every : int, default=1
        For how many of the Brier score's times one grouping of the rows serves. More is quicker.

    Returns
    -------
    Scores
        The integrated Brier score, the concordance and the log-likelihood, beside those of a model
        with no features.

    Examples
    --------
    >>> from ictree_core.data import dataset_from_arrays
    >>> from ictree_core import ICTree
    >>> X, y = [[0]] * 20 + [[1]] * 20, [[0, 2]] * 20 + [[2, 4]] * 20
    >>> model = ICTree().fit(X, y)
    >>> outcome = dataset_from_arrays(X, y).intervals
    >>> score_curves(outcome, model.predict_curves(X), model.predict(X)).concordance
    1.0
    """
    times, cells = brier_times(outcome, horizon), exact_cells(outcome)
    own, baseline = (predicted_by(outcome, c, times, cells) for c in (curves, fit_npmle(outcome)))
    return compare(
        outcome,
        np.arange(len(outcome)),
        times,
        count_pairs(outcome, risk),
        own,
        baseline,
        regroup_every,
    )


def compare(
    outcome: Outcome,
    row_of: Ints,
    times: Floats,
    pairs: Pairs,
    own: Predicted,
    baseline: Predicted,
    regroup_every: int = 1,
) -> Scores:
    """Score a model's predictions, and those made without features. `row_of` numbers the data's row
    behind each of these: one row's copies can be apart in cross-validation."""
    share, half = (pairs.share, 0.5) if pairs.comparable > 0 else (None, None)
    scores = Scores(
        **dict(measure(outcome, row_of, times, own, share, regroup_every)),
        rows=row_of.max() + 1,
        horizon=times[-1],
        baseline=measure(outcome, row_of, times, baseline, half),
    )
    scores.warnings = _notices(scores, outcome)
    return scores


def measure(
    outcome: Outcome,
    row_of: Ints,
    times: Floats,
    predicted: Predicted,
    concordance: float | None,
    regroup_every: int = 1,
) -> Measures:
    """The scores of one set of predictions."""
    columns, index, log_probability, at_entry = predicted
    total, floored = floored_sum(outcome, log_probability)
    errors = brier_curve(outcome, times, columns, index, at_entry, regroup_every)
    return Measures(
        # One fold's rows may all enter after the grid has begun.
        integrated_brier=time_average(np.nan_to_num(errors), times),
        concordance=concordance,
        log_likelihood=total,
        mean_log_likelihood=total / subject_weight(outcome),
        floored_rows=len(np.unique(row_of[floored])),
    )


def brier_times(outcome: Outcome, horizon: float | None) -> Floats:
    """The times at which the Brier score is worked out, from the first entry to the horizon."""
    if horizon is None:
        horizon = weighted_quantiles(*final_times(outcome), np.array([HORIZON_SHARE]))[0]
    elif isinstance(horizon, np.timedelta64) or not isinstance(horizon, Real | np.ndarray):
        raise InputError(f"horizon must be a number, in the unit of the times, not {horizon!r}")
    elif not 0 < horizon < math.inf:
        raise InputError(f"horizon must be a positive, finite time, not {horizon}")
    elif horizon <= outcome.first_entry:
        raise InputError(f"horizon must lie after the first entry, {outcome.first_entry:g}")
    return np.linspace(outcome.first_entry, horizon, BRIER_STEPS + 1)


def _notices(scores: Scores, outcome: Outcome) -> list[Notice]:
    notices = []
    if scores.concordance is None:
        message = "there is no concordance, since no event is known to have come before another"
        notices.append(Notice("no_comparable_pairs", message))
    if scores.floored_rows:
        message = (
            f"the model gives next to no probability to what was seen in {scores.floored_rows} "
            f"of {scores.rows} rows, which weighs heavily on the log-likelihood; where the cause "
            "is an NPMLE's flat stretches, curve='smooth' avoids it"
        )
        notices.append(Notice("floored_likelihood", message))
    if scores.horizon > outcome.last_time and (outcome.right == np.inf).any():
        message = (
            f"the horizon lies past the last time in these rows, {outcome.last_time:g}, after "
            "which the Brier score takes the right-censored rows never to have the event"
        )
        notices.append(Notice("beyond_follow_up", message))
    return notices
