"""Jobs in the database, as a worker needs them.

A paused worker and its replacement can both be running a job. Each start counts an attempt, and
only the latest attempt may report progress or end the job.
"""

from typing import NamedTuple

import sqlalchemy as sa

from service.database.engine import Database
from service.database.notifier import Notifier
from service.database.tables import job_inputs, jobs, now
from service.jobs.schemas import JobError
from service.jobs.store import end
from service.models import store as model_store
from service.models.store import NewModel

_START = (
    jobs.update()
    .where(jobs.c.id == sa.bindparam("job_id"), jobs.c.finished_at.is_(None))
    .values(status="running", progress=0, attempts=jobs.c.attempts + 1, started_at=now())
    .returning(jobs.c.attempts, jobs.c.name, jobs.c.request_id)
)
_WAITING = sa.select(jobs.c.seq).where(jobs.c.status == "queued").limit(1)
_INPUT = job_inputs.select().where(job_inputs.c.job_id == sa.bindparam("job_id"))
_CURRENT = sa.select(jobs.c.progress).where(
    jobs.c.id == sa.bindparam("job_id"),
    jobs.c.attempts == sa.bindparam("number"),
    jobs.c.status == "running",
)
_CURRENT_LOCKED = _CURRENT.with_for_update()


class Attempt(NamedTuple):
    job_id: str
    number: int
    name: str | None
    request_id: str | None
    options: str
    dataset: bytes

    @property
    def key(self) -> dict[str, object]:
        return {"job_id": self.job_id, "number": self.number}


class Attempts:
    """Each method can be called again when its commit was left in doubt."""

    def __init__(self, database: Database, notifier: Notifier, worker_id: str) -> None:
        self._database, self._notifier, self._worker_id = database, notifier, worker_id

    def any_waiting(self) -> bool:
        with self._database.reading() as connection:
            return connection.scalar(_WAITING) is not None

    def start(self, job_id: str) -> Attempt | None:
        """None if the job has ended."""
        with self._database.writing() as connection:
            job = connection.execute(
                _START, {"job_id": job_id, "worker_id": self._worker_id}
            ).first()
            if job is None:
                return None
            stored = connection.execute(_INPUT, {"job_id": job_id}).one()
        return Attempt(
            job_id, job.attempts, job.name, job.request_id, stored.options, stored.dataset
        )

    def report(self, attempt: Attempt, progress: float) -> bool:
        """Record progress. False if the job was canceled, or has passed to another attempt."""
        with self._database.reading() as connection:
            recorded = connection.scalar(_CURRENT, attempt.key)
        if recorded is not None and progress >= recorded + 0.01:
            current = {"id": attempt.job_id, "attempts": attempt.number, "status": "running"}
            with self._database.writing() as connection:
                connection.execute(jobs.update().filter_by(**current).values(progress=progress))
        return recorded is not None

    def finish(self, attempt: Attempt, outcome: NewModel | JobError) -> bool:
        """End the job, and store its model, in one transaction. False if it is not ours to end."""
        with self._notifier.writing("ended") as connection:
            if connection.scalar(_CURRENT_LOCKED, attempt.key) is None:
                return False
            if isinstance(outcome, JobError):
                return end(connection, attempt.job_id, status="failed", error=outcome.model_dump())
            model = model_store.add(connection, outcome, attempt.name, attempt.job_id)
            return end(
                connection,
                attempt.job_id,
                status="succeeded",
                progress=1,
                model_id=model.id,
                version=model.version,
                warnings=outcome.summary["warnings"],
            )
