"""What every worker does in the background: recover the jobs of workers whose heartbeat has
stopped, and purge old jobs."""

from contextlib import suppress

import sqlalchemy as sa
from dbos import DBOS, DBOSClient

from service.database.engine import Database
from service.database.notifier import Notifier
from service.database.tables import job_parts, jobs, now, workers
from service.errors import Unavailable
from service.jobs import parts
from service.jobs.heartbeat import LIVE_WORKERS, Heartbeat, Periodic
from service.jobs.schemas import ACTIVE, JobError
from service.jobs.store import end
from service.runtime.logs import fields, log
from service.settings import Settings

PURGE_BATCH = 500
_GIVEN_UP = ["MAX_RECOVERY_ATTEMPTS_EXCEEDED", "ERROR", "CANCELLED", "SUCCESS"]


def _unattended(table: sa.Table) -> sa.ColumnElement[bool]:
    return table.c.worker_id.is_(None) | table.c.worker_id.not_in(LIVE_WORKERS)


_UNATTENDED = sa.union_all(
    sa.select(jobs.c.id).where(jobs.c.status.in_(ACTIVE), _unattended(jobs), ~parts.IS_SHARED),
    sa.select(job_parts.c.id).where(parts.UNFINISHED, _unattended(job_parts)),
)
"""The ids of the workflows that have work left, and no live worker."""


class Recovery:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        notifier: Notifier,
        client: DBOSClient,
        heartbeat: Heartbeat,
    ) -> None:
        self._settings, self._database, self._notifier = settings, database, notifier
        self._client, self._heartbeat, self._worker_id = client, heartbeat, heartbeat.worker_id
        self._scrubbed: float | None = None
        self.loop = Periodic("recovery", self._run_once, heartbeat.interval, database)

    def sign_off(self) -> None:
        """Let other workers take this one's jobs now, without waiting for its time to run out."""
        self._heartbeat.loop.stop()
        with suppress(Unavailable), self._database.writing() as connection:
            connection.execute(workers.delete().filter_by(id=self._worker_id))
            _show_as_queued(connection)
            # With no worker named on them, their next start does not count a loss.
            for table in (jobs, job_parts):
                mine = table.update().filter_by(worker_id=self._worker_id, finished_at=None)
                connection.execute(mine.values(worker_id=None))
        self._database.scrub()

    def _run_once(self) -> None:
        # What kept us from the database may have kept the others too: give them time to beat.
        if self._heartbeat.is_steady():
            self._recover()
            self._fail_given_up()
        self._purge()
        self._scrub()

    def _recover(self) -> None:
        # In this order, since a worker beats before it takes its first job.
        pending = self._client.list_workflows(status="PENDING", load_input=False, load_output=False)
        with self._database.reading() as connection:
            live = set(connection.scalars(LIVE_WORKERS))
        if dead := sorted({flow.executor_id for flow in pending if flow.executor_id} - live):
            rescued = [handle.get_workflow_id() for handle in DBOS.recover_workflows(dead)]
            with self._database.writing() as connection:
                _show_as_queued(connection)
                connection.execute(workers.delete().where(workers.c.alive_until < now()))
            self._notifier.announce_work()
            log.warning("Queued a lost worker's jobs again", extra=fields(job_ids=rescued))

    def _fail_given_up(self) -> None:
        """Work that DBOS will not run again, and that nobody is running, must end its job."""
        with self._database.reading() as connection:
            ids = list(connection.scalars(_UNATTENDED.limit(PURGE_BATCH)))
        if not ids:
            return
        error = JobError.interrupted(self._settings.max_attempts).model_dump()
        for flow in self._client.list_workflows(
            workflow_ids=ids, status=_GIVEN_UP, load_input=False, load_output=False
        ):
            job_id = parts.job_of(flow.workflow_id)
            with self._notifier.writing("ended") as connection:
                # It may have been run since the first look.
                given_up = flow.workflow_id in connection.scalars(_UNATTENDED).all()
                if given_up and end(connection, job_id, status="failed", error=error):
                    log.warning("Job failed", extra=fields(job_id=job_id, code=error["code"]))

    def _purge(self) -> None:
        # A subquery, since PostgreSQL uses no index to compare with a clock that is running.
        cutoff = sa.select(now() - self._settings.job_retention_seconds).scalar_subquery()
        old = sa.select(jobs.c.id).where(jobs.c.finished_at < cutoff).limit(PURGE_BATCH)
        with self._database.reading() as connection:
            ids = list(connection.scalars(old))
        if ids:
            self._client.delete_workflows(ids, delete_children=True)
            with self._database.writing() as connection:
                connection.execute(jobs.delete().where(jobs.c.id.in_(ids)))
                connection.execute(workers.delete().where(workers.c.alive_until < now()))

    def _scrub(self) -> None:
        with self._database.reading() as connection:
            latest = connection.scalar(sa.select(sa.func.max(jobs.c.finished_at)))
        if latest != self._scrubbed and self._database.scrub():
            self._scrubbed = latest


def _show_as_queued(connection: sa.Connection) -> None:
    """Jobs that no live worker is on. A shared one keeps the progress of its finished parts."""
    attended = sa.exists().where(job_parts.c.job_id == jobs.c.id, ~_unattended(job_parts))
    left = jobs.update().where(jobs.c.status == "running", _unattended(jobs), ~attended)
    progress = sa.case((parts.IS_SHARED, jobs.c.progress), else_=0)
    connection.execute(left.values(status="queued", progress=progress))
