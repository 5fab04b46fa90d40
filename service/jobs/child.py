"""The process in which fits run, so that one can be killed, or can crash, and harm no other."""

import os
import threading
import time
from multiprocessing.connection import Connection
from typing import NamedTuple

from ictree_core.errors import IctreeError
from ictree_core.threads import thread_count
from service.jobs.schemas import JobError
from service.models.store import NewModel
from service.runtime.children import lacks_memory
from service.runtime.logs import log


class Task(NamedTuple):
    """`sharers` counts the fits that share the machine's cores, this one included."""

    options: str
    dataset: bytes
    sharers: int


def main(pipe: Connection, memory_limit: int) -> None:
    """Answer each `Task` with its progress, as floats, and then a `NewModel` or a `JobError`."""
    cores, answer = thread_count(), None
    # After a failure, part of a task may be left unread, so the process is not used again.
    while not isinstance(answer, JobError):
        answer = _answer(pipe, cores, memory_limit)
        pipe.send(answer)


def _answer(pipe: Connection, cores: int, memory_limit: int) -> NewModel | JobError:
    try:
        return _fit(pipe.recv(), pipe, cores)
    except (EOFError, ConnectionError):
        raise
    except IctreeError as error:
        return JobError(code="fit_failed", message=str(error))
    except Exception as error:
        if lacks_memory(error):
            message = f"the fit needed more memory than the limit of {memory_limit:,} bytes"
            return JobError(code="memory_limit", message=message)
        log.exception("A fit raised an unexpected error")
        return JobError(code="internal_error", message="the fit met a fault in ictree; see its log")


def _fit(task: Task, pipe: Connection, cores: int) -> NewModel:
    # Imported here, since the worker's own process imports this module and needs none of them.
    from ictree_core.data import unpack
    from ictree_core.model_file import dumps
    from ictree_core.training import FitOptions, fit_model

    os.environ["ICTREE_THREADS"] = str(max(1, cores // task.sharers))
    options = FitOptions.model_validate_json(task.options)
    model = fit_model(unpack(task.dataset), options, _Reporter(pipe))
    return NewModel(dumps(model), model.summary().model_dump(mode="json"))


class _Reporter:
    """Sends progress from any thread, ten times a second at most."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._lock, self._sent_at = pipe, threading.Lock(), time.monotonic()

    def __call__(self, share: float) -> None:
        with self._lock:
            if time.monotonic() - self._sent_at >= 0.1:
                self._sent_at = time.monotonic()
                self._pipe.send(float(share))
