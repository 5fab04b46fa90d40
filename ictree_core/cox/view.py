"""What the summary of a Cox model shows."""

from pydantic import Field

from ictree_core.cox.state import CoxState
from ictree_core.data import Feature
from ictree_core.regression.view import RegressionDetails, TermRow, shared_details


class TermView(TermRow):
    """One term of a Cox model. What is unknown, or too large for a number, is null."""

    ratio_field = "hazard_ratio"
    hazard_ratio: float | None = None


class CoxDetails(RegressionDetails):
    """The estimates of a Cox model."""

    terms: list[TermView]
    n_bootstrap: int = Field(description="The replicates behind the standard errors, if any.")


def details_of(state: CoxState, features: tuple[Feature, ...]) -> CoxDetails:
    shared = shared_details(state, TermView.all_of(state, features))
    return CoxDetails(**shared, n_bootstrap=state.replicates)
