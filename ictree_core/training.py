"""A fit as the service and the command line ask for it: options in, a finished model out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import Field

from ictree_core.arrays import Progress
from ictree_core.data import Dataset, DataSpec
from ictree_core.evaluation.folds import check_folds
from ictree_core.evaluation.tuning import MAX_CANDIDATES
from ictree_core.models.base import SurvivalModel
from ictree_core.models.fitting import check_grid, plan_fit, run_plan
from ictree_core.models.plans import Plan
from ictree_core.models.registry import MODELS, make_model

if TYPE_CHECKING:
    from ictree_core.estimators.base import SurvivalEstimator

__all__ = ["FitOptions", "check", "fit_model", "make_estimator", "train"]


class FitOptions(DataSpec):
    """How to read the data, and what to fit to it.

    Examples
    --------
    >>> FitOptions(kind="forest", tune={"min_samples_leaf": [5, 20]}, cv=5).kind
    'forest'
    """

    kind: str = Field(
        "tree", description="The kind of model.", json_schema_extra={"enum": [*MODELS]}
    )
    params: dict[str, Any] = Field(
        default_factory=dict, description="The keyword arguments of the kind's Python class."
    )
    cv: int | None = Field(None, ge=2, le=100, description="Cross-validate with this many folds.")
    tune: dict[str, list[Any]] | None = Field(
        None,
        description="Parameters, each with the values to try. The combination that scores best in "
        f"cross-validation is fitted. There may be up to {MAX_CANDIDATES} combinations.",
    )


def check(data: Dataset, options: FitOptions) -> None:
    """Raise `InputError` for all that can be seen to be wrong without fitting.

    Parameters
    ----------
    data : Dataset
        Checked rows.
    options : FitOptions
        The kind, its parameters, and any `cv` or `tune`.

    Examples
    --------
    >>> from ictree_core.data import dataset_from_arrays
    >>> X, y = [[0]] * 20 + [[1]] * 20, [[0, 2]] * 20 + [[2, 4]] * 20
    >>> check(dataset_from_arrays(X, y), FitOptions(cv=50))
    Traceback (most recent call last):
    ictree_core.errors.InputError: cv: the number of folds must be from 2 to the 40 rows, not 50
    """
    model = make_model(options.kind, options.params)
    if options.tune is None:
        model.check(data)
    else:
        check_grid(model, data, options.tune)
    if options.cv:
        check_folds(data.intervals, options.cv)


def make_estimator(kind: str, params: Mapping[str, Any]) -> "SurvivalEstimator":
    """An unfitted estimator of this kind, with its parameters checked.

    Parameters
    ----------
    kind : str
        The kind's name, as in a request.
    params : dict
        The keyword arguments of its class.

    Returns
    -------
    estimator
        Such as an `ICTree`.

    Examples
    --------
    >>> make_estimator("tree", {"max_depth": 2}).max_depth
    2
    """
    # Imported here, since scikit-learn is slow to load.
    from ictree_core.estimators.registry import KINDS

    return KINDS.make(kind, params)


def train(
    data: Dataset, options: FitOptions, progress: Progress | None = None
) -> "SurvivalEstimator":
    """`fit_model`, with the result as a scikit-learn estimator.

    Parameters
    ----------
    data : Dataset
        Checked rows.
    options : FitOptions
        The kind, its parameters, and any `cv` or `tune`.
    progress : callable, default=None
        Told the share of the work that is done, from 0 to 1.

    Returns
    -------
    estimator
        The fitted estimator, with any scores in `cv_` and `tune_`.

    Examples
    --------
    >>> from ictree_core.data import dataset_from_arrays
    >>> X, y = [[0]] * 20 + [[1]] * 20, [[0, 2]] * 20 + [[2, 4]] * 20
    >>> train(dataset_from_arrays(X, y), FitOptions(cv=2)).predict_median([[0], [1]]).tolist()
    [1.0, 3.0]
    """
    from ictree_core.estimators.registry import as_estimator

    return as_estimator(fit_model(data, options, progress))


def fit_model(
    data: Dataset, options: FitOptions, progress: Progress | None = None
) -> SurvivalModel:
    """Fit, and tune and cross-validate if asked to.

    Parameters
    ----------
    data : Dataset
        Checked rows.
    options : FitOptions
        The kind, its parameters, and any `cv` or `tune`.
    progress : callable, default=None
        Told the share of the work that is done, from 0 to 1.

    Returns
    -------
    SurvivalModel
        The fitted model, with any scores in `cv_` and `tune_`.

    Examples
    --------
    >>> from ictree_core.data import dataset_from_arrays
    >>> X, y = [[0]] * 20 + [[1]] * 20, [[0, 2]] * 20 + [[2, 4]] * 20
    >>> options = FitOptions(tune={"max_depth": [0, 1]})
    >>> fit_model(dataset_from_arrays(X, y), options).tune_.best
    {'max_depth': 1}
    """
    check(data, options)
    return run_plan(plan_training(data, options), data, progress, later_cost(options))


def plan_training(data: Dataset, options: FitOptions) -> Plan[SurvivalModel]:
    """The parts of `fit_model`."""
    unfitted = make_model(options.kind, options.params)
    model = yield from plan_fit(unfitted, data, options.tune, options.cv)
    model.spec_ = DataSpec(
        **options.model_dump(include=set(DataSpec.model_fields), exclude_unset=True)
    )
    return model


def later_cost(options: FitOptions) -> float:
    """The cost of the parts after the first round: a search ends with a fit of its best."""
    return 0.0 if options.tune is None else MODELS[options.kind].fit_cost
