"""A task, as its fit process carries it out: a whole fit, some of its parts, or their join."""

import io
import threading
import time
from collections.abc import Callable, Iterator
from zipfile import ZipFile

from ictree_core.arrays import Progress
from ictree_core.data import Dataset, unpack
from ictree_core.model_file import dumps
from ictree_core.models.base import SurvivalModel
from ictree_core.models.plans import Part
from ictree_core.parts import advance, expected_cost, has_parts, run_parts
from ictree_core.training import FitOptions, fit_model
from service.jobs.tasks import Answer, Result, Round, Status, Task, Work
from service.models.store import NewModel

MOST_BATCHES = 200
"""In a round. It bounds the bookkeeping, and leaves work for more workers than people run."""
REPORT_SECONDS = 0.1


def perform(task: Task, send: Callable[[Status], None]) -> Answer:
    options, data = FitOptions.model_validate_json(task.options), unpack(task.dataset)
    if task.work is None:
        if divisible := has_parts(options):
            send(Status(divisible=True))
        return _stored(fit_model(data, options, _Reporter(send, divisible)))
    if task.work.parts:
        return _run(data, task.work, _Reporter(send, False))
    following = advance(data, options, dict(_results(task.results)))
    if not isinstance(following, list):
        return _stored(following)
    return _batches(following, expected_cost(data, options), task.work.least_share)


def _stored(model: SurvivalModel) -> NewModel:
    return NewModel(dumps(model), model.summary().model_dump(mode="json"))


def _run(data: Dataset, work: Work, progress: Progress) -> Result:
    parts = [Part.model_validate_json(part) for part in work.parts]
    with ZipFile(content := io.BytesIO(), "w") as archive:
        for part, result in zip(parts, run_parts(data, parts, progress), strict=True):
            archive.writestr(part.key, result)
    return Result(content.getvalue())


def _results(contents: tuple[bytes, ...]) -> Iterator[tuple[str, bytes]]:
    for content in contents:
        with ZipFile(io.BytesIO(content)) as archive:
            yield from ((key, archive.read(key)) for key in archive.namelist())


def _batches(parts: list[Part], total_cost: float, least_share: float) -> Round:
    """Neighbouring parts, put together until each batch is worth a workflow."""
    least = max(least_share * total_cost, sum(part.cost for part in parts) / MOST_BATCHES)
    batches: list[tuple[Work, float]] = []
    batch: list[str] = []
    cost = 0.0
    for part in parts:
        batch.append(part.model_dump_json())
        cost += part.cost
        if cost >= least or part is parts[-1]:
            batches.append((Work(parts=batch, least_share=least_share), cost / total_cost))
            batch, cost = [], 0.0
    return Round(batches)


class _Reporter:
    """Sends progress from any thread, but not more often than anyone would look."""

    def __init__(self, send: Callable[[Status], None], divisible: bool) -> None:
        self._send, self._divisible = send, divisible
        self._lock = threading.Lock()
        self._started = self._sent_at = time.monotonic()

    def __call__(self, share: float) -> None:
        with self._lock:
            if time.monotonic() - self._sent_at >= REPORT_SECONDS:
                self._sent_at = time.monotonic()
                seconds = self._sent_at - self._started
                self._send(Status(min(float(share), 0.99), seconds, self._divisible))
