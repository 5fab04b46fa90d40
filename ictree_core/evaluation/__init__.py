"""A model's scores on labelled rows, and by cross-validation, beside those of no model at all."""

from typing import Any

from numpy.typing import ArrayLike

from ictree_core.data import dataset_from_arrays, labelled_from_arrays
from ictree_core.evaluation.cross_validation import CrossValidation, cross_validate
from ictree_core.evaluation.protocols import Fitted, Learner
from ictree_core.evaluation.scores import Scores, default_score, score_curves, score_dataset
from ictree_core.evaluation.tables import evaluate
from ictree_core.outcome import WeightKind

__all__ = [
    "CrossValidation",
    "Scores",
    "cross_validate",
    "cross_validate_model",
    "default_score",
    "evaluate",
    "score_curves",
    "score_dataset",
    "score_model",
]


def score_model(
    model: Fitted,
    X: Any,
    y: Any,
    sample_weight: ArrayLike | None = None,
    horizon: float | None = None,
    weight_kind: WeightKind | None = None,
) -> Scores:
    """All scores of a fitted model, on data in the forms that `fit` takes."""
    model._require_fit()
    data = labelled_from_arrays(X, y, sample_weight, model.features_, weight_kind)
    return score_dataset(model, data, horizon)


def cross_validate_model(
    estimator: Learner,
    X: Any,
    y: Any,
    sample_weight: ArrayLike | None = None,
    folds: int = 5,
    horizon: float | None = None,
    weight_kind: WeightKind | None = None,
) -> CrossValidation:
    """All scores by cross-validation. The same rows give the same folds for every estimator."""
    data = dataset_from_arrays(X, y, sample_weight, weight_kind)
    return cross_validate(estimator, data, folds, None, horizon)
