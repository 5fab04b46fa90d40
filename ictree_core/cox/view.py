"""A fitted Cox model as people read it: a table of terms."""

import math
from statistics import NormalDist

import pandas as pd
from pydantic import BaseModel, Field

from ictree_core.cox.state import CoxState, Status, TermState
from ictree_core.data import Feature

LEVEL = 0.95


class TermView(BaseModel):
    """One term. What is unknown, or too large for a number, is null."""

    name: str = Field(description="The feature's name, or `feature=level`.")
    feature: str
    level: str | None
    reference: str | None = Field(description="The level against which this one is measured.")
    status: Status = Field(
        description="`unbounded`: the data set no bound on it. `redundant`: it was left out."
    )
    coefficient: float | None = None
    hazard_ratio: float | None = None
    standard_error: float | None = Field(None, description="The coefficient's, by the bootstrap.")
    lower: float | None = Field(None, description="The hazard ratio's lower 95% limit.")
    upper: float | None = Field(None, description="The hazard ratio's upper 95% limit.")
    p_value: float | None = Field(None, description="Of Wald's test that the coefficient is 0.")


class CoxDetails(BaseModel):
    """The estimates of a Cox model."""

    coefficients: dict[str, float] = Field(description="By name, without the redundant terms.")
    terms: list[TermView]
    rows: int = Field(description="The rows fitted: those with no missing feature.")
    log_likelihood: float
    n_bootstrap: int = Field(description="The replicates behind the standard errors.")


def details_of(state: CoxState, features: tuple[Feature, ...]) -> CoxDetails:
    references = dict(state.references)
    terms = [_term_view(term, references.get(term.feature), features) for term in state.terms]
    return CoxDetails(
        coefficients={t.name: t.coefficient for t in terms if t.coefficient is not None},
        terms=terms,
        rows=state.rows,
        log_likelihood=state.log_likelihood,
        n_bootstrap=state.replicates,
    )


def _term_view(term: TermState, reference: int | None, features: tuple[Feature, ...]) -> TermView:
    feature = features[term.feature]
    view = TermView(
        name=term.term.name(features),
        feature=feature.name,
        level=None if term.level is None else feature.levels[term.level],
        reference=None if reference is None else feature.levels[reference],
        status=term.status,
    )
    if term.status != "redundant":
        view.coefficient, view.hazard_ratio = term.coefficient, _ratio(term.coefficient)
    if error := term.standard_error:
        margin = NormalDist().inv_cdf((1 + LEVEL) / 2) * error
        view.standard_error = error
        view.lower, view.upper = (_ratio(term.coefficient + side * margin) for side in (-1, 1))
        view.p_value = math.erfc(abs(term.coefficient) / error / math.sqrt(2))
    return view


def _ratio(coefficient: float) -> float | None:
    return math.exp(coefficient) if abs(coefficient) < 700 else None


def frame(details: CoxDetails) -> pd.DataFrame:
    """The terms as a data frame, by name."""
    numbers = ["coefficient", "standard_error", "hazard_ratio", "lower", "upper", "p_value"]
    records = [term.model_dump() for term in details.terms]
    terms = pd.DataFrame(records, columns=["name", *numbers, "status"]).set_index("name")
    return terms.astype(dict.fromkeys(numbers, float))


def table(details: CoxDetails) -> str:
    """The terms as aligned text."""
    lines: list[tuple[str, ...]] = [
        ("term", "coefficient", "std. error", "hazard ratio", "95% interval", "p", "")
    ]
    for term in details.terms:
        limits = f"{_shown(term.lower)} to {_shown(term.upper)}" if term.standard_error else "-"
        note = term.status if term.status != "estimated" else ""
        against = f"against {term.reference}" if term.reference is not None else ""
        numbers = map(_shown, (term.coefficient, term.standard_error, term.hazard_ratio))
        p_value = "<0.001" if term.p_value is not None and term.p_value < 1e-3 else None
        p_value = p_value or _shown(term.p_value, ".3f")
        lines.append((term.name, *numbers, limits, p_value, note or against))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), note]).rstrip()
        for name, *cells, note in lines
    )


def _shown(value: float | None, form: str = "#.4g") -> str:
    return "-" if value is None else format(value, form).removesuffix(".")
