"""One workflow, from its start to its end: a job, or a part of one."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from service.errors import Corrupt, Unavailable
from service.jobs.attempts import Attempt, Attempts
from service.jobs.pool import FitPool
from service.jobs.schemas import JobError
from service.jobs.tasks import Answer, Result, Round, Status, Task, Work
from service.models.store import NewModel
from service.runtime import logs
from service.runtime.logs import fields, log
from service.settings import Settings

Found = TypeVar("Found")
RETRY_SECONDS = 0.5
BATCH_SECONDS = 0.25
"""Parts are put together until they take this long: about ten times what a workflow costs."""
TRIAL_SHARE = 0.1
"""A fit's pace is judged only after this share of `share_above_seconds`. A round number."""


class Runner:
    def __init__(self, settings: Settings, attempts: Attempts, pool: FitPool) -> None:
        self._settings, self._attempts, self._pool = settings, attempts, pool
        self._abandoned = threading.Event()

    def run(self, workflow_id: str) -> bool:
        """Fit and store, and say whether that ended the job. Work that is done is not repeated."""
        attempt = self.patiently(partial(self._attempts.start, workflow_id))
        if attempt is None:
            return False
        token, started = logs.request_id.set(attempt.request_id), time.monotonic()
        try:
            return self._finish(attempt, self._answer(attempt), time.monotonic() - started)
        except Exception:
            log.exception("A job met an unexpected error", extra=fields(job_id=attempt.job_id))
            error = JobError(code="internal_error", message="the worker met a fault; see its log")
            return self._finish(attempt, error, time.monotonic() - started)
        finally:
            logs.request_id.reset(token)

    @property
    def abandoned(self) -> bool:
        return self._abandoned.is_set()

    def abandon(self) -> None:
        """Kill the fits that are running, and leave them to another worker."""
        self._abandoned.set()
        self._pool.close()

    def patiently(self, work: Callable[[], Found]) -> Found | None:
        """Try for as long as the database is away, unless this worker is stopping."""
        while not self._abandoned.is_set():
            try:
                return work()
            except Unavailable:
                self._abandoned.wait(RETRY_SECONDS)
        return None

    def _answer(self, attempt: Attempt) -> Answer | None:
        if attempt.losses >= self._settings.max_attempts:
            return JobError.interrupted(self._settings.max_attempts)
        event = "Job started" if attempt.work is None else "Part started"
        log.info(event, extra=fields(**_names(attempt), attempt=attempt.number))
        task = self.patiently(partial(self._load, attempt))
        if task is None or isinstance(task, JobError):
            return task
        watch = _Watch(self._settings, self._attempts, attempt, self._abandoned)
        answer = self._pool.run(task, watch)
        if answer is None and watch.least_share is not None:
            first_round = task._replace(work=Work(least_share=watch.least_share))
            answer = self._pool.run(first_round, watch)
        if isinstance(answer, NewModel) and len(answer.file) > self._settings.max_model_bytes:
            return JobError.too_large(len(answer.file), self._settings.max_model_bytes)
        return answer or watch.error

    def _load(self, attempt: Attempt) -> Task | JobError | None:
        try:
            return self._attempts.load(attempt)
        except Corrupt as error:
            return JobError(code="internal_error", message=str(error))

    def _finish(self, attempt: Attempt, answer: Answer | None, seconds: float) -> bool:
        facts = {**_names(attempt), "seconds": round(seconds, 3)}
        if not (
            answer and self.patiently(partial(self._attempts.finish, attempt, answer, seconds))
        ):
            log.info("Job let go: it was canceled or handed on", extra=fields(**facts))
            return False
        match answer:
            case JobError():
                log.warning("Job failed", extra=fields(**facts, code=answer.code))
            case NewModel():
                log.info("Job succeeded", extra=fields(**facts))
            case Round():
                log.info("Job shared out", extra=fields(**facts, parts=len(answer.batches)))
            case Result():
                log.info("Part done", extra=fields(**facts))
        return isinstance(answer, JobError | NewModel)


class _Watch:
    """Decides at each look whether a fit goes on.

    If not, `error` is set where the job is to fail, and `least_share` where it is to be shared.
    """

    def __init__(
        self, settings: Settings, attempts: Attempts, attempt: Attempt, abandoned: threading.Event
    ) -> None:
        self._settings, self._attempts, self._attempt = settings, attempts, attempt
        self._abandoned = abandoned
        self.error: JobError | None = None
        self.least_share: float | None = None

    def __call__(self, status: Status, seconds: float) -> bool:
        if status.divisible and _is_long(status, seconds, self._settings.share_above_seconds):
            self.least_share = BATCH_SECONDS * status.progress / seconds
            return False
        try:
            spent = self._attempts.report(self._attempt, status.progress, seconds)
        except Unavailable:
            spent = seconds
        if spent is not None and spent >= (limit := self._settings.max_fit_seconds):
            message = f"the fit took longer than the limit of {limit:g} seconds"
            self.error = JobError(code="time_limit", message=message)
        return spent is not None and self.error is None and not self._abandoned.is_set()


def _is_long(status: Status, seconds: float, long: float) -> bool:
    """Whether a fit will take longer than `long`, and should start again in parts.

    Past half-way, two workers would not make up for the work that is lost.
    """
    slow = status.seconds >= status.progress * long or seconds > long
    return slow and seconds > TRIAL_SHARE * long and status.progress < 0.5


def _names(attempt: Attempt) -> dict[str, object]:
    return {"job_id": attempt.job_id} | ({} if attempt.work is None else {"part_id": attempt.id})
