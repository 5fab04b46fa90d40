"""One job, from its start to its end."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from service.errors import Unavailable
from service.jobs.attempts import Attempt, Attempts
from service.jobs.pool import FitPool
from service.jobs.schemas import JobError
from service.models.store import NewModel
from service.runtime import logs
from service.runtime.logs import fields, log

Result = TypeVar("Result")
RETRY_SECONDS = 0.5


class Runner:
    def __init__(self, attempts: Attempts, pool: FitPool) -> None:
        self._attempts, self._pool = attempts, pool
        self._abandoned = threading.Event()

    def run(self, job_id: str) -> None:
        """Fit and store. For a job that has ended, this does nothing, so it can be run again."""
        attempt = self._patiently(partial(self._attempts.start, job_id))
        if attempt is None:
            return
        token = logs.request_id.set(attempt.request_id)
        try:
            self._attempt(attempt)
        except Exception:
            log.exception("A job met an unexpected error", extra=fields(job_id=job_id))
            error = JobError(code="internal_error", message="the worker met a fault; see its log")
            self._finish(attempt, error)
        finally:
            logs.request_id.reset(token)

    def abandon(self) -> None:
        """Kill the fits that are running, and leave their jobs to another worker."""
        self._abandoned.set()
        self._pool.close()

    def _attempt(self, attempt: Attempt) -> None:
        log.info("Job started", extra=fields(job_id=attempt.job_id, attempt=attempt.number))
        started = time.monotonic()
        outcome = self._pool.fit(attempt.options, attempt.dataset, partial(self._wanted, attempt))
        facts = {"job_id": attempt.job_id, "seconds": round(time.monotonic() - started, 3)}
        if outcome is None or not self._finish(attempt, outcome):
            log.info("Job let go: it was canceled or handed on", extra=fields(**facts))
        elif isinstance(outcome, JobError):
            log.warning("Job failed", extra=fields(**facts, code=outcome.code))
        else:
            log.info("Job succeeded", extra=fields(**facts))

    def _wanted(self, attempt: Attempt, progress: float) -> bool:
        try:
            return not self._abandoned.is_set() and self._attempts.report(attempt, progress)
        except Unavailable:
            return True

    def _finish(self, attempt: Attempt, outcome: NewModel | JobError) -> bool:
        return bool(self._patiently(partial(self._attempts.finish, attempt, outcome)))

    def _patiently(self, write: Callable[[], Result]) -> Result | None:
        """Try for as long as the database is away, unless this worker is stopping."""
        while not self._abandoned.is_set():
            try:
                return write()
            except Unavailable:
                self._abandoned.wait(RETRY_SECONDS)
        return None
