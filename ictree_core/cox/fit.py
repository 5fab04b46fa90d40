"""Fit the Cox model to a dataset: design, maximum, standard errors and baseline."""

from typing import NamedTuple

import numpy as np
from pydantic import Field, field_validator

from ictree_core.arrays import Bools, Floats, Progress
from ictree_core.cox.baseline import as_curve, join_periods, lay_out, smooth_baseline, step_baseline
from ictree_core.cox.bootstrap import resample
from ictree_core.cox.likelihood import Rows
from ictree_core.cox.newton import EXACT, assemble, solve
from ictree_core.cox.profile import CoxProfile
from ictree_core.cox.solver import Point, evaluate, gradient_in_blocks, maximise
from ictree_core.cox.state import CoxState
from ictree_core.curves.leaves import CurveKind
from ictree_core.curves.npmle import collapse_notices
from ictree_core.data import Dataset
from ictree_core.errors import Notice
from ictree_core.outcome import Outcome
from ictree_core.regression import notices
from ictree_core.regression.climbing import RIDGE, estimates_of, unbounded_terms
from ictree_core.regression.design import Design, averages, build_design
from ictree_core.regression.effects import linear_predictor, tabulate
from ictree_core.regression.inference import judge, weigh_rows
from ictree_core.regression.state import Estimate, term_states
from ictree_core.regression.terms import References, list_terms, listed
from ictree_core.schema import Schema

NAME = "Cox model"
BOOTSTRAP_NEEDS = 15
"""Effective events, or clusters. With a noise flag on 10 rows, the bootstrap gives p < 0.05 in 12%
of fits; the margin above that is by judgement."""


class CoxParams(Schema):
    """The arguments of `ICCox`."""

    curve: CurveKind = "auto"
    n_bootstrap: int | None = Field(None, ge=0, le=10_000)
    random_state: int | None = Field(0, ge=0, lt=2**63)
    reference: References = None

    @field_validator("n_bootstrap")
    @classmethod
    def _has_a_spread(cls, replicates: int | None) -> int | None:
        if replicates == 1:
            raise ValueError("one replicate has no spread; give 0 for no standard errors")
        return replicates


class _Maximum(NamedTuple):
    """The rows that bear on the likelihood, in each of their forms, and its highest point."""

    outcome: Outcome
    values: Floats
    design: Design
    rows: Rows
    point: Point

    @property
    def contrasts(self) -> Floats:
        """The terms as combinations of an intercept, which they leave out, and the columns."""
        return np.pad(self.design.to_spans, ((0, 0), (1, 0)))


def fit_cox(data: Dataset, params: CoxParams, progress: Progress) -> tuple[CoxState, list[Notice]]:
    """The maximum likelihood fit to rows that have no missing feature."""
    terms, references = list_terms(data.values, data.features, params.reference, NAME)
    fitted_rows, data = len(data.intervals), join_periods(data)
    layout = lay_out(data.intervals)
    # If no row bears on the likelihood, the first stands in, and every term is found constant.
    telling = layout.telling()
    telling[0] |= not telling.any()
    outcome, values = data.intervals, data.values
    if not telling.all():
        outcome, values = outcome.take(telling), values[:, telling]
    total = float(outcome.weight.sum())
    shares = outcome.weight / total
    design = build_design(values, data.features, terms, shares, NAME)
    entry = layout.entry[telling] if len(layout.entry) else layout.entry
    rows = Rows(entry, layout.first[telling], layout.stop[telling], shares, design.columns)
    point, converged = maximise(rows, evaluate(rows, layout.plain, np.zeros(rows.design.shape[1])))
    best = _Maximum(outcome, values, design, rows, point)

    estimates = estimates_of(design, point.beta, _unbounded(best), converged)
    wanted = any(estimate.status == "estimated" for estimate in estimates)
    replicates = (params.n_bootstrap or 0) * wanted
    warnings = [] if converged else [notices.not_converged(NAME)]
    if replicates:
        estimates = _bootstrap(best, estimates, params, progress)
        warnings += _of_bootstrap(best, estimates, [term.name(data.features) for term in terms])
    elif wanted and params.n_bootstrap is None:
        profile = CoxProfile(rows, point, total, design.to_spans)
        estimates = judge(profile, outcome, rows.design, best.contrasts, estimates, design.spans)[0]

    centres = averages(data.values, terms, data.intervals.weight, design)
    at_centres = (design.to_spans @ point.beta) @ ((centres - design.centres) / design.spans)
    steps = step_baseline(layout, point.baseline, float(at_centres))
    state = CoxState(
        terms=term_states(terms, centres, estimates),
        references=references,
        baseline=steps,
        rows=fitted_rows,
        log_likelihood=point.slopes.log_likelihood * total,
        replicates=replicates,
        robust=outcome.needs_robust_variance,
        identified_from=data.intervals.first_entry,
    )
    if layout.free.any():
        warnings += notices.of_terms(state, data, design, NAME)
    else:
        warnings.append(notices.NO_INFORMATION)
    npmle = as_curve(steps, state.identified_from)
    if params.curve == "smooth":
        eta = linear_predictor(tabulate(state, data.features), data.values)[0]
        state.baseline = smooth_baseline(npmle, data.intervals, eta)
    else:
        warnings += collapse_notices([npmle])
    progress(1.0)
    return state, warnings


def _unbounded(best: _Maximum) -> Bools:
    block_of, gradient = gradient_in_blocks(best.rows, best.point)
    hessian = assemble(best.rows, best.point.slopes, block_of, RIDGE)
    blocks = block_of[-1] + 1

    def response(push: Floats) -> Floats:
        return solve(hessian, gradient + np.append(np.zeros(blocks), push), EXACT)[blocks:]

    return unbounded_terms(best.design, best.point.beta, response)


def _bootstrap(
    best: _Maximum, estimates: list[Estimate], params: CoxParams, progress: Progress
) -> list[Estimate]:
    """The estimates, with the standard deviation of their replicates as the standard error."""
    replicates, seed = params.n_bootstrap or 0, params.random_state
    draws = resample(best.rows, best.outcome, best.values, best.point, replicates, seed, progress)
    errors = (draws @ best.design.to_spans.T).std(axis=0, ddof=1) / best.design.spans
    return [
        estimate.model_copy(update={"standard_error": error})
        if estimate.status == "estimated"
        else estimate
        for estimate, error in zip(estimates, errors.tolist(), strict=True)
    ]


def _of_bootstrap(best: _Maximum, estimates: list[Estimate], names: list[str]) -> list[Notice]:
    """Reweighting a subject hardly moves its own coefficient, so the bootstrap needs many."""
    outcome = best.outcome
    information = best.point.slopes.information * outcome.weight.sum()
    model = weigh_rows(outcome, best.rows.design, information, best.contrasts)
    few_units = outcome.needs_robust_variance and outcome.units().max() + 1 < BOOTSTRAP_NEEDS
    doubtful = [
        repr(names[k])
        for k, estimate in enumerate(estimates)
        if estimate.standard_error and (few_units or model.effective_events(k) < BOOTSTRAP_NEEDS)
    ]
    message = (
        f"few events or clusters bear on {listed(doubtful)}, so the bootstrap's standard errors "
        "and p-values may be far too small; leave n_bootstrap unset to use the likelihood's"
    )
    return [Notice("bootstrap_unreliable", message)] if doubtful else []
