"""Scoring a model on a request's rows."""

from ictree_core.data import Limits
from ictree_core.evaluation import evaluate
from ictree_core.models.base import SurvivalModel
from service.http.replies import to_json
from service.http.uploads.body import Upload, read_rows
from service.predictions.schemas import EvaluateFields


def score(upload: Upload, limits: Limits, model: SurvivalModel, model_id: str) -> bytes:
    """An `Evaluation`, as JSON."""
    table, fields = read_rows(upload, EvaluateFields, limits)
    scores = evaluate(model, table, fields, limits, fields.horizon)
    return to_json({"model_id": model_id, **scores.model_dump()})
