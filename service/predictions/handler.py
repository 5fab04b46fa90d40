"""The one handler that runs a prediction, for /v1 and /v2.

A prediction's cost depends on the model and the options as much as on the rows, so it is measured
on the first few rows. The same code then runs on the event loop, in a thread or in a child process.
"""

import time
from collections.abc import Hashable, Iterator
from contextlib import suppress

from starlette.requests import Request
from starlette.responses import Response

from ictree_core.data import Limits
from ictree_core.models.base import SurvivalModel
from service.http.negotiation import JSON
from service.http.workload import TooHeavy, Workload
from service.models.cache import Loaded
from service.predictions.protocols import PredictionRequest

# All of these were set by judgement, from the timings of `python -m benchmarks serving`.
QUICK_SECONDS = 0.002
"""Work this short stays on the event loop, since going to a thread and back costs as much."""
LIGHT_SECONDS = 0.1
"""Work that is expected to take longer is heavy."""
FEW_ROWS = 8
"""So many rows are timed first, and each further trial takes this many times more."""
MOST_LIGHT_VALUES = 2_000
"""With more values than this for each row, even a trial could take long."""
BATCH_ROWS, BATCH_VALUES = 8_192, 250_000
"""The most in one batch of a streamed reply, which is then a few megabytes of text."""
MOST_QUICK_FORMS = 256


async def answer(
    request: Request, workload: Workload, loaded: Loaded, asked: PredictionRequest
) -> Response:
    headers, media_type = {"X-Model-ID": loaded.identity.id}, asked.media_type
    with suppress(TooHeavy):
        body = await _answer_lightly(request, workload, loaded, asked)
        return Response(body, 200, headers, media_type)
    arguments = asked, loaded.model, workload.limits
    if media_type != JSON:
        return await workload.stream(request, headers, media_type, _chunks, *arguments)
    return Response(await workload.heavy(request, _whole, *arguments), 200, headers, media_type)


class _Prediction:
    """A request that has been read and checked."""

    def __init__(self, asked: PredictionRequest, model: SurvivalModel, limits: Limits) -> None:
        self.plan, self._write = asked.read(model, limits)
        self._media_type, width = asked.media_type, self.plan.values_per_row
        self._batch = self.plan.count
        if asked.media_type != JSON:
            self._batch = max(1, min(self._batch, BATCH_ROWS, BATCH_VALUES // width))
        # The limit bounds memory, and a streamed reply holds one batch at a time.
        limits.check_cells(width * (self.plan.count if asked.media_type == JSON else 1))

    def chunks(self, rows: int) -> Iterator[bytes]:
        """The reply for the first `rows` rows."""
        step = max(self._batch, 1)
        starts = range(0, max(rows, 1), step)
        return self._write(self.plan.read(at, min(at + step, rows)) for at in starts)

    def timed(self, rows: int) -> tuple[bytes, float]:
        started = time.thread_time()
        return b"".join(self.chunks(rows)), time.thread_time() - started

    def form(self) -> Hashable:
        """Predictions of one form, by one model, take about the same time."""
        plan = self.plan
        options = tuple(name for name, value in vars(plan.options).items() if value)
        sizes = plan.encoded.values.shape[1].bit_length(), plan.values_per_row.bit_length()
        return self._media_type, options, sizes


async def _answer_lightly(
    request: Request, workload: Workload, loaded: Loaded, asked: PredictionRequest
) -> bytes:
    prediction, limits = None, workload.light_limits
    if asked.upload.is_small_json:
        prediction = _Prediction(asked, loaded.model, limits)
        if prediction.form() in loaded.quick_forms:
            return _run_light(prediction, loaded)

    def work() -> bytes:
        ready = prediction or _Prediction(asked, loaded.model, limits)
        _require_light(ready)
        return _run_light(ready, loaded)

    return await workload.light(request, asked.upload, work)


def _run_light(prediction: _Prediction, loaded: Loaded) -> bytes:
    body, seconds = prediction.timed(prediction.plan.count)
    if seconds > QUICK_SECONDS:
        loaded.quick_forms.discard(prediction.form())
    elif len(loaded.quick_forms) < MOST_QUICK_FORMS:
        loaded.quick_forms.add(prediction.form())
    return body


def _require_light(prediction: _Prediction) -> None:
    """Raise `TooHeavy` unless a trial shows that the whole is light.

    A trial includes the fixed costs, so scaling its time by the rows errs on the high side. A
    larger trial errs less, and is made if it is itself sure to be short.
    """
    plan, rows = prediction.plan, FEW_ROWS
    if plan.values_per_row > MOST_LIGHT_VALUES:
        raise TooHeavy("the rows are wide")
    while rows < plan.count:
        seconds = prediction.timed(rows)[1]
        if seconds * plan.count / rows <= LIGHT_SECONDS:
            return
        if seconds * FEW_ROWS > LIGHT_SECONDS / 4:
            raise TooHeavy("the prediction is slow")
        rows *= FEW_ROWS


def _chunks(asked: PredictionRequest, model: SurvivalModel, limits: Limits) -> Iterator[bytes]:
    prediction = _Prediction(asked, model, limits)
    return prediction.chunks(prediction.plan.count)


def _whole(asked: PredictionRequest, model: SurvivalModel, limits: Limits) -> bytes:
    return b"".join(_chunks(asked, model, limits))
