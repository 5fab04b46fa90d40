"""Fit the Cox model to a dataset: design, maximum, standard errors and baseline."""

from functools import cache

import numpy as np
from pydantic import Field, field_validator
from threadpoolctl import ThreadpoolController

from ictree_core.arrays import Bools, Floats, Progress
from ictree_core.cox.bootstrap import default_replicates, resample
from ictree_core.cox.design import Design, averages, build_design, complete_rows, list_terms
from ictree_core.cox.likelihood import Rows
from ictree_core.cox.notices import (
    NO_INFORMATION,
    NO_STANDARD_ERRORS,
    NOT_CONVERGED,
    of_missing_values,
    of_terms,
)
from ictree_core.cox.risk import log_risks, tabulate
from ictree_core.cox.solver import RIDGE, Point, maximise, response
from ictree_core.cox.state import BaselineState, CoxState, Status, TermState
from ictree_core.curves.leaves import CurveKind
from ictree_core.curves.npmle import fit_npmle, innermost_intervals
from ictree_core.curves.smooth import SmoothState, fit_smooth
from ictree_core.curves.step import StepCurve
from ictree_core.data import Dataset
from ictree_core.errors import FitError, Notice
from ictree_core.outcome import Outcome
from ictree_core.schema import Schema

STILL_MOVING = 0.01
"""A change in the log relative risk that no Newton step makes at a finite maximum."""
LARGEST_LOG_RISK = 100.0


class CoxParams(Schema):
    """The arguments of `ICCox`."""

    curve: CurveKind = "npmle"
    n_bootstrap: int | None = Field(None, ge=0, le=10_000)
    random_state: int | None = Field(0, ge=0, lt=2**63)

    @field_validator("n_bootstrap")
    @classmethod
    def _has_a_spread(cls, replicates: int | None) -> int | None:
        if replicates == 1:
            raise ValueError("one replicate has no spread; give 0 for no standard errors")
        return replicates


def fit_cox(data: Dataset, params: CoxParams, progress: Progress) -> tuple[CoxState, list[Notice]]:
    """The maximum likelihood fit to the rows with no missing feature."""
    # The matrices are thin, so that BLAS threads only get in each other's way.
    with _thread_pools().limit(limits=1, user_api="blas"):
        return _fit(data, params, progress)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _fit(data: Dataset, params: CoxParams, progress: Progress) -> tuple[CoxState, list[Notice]]:
    complete = complete_rows(data)
    used = data if complete.all() else data.take(complete)
    terms, references = list_terms(used.values, data.features)
    starts, ends, first, last = innermost_intervals(used.intervals)
    # A row that covers every interval has probability 1 under any model. If all rows do, the
    # first stands in for them, and every term is found to be constant.
    telling = (first > 0) | (last < len(ends) - 1)
    telling[0] |= not telling.any()
    values, weight = used.values[:, telling], used.intervals.weight[telling]
    total = float(weight.sum())
    design = build_design(values, data.features, terms, weight / total)
    rows = Rows(first[telling], last[telling] + 1, weight / total, design.columns)

    npmle = fit_npmle(used.intervals)
    point, converged = maximise(rows, _log_hazards(npmle, ends), np.zeros(rows.design.shape[1]))
    coefficients = design.to_spans @ point.beta / design.spans
    if not np.isfinite(coefficients).all():
        raise FitError("a Cox coefficient overflows; give the features in more ordinary units")
    status: list[Status] = [
        "redundant" if k in design.redundant else "unbounded" if loose else "estimated"
        for k, loose in enumerate(_unbounded(rows, point, design))
    ]

    replicates = params.n_bootstrap
    if replicates is None:
        replicates = default_replicates(len(weight), len(terms))
    replicates *= "estimated" in status
    errors = np.zeros(len(terms))
    if replicates:
        draws = resample(rows, values, total, point, replicates, params.random_state, progress)
        errors = (draws @ design.to_spans.T).std(axis=0, ddof=1) / design.spans

    centres = averages(used.values, terms, used.intervals.weight, design)
    baseline = _baseline(starts, ends, point.theta + coefficients @ (centres - design.centres))
    state = CoxState(
        terms=[
            TermState(
                feature=term.feature,
                level=term.level,
                centre=centres[k] if term.level is None else min(max(centres[k], 0.0), 1.0),
                coefficient=coefficients[k],
                standard_error=errors[k] if replicates and status[k] == "estimated" else None,
                status=status[k],
            )
            for k, term in enumerate(terms)
        ],
        references=references,
        baseline=baseline,
        rows=len(used.intervals),
        log_likelihood=point.slopes.log_likelihood * total,
        replicates=replicates,
    )
    notices = of_missing_values(data, complete)
    notices += of_terms(state, data, design) if len(ends) > 1 else [NO_INFORMATION]
    if not converged:
        notices.append(NOT_CONVERGED)
    if params.n_bootstrap is None and not replicates and "estimated" in status:
        notices.append(NO_STANDARD_ERRORS)
    if params.curve == "smooth":
        eta = log_risks(tabulate(state, data.features), used.values)[0]
        state.baseline = _smoothed(baseline, used.intervals, eta)
    progress(1.0)
    return state, notices


def _log_hazards(npmle: StepCurve, ends: Floats) -> Floats:
    """`theta` for the curve that ignores the features."""
    masses = np.zeros(len(ends))
    masses[ends.searchsorted(npmle.ends)] = npmle.masses
    later = np.cumsum(masses[::-1])[::-1][1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([[-np.inf], np.log(np.log1p(masses[:-1] / later).cumsum()), [np.inf]])


def _baseline(starts: Floats, ends: Floats, theta: Floats) -> BaselineState:
    jumps = theta[1:] > theta[:-1]
    return BaselineState(
        starts=starts[jumps].tolist(),
        ends=[None if end == np.inf else end for end in ends[jumps].tolist()],
        log_hazards=theta[1:][jumps][:-1].tolist(),
    )


def _smoothed(baseline: BaselineState, intervals: Outcome, eta: Floats) -> SmoothState:
    """The smooth baseline that is most likely, given the coefficients."""
    hazards = np.exp(np.minimum(baseline.log_hazards, LARGEST_LOG_RISK))
    masses = -np.diff(np.concatenate([[1.0], np.exp(-hazards), [0.0]]))
    npmle = StepCurve(np.array(baseline.starts), baseline.all_ends(), masses)
    risk = np.exp(np.clip(eta, -LARGEST_LOG_RISK, LARGEST_LOG_RISK))
    return fit_smooth(intervals, npmle, risk).to_state()


def _unbounded(rows: Rows, point: Point, design: Design) -> Bools:
    """The terms whose coefficients only the ridge holds in place."""
    loose = np.zeros(len(design.to_spans), bool)
    if not len(point.beta):
        return loose
    # Under separation, Newton's method would go on as soon as the ridge let go.
    released = response(rows, point, RIDGE * point.beta)
    if np.ptp(rows.design @ released * design.damping) > STILL_MOVING:
        loose |= np.abs(design.to_spans @ released) > STILL_MOVING
    # Along a level ridge of the likelihood, any push meets no resistance but the penalty's.
    pushed = response(rows, point, RIDGE * np.sqrt(2.0 + np.arange(len(point.beta))))
    if np.abs(pushed - released).max() > STILL_MOVING:
        loose |= np.abs(design.to_spans @ (pushed - released)) > STILL_MOVING
    return loose
