"""The three scores of a model's predictions, beside those of a model with no features."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ictree_core.arrays import Floats, Ints
from ictree_core.curves.base import RowCurves
from ictree_core.curves.npmle import fit_npmle
from ictree_core.data import Dataset
from ictree_core.errors import InputError, Notice
from ictree_core.evaluation.protocols import Predictor
from ictree_core.metrics.brier import brier_curve
from ictree_core.metrics.likelihood import (
    PROBABILITY_FLOOR,
    Survival,
    exact_cells,
    floored_log_sum,
    observed_masses,
)
from ictree_core.metrics.pairs import Pairs, count_pairs
from ictree_core.metrics.times import last_seen, time_average
from ictree_core.outcome import Outcome
from ictree_core.quantiles import weighted_quantiles
from ictree_core.schema import Schema

HORIZON_SHARE = 0.9
"""The Brier score ends where this share of rows was last seen: later, few rows inform it."""
BRIER_STEPS = 53
"""A prime, so that the grid does not land on round times, where rounding would pick a side."""
BLOCK_CELLS = 1 << 22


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


class Claims(NamedTuple):
    """What one model says of the rows."""

    columns: Iterable[Floats]
    """Every row's S at each of the Brier score's times in turn."""
    masses: Floats
    """The probability of what was seen of each row."""


def default_score(model: Predictor, data: Dataset) -> float:
    """The concordance, which an estimator's `score` gives; NaN if no pair's order is known."""
    return count_pairs(data.intervals, model.risk(data.values)).share


def score_dataset(model: Predictor, data: Dataset, horizon: float | None = None) -> Scores:
    """All scores on rows that are encoded with the model's features."""
    scores = score_curves(
        data.intervals, model.curves(data.values), model.risk(data.values), horizon
    )
    scores.warnings[:0] = data.warnings
    return scores


def score_curves(
    intervals: Outcome, curves: RowCurves, risk: Floats, horizon: float | None = None
) -> Scores:
    """All scores of one curve and one risk score for each row."""
    rows = len(intervals)
    times, cells = brier_times(intervals, horizon), exact_cells(intervals)
    survival, plain = curves.survival, fit_npmle(intervals).survival
    return compare(
        intervals,
        np.arange(rows),
        times,
        count_pairs(intervals, risk),
        Claims(_columns(survival, times, rows), observed_masses(intervals, survival, cells)),
        Claims((np.full(rows, s) for s in plain(times)), observed_masses(intervals, plain, cells)),
    )


def compare(
    intervals: Outcome, row_of: Ints, times: Floats, pairs: Pairs, own: Claims, plain: Claims
) -> Scores:
    """Score a model's claims, and those made without features. `row_of` numbers the data's row
    behind each interval, in order: one row's copies can be apart in cross-validation."""

    def measure(claims: Claims, concordance: float) -> Measures:
        total = floored_log_sum(claims.masses, intervals.weight)
        return Measures(
            integrated_brier=time_average(brier_curve(intervals, times, claims.columns), times),
            concordance=concordance if pairs.comparable > 0 else None,
            log_likelihood=total,
            mean_log_likelihood=total / intervals.weight.sum(),
            floored_rows=len(np.unique(row_of[claims.masses < PROBABILITY_FLOOR])),
        )

    scores = Scores(
        **dict(measure(own, pairs.share)),
        rows=row_of[-1] + 1,
        horizon=times[-1],
        baseline=measure(plain, 0.5),
    )
    scores.warnings = _notices(scores, intervals)
    return scores


def brier_times(intervals: Outcome, horizon: float | None) -> Floats:
    """The times at which the Brier score is worked out, from 0 to the horizon."""
    if horizon is None:
        seen = last_seen(intervals)
        horizon = weighted_quantiles(seen, intervals.weight, np.array([HORIZON_SHARE]))[0]
    elif not 0 < horizon < math.inf:
        raise InputError(f"horizon must be a positive, finite time, not {horizon}")
    return np.linspace(0.0, horizon, BRIER_STEPS + 1)


def _columns(survival: Survival, times: Floats, rows: int) -> Iterator[Floats]:
    """Every row's S at each time in turn, without holding all times at once."""
    step = max(1, BLOCK_CELLS // rows)
    for start in range(0, len(times), step):
        yield from np.ascontiguousarray(survival(times[start : start + step]).T)


def _notices(scores: Scores, intervals: Outcome) -> list[Notice]:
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
    if scores.horizon > intervals.last_time and (intervals.right == np.inf).any():
        message = (
            f"the horizon lies past the last time in these rows, {intervals.last_time:g}, after "
            "which the Brier score takes the right-censored rows never to have the event"
        )
        notices.append(Notice("beyond_follow_up", message))
    return notices
