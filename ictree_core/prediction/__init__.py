"""A prediction as the service and the command line ask for it: a table in, rows or CSV out."""

from ictree_core.data import Limits, Table
from ictree_core.models.base import SurvivalModel
from ictree_core.prediction.options import PredictOptions, Time
from ictree_core.prediction.plan import PredictionPlan, plan_prediction
from ictree_core.prediction.results import Predictions, RowPrediction

__all__ = [
    "PredictOptions",
    "PredictionPlan",
    "Predictions",
    "RowPrediction",
    "Time",
    "plan_prediction",
    "predict",
]


def predict(
    model: SurvivalModel, table: Table, options: PredictOptions, limits: Limits
) -> Predictions:
    """Read what `options` asks for off the curve of each row of `table`."""
    plan = plan_prediction(model, table, options)
    limits.check_cells(plan.count * plan.values_per_row)
    return plan.read(0, plan.count)
