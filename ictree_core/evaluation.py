"""A model's scores on labelled rows, and by cross-validation, beside those of no model at all."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from sklearn.base import clone

from ictree_core import metrics
from ictree_core.arrays import Floats, Ints, Progress
from ictree_core.curves.npmle import fit_npmle
from ictree_core.data import (
    Dataset,
    DataSpec,
    Intervals,
    Limits,
    Table,
    dataset_from_arrays,
    labelled_from_arrays,
    prepare_labelled,
)
from ictree_core.errors import InputError, Notice
from ictree_core.schema import Schema

if TYPE_CHECKING:
    from ictree_core.estimators.base import SurvivalEstimator

__all__ = ["CrossValidation", "Scores", "cross_validate_model", "score_model"]

HORIZON_SHARE = 0.9
"""The Brier score ends where this share of rows was last seen: later, few rows inform it."""
BRIER_STEPS = 53
"""A prime, so that the grid does not land on round times, where rounding would pick a side."""
BOUNDS_FIELDS = {"left", "right", "status"}
EVENT_FIELDS = {"time", "event", "event_value"}
OUTCOME_FIELDS = BOUNDS_FIELDS | EVENT_FIELDS | {"outcome", "origin", "time_unit", "id", "weight"}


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
    mean_log_likelihood: float = Field(description="The same, divided by the total weight.")
    floored_rows: int = Field(
        description="The rows whose interval was given less than 1e-6, and counted as 1e-6."
    )


class Scores(Measures):
    """How well a model predicts labelled rows."""

    rows: int = Field(description="The rows that were scored.")
    horizon: float = Field(description="The time at which the integrated Brier score ends.")
    baseline: Measures = Field(
        description="The scores of a model with no features: the NPMLE of these very rows or, in "
        "cross-validation, of each fold's training rows."
    )
    warnings: list[Notice] = Field(default_factory=list)


class CrossValidation(Scores):
    """The scores when each row is predicted by a model that was fitted without it."""

    folds: int


def default_score(model: "SurvivalEstimator", data: Dataset) -> float:
    """The concordance, which an estimator's `score` gives; NaN if no pair's order is known."""
    return metrics.count_pairs(data.intervals, model.risk(data.values)).share


def score_model(
    model: "SurvivalEstimator",
    X: Any,
    y: Any,
    sample_weight: ArrayLike | None = None,
    horizon: float | None = None,
) -> Scores:
    """All scores of a fitted model, on data in the forms that `fit` takes."""
    model._require_fit()
    return score_dataset(model, labelled_from_arrays(X, y, sample_weight, model.features_), horizon)


def cross_validate_model(
    estimator: "SurvivalEstimator",
    X: Any,
    y: Any,
    sample_weight: ArrayLike | None = None,
    folds: int = 5,
    horizon: float | None = None,
) -> CrossValidation:
    """All scores by cross-validation. The same rows give the same folds for every estimator."""
    return cross_validate(estimator, dataset_from_arrays(X, y, sample_weight), folds, None, horizon)


def evaluate(
    model: "SurvivalEstimator",
    table: Table,
    spec: DataSpec,
    limits: Limits,
    horizon: float | None = None,
) -> Scores:
    """Score a table. Its outcome is read as the model's own was, unless `spec` says otherwise."""
    limits.check_rows(table.rows)
    fitted = model.spec_ or DataSpec()
    spec = _completed(spec, fitted, table)
    scores = score_dataset(model, prepare_labelled(table, spec, model.features_), horizon)
    if fitted.weight is not None and spec.weight is None:
        message = f"the model's weight column {fitted.weight!r} is absent, so each row counts once"
        scores.warnings.append(Notice("unweighted", message))
    return scores


def score_dataset(
    model: "SurvivalEstimator", data: Dataset, horizon: float | None = None
) -> Scores:
    """All scores on rows that are encoded with the model's features."""
    intervals = data.intervals
    times, cells = _brier_times(intervals, horizon), metrics.exact_cells(intervals)
    survival, plain = model.curves(data.values).survival, fit_npmle(intervals).survival
    pairs = metrics.count_pairs(intervals, model.risk(data.values))
    rows = len(intervals)
    own = _measures(
        intervals,
        times,
        metrics.columns_of(survival, times, rows),
        pairs,
        metrics.observed_masses(intervals, survival, cells),
    )
    baseline = _measures(
        intervals,
        times,
        np.broadcast_to(plain(times)[:, None], (len(times), rows)),
        _all_tied(pairs),
        metrics.observed_masses(intervals, plain, cells),
    )
    return Scores(
        **own.model_dump(),
        rows=rows,
        horizon=times[-1],
        baseline=baseline,
        warnings=[*data.warnings, *_notices(own, intervals, times[-1])],
    )


def cross_validate(
    estimator: "SurvivalEstimator",
    data: Dataset,
    folds: int,
    progress: Progress | None = None,
    horizon: float | None = None,
) -> CrossValidation:
    """Predict each fold from the others, and score all the predictions together.

    Pairs are compared only within a fold, since two models' risk scores need not share a scale.
    """
    intervals, rows = data.intervals, len(data.intervals)
    if not isinstance(folds, int | np.integer) or not 2 <= folds <= rows:
        raise InputError(f"cv: the number of folds must be from 2 to the {rows} rows, not {folds}")
    report = progress or (lambda share: None)
    times, cells = _brier_times(intervals, horizon), metrics.exact_cells(intervals)
    fold_of = assign_folds(data, folds)
    predicted, plain_predicted = np.empty((len(times), rows)), np.empty((len(times), folds))
    masses, plain_masses = np.empty((2, rows))
    counts = np.zeros(2)
    for fold in range(folds):
        held_out = fold_of == fold
        train, test = data.take(~held_out), data.take(held_out)
        model = clone(estimator).set_params(**getattr(estimator, "fold_params", {}))
        try:
            model.fit_dataset(train, lambda share, done=fold: report((done + share) / (folds + 1)))
        except InputError as error:
            raise InputError(f"cv: without the rows of fold {fold + 1}, {error}") from None
        survival, plain = model.curves(test.values).survival, fit_npmle(train.intervals).survival
        predicted[:, held_out], plain_predicted[:, fold] = survival(times).T, plain(times)
        masses[held_out] = metrics.observed_masses(test.intervals, survival, cells)
        plain_masses[held_out] = metrics.observed_masses(test.intervals, plain, cells)
        counts += metrics.count_pairs(test.intervals, model.risk(test.values))
        report((fold + 1) / (folds + 1))
    pairs = metrics.Pairs(*counts)
    own = _measures(intervals, times, predicted, pairs, masses)
    plain_columns = (by_fold[fold_of] for by_fold in plain_predicted)
    baseline = _measures(intervals, times, plain_columns, _all_tied(pairs), plain_masses)
    report(1.0)
    return CrossValidation(
        **own.model_dump(),
        rows=rows,
        horizon=times[-1],
        baseline=baseline,
        warnings=_notices(own, intervals, times[-1]),
        folds=folds,
    )


def assign_folds(data: Dataset, folds: int) -> Ints:
    """Each row's fold: at random, with a fixed seed, and with the right-censored spread evenly."""
    left, right, weight = data.intervals.left, data.intervals.right, data.intervals.weight
    # Sorted first, so that the order of the rows in the file does not matter.
    order = np.lexsort((*data.values, weight, left, right))
    order = np.random.default_rng(0).permutation(order)
    order = order[np.argsort(right[order] == np.inf, kind="stable")]
    fold_of = np.empty(len(order), np.int64)
    fold_of[order] = np.arange(len(order)) % folds
    return fold_of


def _completed(spec: DataSpec, fitted: DataSpec, table: Table) -> DataSpec:
    """`spec`, with the outcome read as at fitting wherever it does not say otherwise."""
    given = {name: getattr(spec, name) for name in OUTCOME_FIELDS}
    given = {name: value for name, value in given.items() if value is not None}
    inherited = {name: getattr(fitted, name) for name in OUTCOME_FIELDS}
    in_table = {
        name
        for name in ("status", "origin", "weight")
        if inherited[name] is not None and table.find(inherited[name]) is not None
    }
    dropped = {"weight"} - in_table
    if given.keys() & {"left", "right", "time", "event", "outcome"}:
        dropped |= {"status", "origin"} - in_table
    if spec.event not in (None, fitted.event):
        dropped.add("event_value")
    if given.keys() & BOUNDS_FIELDS or spec.outcome == "interval":
        dropped |= EVENT_FIELDS | (set() if fitted.outcome == "interval" else {"outcome"})
    elif given.keys() & EVENT_FIELDS or spec.outcome is not None:
        dropped |= BOUNDS_FIELDS | ({"outcome"} if fitted.outcome == "interval" else set())
    fields = {name: value for name, value in inherited.items() if name not in dropped} | given
    if fields.get("outcome") != "visits":
        fields["id"] = spec.id
    if fields.get("origin") is None:
        fields["time_unit"] = spec.time_unit
    return spec.model_copy(update=fields)


def _brier_times(intervals: Intervals, horizon: float | None) -> Floats:
    if horizon is None:
        seen = metrics.last_seen(intervals)
        horizon = metrics.weighted_quantiles(seen, intervals.weight, np.array([HORIZON_SHARE]))[0]
    elif not 0 < horizon < math.inf:
        raise InputError(f"horizon must be a positive, finite time, not {horizon}")
    return np.linspace(0.0, horizon, BRIER_STEPS + 1)


def _all_tied(pairs: metrics.Pairs) -> metrics.Pairs:
    return metrics.Pairs(pairs.comparable / 2, pairs.comparable)


def _measures(
    intervals: Intervals,
    times: Floats,
    predictions: Iterable[Floats],
    pairs: metrics.Pairs,
    masses: Floats,
) -> Measures:
    total = metrics.floored_log_sum(masses, intervals.weight)
    return Measures(
        integrated_brier=metrics.time_average(
            metrics.brier_curve(intervals, times, predictions), times
        ),
        concordance=pairs.share if pairs.comparable > 0 else None,
        log_likelihood=total,
        mean_log_likelihood=total / intervals.weight.sum(),
        floored_rows=int((masses < metrics.PROBABILITY_FLOOR).sum()),
    )


def _notices(measures: Measures, intervals: Intervals, horizon: float) -> list[Notice]:
    notices = []
    if measures.concordance is None:
        message = "there is no concordance, since no event is known to have come before another"
        notices.append(Notice("no_comparable_pairs", message))
    if measures.floored_rows:
        message = (
            f"the model gives next to no probability to what was seen in {measures.floored_rows} "
            f"of {len(intervals)} rows, which weighs heavily on the log-likelihood; an NPMLE's "
            "flat stretches do this, and curve='smooth' has none"
        )
        notices.append(Notice("floored_likelihood", message))
    last = metrics.last_seen(intervals).max()
    if horizon > last and (intervals.right == np.inf).any():
        message = (
            f"the horizon lies past the last time in these rows, {last:g}, after which the Brier "
            "score takes the right-censored rows never to have the event"
        )
        notices.append(Notice("beyond_follow_up", message))
    return notices
