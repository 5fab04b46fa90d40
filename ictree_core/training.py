"""A fit as the service and the command line ask for it: options in, a finished model out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import Field

from ictree_core.arrays import Progress
from ictree_core.data import Dataset, DataSpec
from ictree_core.errors import InputError
from ictree_core.evaluation import cross_validate
from ictree_core.models.base import SurvivalModel
from ictree_core.models.registry import MODELS, make_model

if TYPE_CHECKING:
    from ictree_core.estimators.base import SurvivalEstimator

__all__ = ["FitOptions", "check", "fit_model", "make_estimator", "train"]


class FitOptions(DataSpec):
    """How to read the data, and what to fit to it."""

    kind: str = Field(
        "tree", description="The kind of model.", json_schema_extra={"enum": [*MODELS]}
    )
    params: dict[str, Any] = Field(
        default_factory=dict, description="The keyword arguments of the kind's Python class."
    )
    cv: int | None = Field(None, ge=2, le=100, description="Cross-validate with this many folds.")


def check(data: Dataset, options: FitOptions) -> None:
    """Raise `InputError` for all that can be seen to be wrong without fitting."""
    make_model(options.kind, options.params).check(data)
    if options.cv and options.cv > len(data.intervals):
        raise InputError(
            f"cv: {options.cv} folds need as many rows; there are {len(data.intervals)}"
        )


def make_estimator(kind: str, params: Mapping[str, Any]) -> "SurvivalEstimator":
    """An unfitted estimator of this kind, with its parameters checked."""
    # Imported here, since scikit-learn is slow to load.
    from ictree_core.estimators.registry import KINDS

    return KINDS.make(kind, params)


def train(
    data: Dataset, options: FitOptions, progress: Progress | None = None
) -> "SurvivalEstimator":
    """`fit_model`, with the result as a scikit-learn estimator."""
    from ictree_core.estimators.registry import as_estimator

    return as_estimator(fit_model(data, options, progress))


def fit_model(
    data: Dataset, options: FitOptions, progress: Progress | None = None
) -> SurvivalModel:
    """Fit, and cross-validate if asked to."""
    check(data, options)
    report = progress or (lambda share: None)
    model = make_model(options.kind, options.params)
    own = 1 / (1 + (options.cv or 0))
    model.fit_dataset(data, lambda share: report(share * own))
    model.spec_ = DataSpec(
        **options.model_dump(include=set(DataSpec.model_fields), exclude_unset=True)
    )
    if options.cv:
        model.cv_ = cross_validate(
            model, data, options.cv, lambda share: report(own + share * (1 - own))
        )
    return model
