"""Jobs in the database, as the API needs them: submit, read and cancel."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import sqlalchemy as sa

from ictree_core.errors import InputError, Notice
from service.database.engine import Database, take_turns
from service.database.notifier import Notifier
from service.database.paging import fetch_page
from service.database.tables import ID, job_inputs, jobs, new_id, now, workers
from service.errors import Conflict, NotFound, QueueFull
from service.jobs import queue
from service.jobs.schemas import ACTIVE, Job, JobPage, JobQuery, Status

_INSERT = (
    jobs.insert().values(status="queued", progress=0, attempts=0, created_at=now()).returning(jobs)
)
_QUEUED = sa.select(sa.func.count()).where(jobs.c.status == "queued")
_WITH_AGE = sa.select(jobs, (now() - jobs.c.finished_at).label("age"))
_ENDED = _WITH_AGE.where(
    jobs.c.id.in_(sa.bindparam("ids", expanding=True)), jobs.c.finished_at.is_not(None)
)


@dataclass(frozen=True, slots=True)
class Submission:
    """A checked request: `FitOptions` as JSON, and a packed `Dataset`."""

    name: str | None
    options: str
    dataset: bytes
    warnings: tuple[Notice, ...]

    def fingerprint(self) -> str:
        """The same for the same fit, though a form's boundary differs each time that it is sent."""
        digest = hashlib.sha256(repr((self.name, self.options)).encode())
        digest.update(self.dataset)
        return digest.hexdigest()


class Seen(NamedTuple):
    """A job, and the seconds since it ended."""

    job: Job
    age: float | None


class Census(NamedTuple):
    jobs: dict[str, int]
    longest_wait: float
    workers: int


def end(
    connection: sa.Connection, job_id: str, *conditions: sa.ColumnElement[bool], **values: Any
) -> bool:
    """End a job that is still active, and delete its rows. Every job ends here, so only once."""
    update = jobs.update().where(jobs.c.id == job_id, jobs.c.finished_at.is_(None), *conditions)
    if not connection.execute(update.values(finished_at=now(), **values)).rowcount:
        return False
    connection.execute(job_inputs.delete().where(job_inputs.c.job_id == job_id))
    return True


class JobStore:
    def __init__(self, database: Database, notifier: Notifier, max_queued: int) -> None:
        self._database, self._notifier, self._max_queued = database, notifier, max_queued
        self._client = queue.connect(database)

    def submit(self, submission: Submission, key: str | None, request_id: str | None) -> Seen:
        """Store and enqueue a job in one transaction, or find the one that `key` made before."""
        row = {
            "id": new_id(),
            "name": submission.name,
            "warnings": submission.warnings,
            "request_id": request_id,
            "idempotency_key": key and hashlib.sha256(key.encode()).hexdigest(),
            "fingerprint": key and submission.fingerprint(),
        }
        with self._notifier.writing("queued") as connection:
            take_turns(connection, "submit")
            if key and (earlier := _replay(connection, row)):
                return earlier
            if connection.execute(_QUEUED).scalar_one() >= self._max_queued:
                raise QueueFull(f"{self._max_queued:,} jobs are waiting already; try again soon")
            job = _job(connection.execute(_INSERT, row).one())
            connection.execute(
                job_inputs.insert(),
                {"job_id": job.id, "options": submission.options, "dataset": submission.dataset},
            )
            self._client.enqueue_in_transaction(connection, queue.entry(job.id), job.id)
        return Seen(job, None)

    def get(self, job_id: str) -> Seen:
        with self._database.reading() as connection:
            return _get(connection, job_id)

    def ended(self, ids: Collection[str]) -> list[Seen]:
        """Those of these jobs that have ended."""
        with self._database.reading() as connection:
            return [_seen(row) for row in connection.execute(_ENDED, {"ids": list(ids)})]

    def page(self, query: JobQuery) -> JobPage:
        select = jobs.select().filter_by(status=query.status) if query.status else jobs.select()
        with self._database.reading() as connection:
            rows, cursor = fetch_page(connection, select, query)
        return JobPage(items=[_job(row) for row in rows], next_cursor=cursor)

    def cancel(self, job_id: str) -> Job:
        """The worker, if there is one, sees this at its next look and kills the fit."""
        with self._notifier.writing("ended") as connection:
            if _get(connection, job_id).job.status in ACTIVE:
                end(connection, job_id, status="canceled")
            job = _get(connection, job_id).job
        if job.status != "canceled":
            raise Conflict(f"the job has already {job.status}")
        return job

    def census(self) -> Census:
        by_status = sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status)
        wait = sa.select(now() - sa.func.min(jobs.c.created_at)).where(jobs.c.status == "queued")
        live = sa.select(sa.func.count()).where(workers.c.alive_until > now())
        counts: dict[str, int] = dict.fromkeys(get_args(Status), 0)
        with self._database.reading() as connection:
            counts.update((status, count) for status, count in connection.execute(by_status))
            return Census(counts, connection.scalar(wait) or 0.0, connection.scalar(live) or 0)


def _replay(connection: sa.Connection, row: dict[str, Any]) -> Seen | None:
    same_key = _WITH_AGE.where(jobs.c.idempotency_key == row["idempotency_key"])
    earlier = connection.execute(same_key).first()
    if earlier is not None and earlier.fingerprint != row["fingerprint"]:
        raise InputError("Idempotency-Key: this key was used for another request; choose a new one")
    return None if earlier is None else _seen(earlier)


def _get(connection: sa.Connection, job_id: str) -> Seen:
    meant = jobs.c.id == job_id if ID.fullmatch(job_id) else sa.false()
    if (row := connection.execute(_WITH_AGE.where(meant)).first()) is None:
        raise NotFound(f"there is no job {job_id[:100]!r}")
    return _seen(row)


def _seen(row: sa.Row[Any]) -> Seen:
    return Seen(_job(row), row.age)


def _job(row: sa.Row[Any]) -> Job:
    return Job.model_validate(row._asdict())
