"""The scikit-learn estimator of each kind of model."""

from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.models.base import SurvivalModel
from ictree_core.models.registry import Kinds

KINDS: Kinds[SurvivalEstimator] = Kinds("estimators")
make_estimator = KINDS.make


def as_estimator(model: SurvivalModel) -> SurvivalEstimator:
    """The estimator that has this model's parameters and shares what it has learned."""
    estimator = KINDS[model.kind]()
    estimator.__dict__.update(model.__dict__)
    return estimator
