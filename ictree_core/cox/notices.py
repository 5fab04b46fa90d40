"""Saying what a Cox fit had to leave out, or could not estimate."""

from collections.abc import Iterable

import numpy as np

from ictree_core.arrays import Bools
from ictree_core.cox.design import Design
from ictree_core.cox.state import CoxState
from ictree_core.data import Dataset
from ictree_core.errors import Notice

MAX_NAMES = 10
MAX_INFLATION = 1000
NO_INFORMATION = Notice(
    "no_information", "no event is known to have come before another, so no term can be estimated"
)
NOT_CONVERGED = Notice("not_converged", "the Cox model stopped short of the likelihood's maximum")
NO_STANDARD_ERRORS = Notice(
    "no_standard_errors",
    "standard errors take long on data this large; set n_bootstrap to ask for them",
)


def of_missing_values(data: Dataset, complete: Bools) -> list[Notice]:
    """How many rows were left out, and for which features."""
    if complete.all():
        return []
    counts = np.isnan(data.values).sum(axis=1)
    columns = _listed(
        f"{data.features[k].name!r} in {counts[k]}"
        for k in np.argsort(-counts, kind="stable")
        if counts[k]
    )
    message = (
        f"the Cox model left out {np.count_nonzero(~complete)} of {len(complete)} rows, which "
        f"have a missing feature: {columns}"
    )
    return [Notice("incomplete_rows", message)]


def of_terms(state: CoxState, data: Dataset, design: Design) -> list[Notice]:
    """The terms that are redundant or nearly so, and those that the data do not bound."""
    names = [repr(term.term.name(data.features)) for term in state.terms]
    notices = []
    if design.redundant:
        reasons = _listed(
            f"{names[k]} (determined by {_listed(names[j] for j in others)})"
            if others
            else f"{names[k]} (constant)"
            for k, others in design.redundant.items()
        )
        notices.append(Notice("collinear", f"the Cox model left out redundant terms: {reasons}"))
    # Levels are passed over, since a rare reference level inflates all the others harmlessly.
    inflated = np.flatnonzero(design.inflation > MAX_INFLATION)
    if near := [names[k] for k in inflated if state.terms[k].level is None]:
        message = (
            f"other terms explain over {1 - 1 / MAX_INFLATION:.1%} of the variance of "
            f"{_listed(near)}, so no such coefficient means much alone; leave one out, or centre "
            "a feature before taking its square or product"
        )
        notices.append(Notice("nearly_collinear", message))
    effects = np.abs([term.coefficient for term in state.terms]) * design.spans
    largest_first = np.argsort(-effects, kind="stable")
    if loose := [names[k] for k in largest_first if state.terms[k].status == "unbounded"]:
        message = (
            f"the data set no bound on the coefficient of {_listed(loose)}, as when a level has no "
            "events or a feature puts the events in perfect order (separation); the size shown "
            "means nothing and has no standard error"
        )
        notices.append(Notice("separation", message))
    return notices


def _listed(items: Iterable[str]) -> str:
    shown = list(items)
    more = f" and {len(shown) - MAX_NAMES} more" if len(shown) > MAX_NAMES else ""
    return ", ".join(shown[:MAX_NAMES]) + more
