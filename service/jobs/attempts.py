"""Jobs and their parts in the database, as a worker needs them.

A workflow runs either a job, and has its id, or a row of `job_parts`, and has that row's id. A
paused worker and its replacement can both be running one. Each start counts an attempt, and only
the latest attempt may report progress or a result. A transaction that changes a part locks its job
first.
"""

from typing import Any, NamedTuple

import sqlalchemy as sa

from service.database import blobs
from service.database.engine import Database
from service.database.notifier import Notifier
from service.database.tables import job_inputs, job_parts, jobs, now
from service.errors import Corrupt
from service.jobs import parts
from service.jobs.heartbeat import LIVE_WORKERS
from service.jobs.schemas import JobError
from service.jobs.store import end
from service.jobs.tasks import Answer, Result, Round, Task, Work
from service.models import store as model_store

LEAST_PROGRESS = 0.01
LEAST_SECONDS = 0.5
"""A smaller step in a job's progress, or in a part's running time, is not worth a write."""


def _starting(table: sa.Table) -> sa.Update:
    # A worker that stops cleanly takes its name off its work. One that was lost could not.
    lost = table.c.worker_id.is_not(None) & table.c.worker_id.not_in(LIVE_WORKERS)
    update = table.update().where(table.c.id == sa.bindparam("key"), table.c.finished_at.is_(None))
    losses = table.c.losses + sa.case((lost, 1), else_=0)
    return update.values(attempts=table.c.attempts + 1, losses=losses, progress=0)


def _current(table: sa.Table) -> sa.Select[Any]:
    return sa.select(table.c.progress).where(
        table.c.id == sa.bindparam("key"),
        table.c.attempts == sa.bindparam("number"),
        table.c.finished_at.is_(None),
    )


_START_JOB = (
    _starting(jobs)
    .where(~parts.IS_SHARED)
    .values(status="running", started_at=now())
    .returning(*jobs.c["attempts", "losses", "name", "request_id"])
)
_START_PART = (
    _starting(job_parts).values(seconds=0).returning(*job_parts.c["attempts", "losses", "work"])
)
_INPUT = job_inputs.select().where(job_inputs.c.job_id == sa.bindparam("job_id"))
_CURRENT_JOB = _current(jobs).where(~parts.IS_SHARED)
_CURRENT_JOB_LOCKED = _CURRENT_JOB.with_for_update()
_CURRENT_PART = _current(job_parts).add_columns(job_parts.c.seconds)


class Attempt(NamedTuple):
    """`id` is the workflow's. `work` is None for a job itself."""

    id: str
    job_id: str
    number: int
    losses: int
    name: str | None
    request_id: str | None
    work: Work | None = None

    @property
    def key(self) -> dict[str, object]:
        return {"key": self.id, "number": self.number}


class Attempts:
    """Each method can be called again when its commit was left in doubt."""

    def __init__(self, database: Database, notifier: Notifier, worker_id: str) -> None:
        self._database, self._notifier, self._worker_id = database, notifier, worker_id

    def start(self, workflow_id: str) -> Attempt | None:
        """None if nothing is left for this workflow to run."""
        job_id, mine = parts.job_of(workflow_id), {"key": workflow_id, "worker_id": self._worker_id}
        with self._database.writing() as connection:
            if job_id == workflow_id:
                row = connection.execute(_START_JOB, mine).first()
                return None if row is None else Attempt(job_id, job_id, *row)
            job = _lock(connection, job_id)
            if job is None or (part := connection.execute(_START_PART, mine).first()) is None:
                return None
            # Parts that are cut off together count as one more start of the job.
            attempts = job.attempts + (part.attempts > parts.most_starts(connection, workflow_id))
            _update(connection, jobs, job_id, status="running", attempts=attempts)
        work = Work.model_validate(part.work)
        return Attempt(
            workflow_id, job_id, part.attempts, part.losses, job.name, job.request_id, work
        )

    def load(self, attempt: Attempt) -> Task | None:
        """None if the job has ended meanwhile."""
        job_id, work = attempt.job_id, attempt.work
        with self._database.reading() as connection:
            if (row := connection.execute(_INPUT, {"job_id": job_id}).first()) is None:
                return None
            dataset = blobs.load(connection, job_inputs.c.dataset, row, job_id)
            results = parts.results(connection, job_id) if work and not work.parts else ()
            if dataset is not None and results is not None:
                return Task(row.options, dataset, work, results)
            if connection.execute(_INPUT, {"job_id": job_id}).first() is not None:
                raise Corrupt("a chunk of a job is missing")
        return None

    def report(self, attempt: Attempt, progress: float, seconds: float) -> float | None:
        """Record progress, and give the seconds for which the whole fit has run.

        None if the job was canceled, or this work has passed to another attempt.
        """
        if attempt.work is not None:
            return self._report_part(attempt, progress, seconds)
        with self._database.reading() as connection:
            recorded = connection.scalar(_CURRENT_JOB, attempt.key)
        if recorded is not None and progress >= recorded + LEAST_PROGRESS:
            with self._database.writing() as connection:
                if _is_current(connection, attempt):
                    _update(connection, jobs, attempt.id, status="running", progress=progress)
        return None if recorded is None else seconds

    def finish(self, attempt: Attempt, answer: Answer, seconds: float) -> bool:
        """Store the answer and all that follows from it, in one transaction.

        False if the attempt is not the latest.
        """
        goes_on = isinstance(answer, Result | Round)
        writing = self._database.writing() if goes_on else self._notifier.writing("ended")
        job_id = attempt.job_id
        with writing as connection:
            if not _is_current(connection, attempt):
                return False
            if isinstance(answer, JobError):
                return end(connection, job_id, status="failed", error=answer.model_dump())
            if isinstance(answer, Result | Round):
                parts.record(connection, attempt.id, attempt.work, answer, seconds)
                return True
            model = model_store.add(connection, answer, attempt.name, job_id)
            return end(
                connection,
                job_id,
                status="succeeded",
                progress=1,
                model_id=model.id,
                version=model.version,
                warnings=answer.summary["warnings"],
            )

    def _report_part(self, attempt: Attempt, progress: float, seconds: float) -> float | None:
        with self._database.reading() as connection:
            if (row := connection.execute(_CURRENT_PART, attempt.key).first()) is None:
                return None
            spent = parts.seconds_spent(connection, attempt.job_id) - row.seconds + seconds
        if seconds >= row.seconds + LEAST_SECONDS:
            with self._database.writing() as connection:
                if _is_current(connection, attempt):
                    _update(connection, job_parts, attempt.id, progress=progress, seconds=seconds)
                    parts.add_up_progress(connection, attempt.job_id)
        return float(spent)


def _lock(connection: sa.Connection, job_id: str) -> sa.Row[Any] | None:
    select = sa.select(*jobs.c["attempts", "name", "request_id"]).with_for_update()
    return connection.execute(select.filter_by(id=job_id, finished_at=None)).first()


def _is_current(connection: sa.Connection, attempt: Attempt) -> bool:
    if attempt.work is None:
        return connection.scalar(_CURRENT_JOB_LOCKED, attempt.key) is not None
    _lock(connection, attempt.job_id)
    return connection.scalar(_CURRENT_PART, attempt.key) is not None


def _update(connection: sa.Connection, table: sa.Table, key: str, **values: object) -> None:
    connection.execute(table.update().where(table.c.id == key).values(values))
