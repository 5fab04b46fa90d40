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
    """Read what `options` asks for off the curve of each row of `table`.

    Parameters
    ----------
    model : SurvivalModel or estimator
        A fitted model.
    table : Table
        The rows, as `read_table` or `as_table` gives them.
    options : PredictOptions
        What to read off each curve.
    limits : Limits
        The sizes beyond which the request is refused.

    Returns
    -------
    Predictions
        One for each row or, with `since`, for each id.

    Examples
    --------
    >>> from ictree_core.data import as_table
    >>> from ictree_core import ICTree
    >>> X, y = [[0]] * 20 + [[1]] * 20, [[0, 2]] * 20 + [[2, 4]] * 20
    >>> model = ICTree().fit(X, y)
    >>> found = predict(model, as_table({"x0": [0, 1]}), PredictOptions(times=[1, 3]), Limits())
    >>> found.columns["survival"].tolist()
    [[0.5, 0.0], [1.0, 0.5]]
    """
    plan = plan_prediction(model, table, options)
    limits.check_cells(plan.count * plan.values_per_row)
    return plan.read(0, plan.count)
