"""What differs between /v1 and /v2: how a prediction's request is read and its reply written."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from ictree_core.data import Limits
from ictree_core.data.files.archives import unpacked
from ictree_core.errors import InputError
from ictree_core.models.base import SurvivalModel
from ictree_core.prediction import PredictionPlan, Predictions, PredictOptions, plan_prediction
from service.database.tables import new_id
from service.http.negotiation import CSV, JSON, PARQUET
from service.http.replies import to_json
from service.http.uploads.body import Upload, read_object, read_rows
from service.models.store import Identity
from service.predictions.tables import csv_chunks, parquet_chunks
from service.predictions.tensors import InferenceRequest, from_tensors, read_request, to_tensors

Writer = Callable[[Iterable[Predictions]], Iterator[bytes]]
"""Turns batches of predictions into the chunks of a reply. JSON is given just one batch."""


@dataclass(frozen=True, slots=True)
class PredictionRequest(ABC):
    """A request that has been received and not yet read. `media_type` is that of its reply."""

    upload: Upload
    identity: Identity
    media_type: str

    @abstractmethod
    def read(self, model: SurvivalModel, limits: Limits) -> tuple[PredictionPlan, Writer]: ...


@dataclass(frozen=True, slots=True)
class RowsRequest(PredictionRequest):
    """Of /v1: rows in JSON, a file or a form."""

    def read(self, model: SurvivalModel, limits: Limits) -> tuple[PredictionPlan, Writer]:
        plan = plan_prediction(model, *read_rows(self.upload, PredictOptions, limits))
        if self.media_type == PARQUET:
            return plan, partial(parquet_chunks, ids=plan.ids)
        return plan, csv_chunks if self.media_type == CSV else self._write

    def _write(self, batches: Iterable[Predictions]) -> Iterator[bytes]:
        (found,) = batches
        reply = {"model_id": self.identity.id, "times": found.times, "predictions": found.rows()}
        if found.warnings:
            reply["warnings"] = found.warnings
        yield to_json(reply)


@dataclass(frozen=True, slots=True)
class TensorsRequest(PredictionRequest):
    """Of /v2. `json_length` is the header that says where binary tensors begin."""

    media_type: str = JSON
    json_length: str | None = None

    def read(self, model: SurvivalModel, limits: Limits) -> tuple[PredictionPlan, Writer]:
        body, length = self.upload.body, self.json_length
        body = body if self.upload.is_small_json else unpacked(body, limits)
        if length is not None and not (length.isdecimal() and len(length) < 19):
            raise InputError("Inference-Header-Content-Length: give a number of bytes")
        split = len(body) if length is None else int(length)
        request = read_request(read_object(body[:split], limits))
        plan = plan_prediction(model, *from_tensors(request, body[split:], model, limits))
        return plan, partial(self._write, request)

    def _write(self, request: InferenceRequest, batches: Iterable[Predictions]) -> Iterator[bytes]:
        (found,) = batches
        reply = {
            "model_name": self.identity.name or self.identity.id,
            "id": new_id() if request.id is None else request.id,
            "outputs": to_tensors(found, request.outputs),
        }
        if self.identity.version is not None:
            reply["model_version"] = str(self.identity.version)
        yield to_json(reply)
