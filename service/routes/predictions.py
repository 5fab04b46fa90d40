"""Predict and evaluate."""

import re
import time

from fastapi import APIRouter, Request, Response

from ictree_core.data import Limits, Table
from ictree_core.evaluation import evaluate
from ictree_core.prediction import PredictOptions, predict
from service.context import context_of
from service.http.operations import operation
from service.http.replies import JsonReply
from service.http.uploads.body import Upload, read_rows, receive
from service.models.cache import Loaded
from service.predictions.schemas import EvaluateFields, Evaluation, Prediction

FEW_VALUES = 2000
QUICK_SECONDS = 0.002
_QUALITY = re.compile(r";\s*q=([01](?:\.[0-9]*)?)")

router = APIRouter(prefix="/v1/models", tags=["predictions"])


@router.post("/{ref}/predict", **operation({200: (Prediction, "text/csv")}, rows=PredictOptions))
async def predict_curves(request: Request) -> Response:
    """Each row's survival curve, and what is read off it. `Accept: text/csv` gives a table."""
    context, upload = context_of(request), await receive(request)
    loaded = await context.cache.get(request.path_params["ref"])
    limits, as_csv = context.limits, _prefers_csv(request.headers.get("accept", ""))
    if not upload.is_small_json:
        threads = context.threads.for_body(upload.body)
        return await threads(lambda: _predict(loaded, *_read(upload, limits), limits, as_csv))
    table, options = _read(upload, limits)
    if as_csv or not _is_small(table, options):
        return await context.threads.compute(_predict, loaded, table, options, limits, as_csv)
    # Going to a thread and back costs more than most small predictions do.
    if loaded.quick:
        return _predict_and_time(loaded, table, options, limits)
    return await context.threads.compute(_predict_and_time, loaded, table, options, limits)


@router.post("/{ref}/evaluate", **operation({200: Evaluation}, rows=EvaluateFields))
async def evaluate_model(request: Request, ref: str) -> Response:
    """A model's scores on labelled rows, beside those of a model with no features."""
    context, upload = context_of(request), await receive(request)
    loaded = await context.cache.get(ref)
    return await context.threads.for_body(upload.body)(_evaluate, loaded, upload, context.limits)


def _read(upload: Upload, limits: Limits) -> tuple[Table, PredictOptions]:
    return read_rows(upload, PredictOptions, limits)


def _is_small(table: Table, options: PredictOptions) -> bool:
    readings = (len(options.times) if options.times else 50) + len(options.quantiles or ())
    return options.confidence is None and table.rows * (readings + 50) <= FEW_VALUES


def _predict_and_time(
    loaded: Loaded, table: Table, options: PredictOptions, limits: Limits
) -> Response:
    started = time.thread_time()
    reply = _predict(loaded, table, options, limits, as_csv=False)
    loaded.quick = time.thread_time() - started < QUICK_SECONDS
    return reply


def _predict(
    loaded: Loaded, table: Table, options: PredictOptions, limits: Limits, as_csv: bool
) -> Response:
    found = predict(loaded.model, table, options, limits)
    if as_csv:
        return Response(found.to_csv(), 200, {"X-Model-ID": loaded.identity.id}, "text/csv")
    reply = {"model_id": loaded.identity.id, "times": found.times, "predictions": found.rows()}
    if found.warnings:
        reply["warnings"] = found.warnings
    return JsonReply(reply)


def _evaluate(loaded: Loaded, upload: Upload, limits: Limits) -> Response:
    table, fields = read_rows(upload, EvaluateFields, limits)
    scores = evaluate(loaded.model, table, fields, limits, fields.horizon)
    return JsonReply({"model_id": loaded.identity.id, **scores.model_dump()})


def _prefers_csv(accept: str) -> bool:
    """Whether `Accept` ranks CSV above JSON: by quality, and then by order."""
    if "csv" not in accept.lower():
        return False
    offers = [
        (float(quality[1]) if (quality := _QUALITY.search(offer)) else 1.0, media_type)
        for offer in accept.lower().split(",")
        if (media_type := offer.partition(";")[0].strip()) in ("text/csv", "application/json")
    ]
    best, media_type = max(offers, key=lambda offer: offer[0], default=(0.0, ""))
    return best > 0 and media_type == "text/csv"
