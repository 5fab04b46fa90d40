"""What every worker does in the background: recover the jobs of workers whose heartbeat has
stopped, and purge old jobs."""

from contextlib import suppress

import sqlalchemy as sa
from dbos import DBOS, DBOSClient

from service.database.engine import Database
from service.database.notifier import Notifier
from service.database.tables import jobs, now, workers
from service.errors import Unavailable
from service.jobs.heartbeat import Heartbeat, Periodic
from service.jobs.schemas import ACTIVE, JobError
from service.jobs.store import end
from service.runtime.logs import fields, log
from service.settings import Settings

PURGE_BATCH = 500
_LIVE = sa.select(workers.c.id).where(workers.c.alive_until > now())
_UNATTENDED = jobs.c.worker_id.is_(None) | jobs.c.worker_id.not_in(_LIVE)
_GIVEN_UP = ["MAX_RECOVERY_ATTEMPTS_EXCEEDED", "ERROR", "CANCELLED", "SUCCESS"]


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
            connection.execute(_requeue(jobs.c.worker_id == self._worker_id))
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
            live = set(connection.scalars(_LIVE))
        if dead := sorted({flow.executor_id for flow in pending if flow.executor_id} - live):
            with self._notifier.writing("queued") as connection:
                connection.execute(_requeue(jobs.c.worker_id.in_(dead)))
                connection.execute(workers.delete().where(workers.c.alive_until < now()))
            rescued = [handle.get_workflow_id() for handle in DBOS.recover_workflows(dead)]
            log.warning("Queued a lost worker's jobs again", extra=fields(job_ids=rescued))

    def _fail_given_up(self) -> None:
        """A job that DBOS will not run again, and that nobody is running, must still end."""
        waiting = sa.select(jobs.c.id).where(jobs.c.status.in_(ACTIVE), _UNATTENDED)
        with self._database.reading() as connection:
            ids = list(connection.scalars(waiting.order_by(jobs.c.seq).limit(PURGE_BATCH)))
        if not ids:
            return
        message = (
            f"the fit was started up to {self._settings.max_attempts} times, "
            "and its worker was lost each time"
        )
        error = JobError(code="interrupted", message=message).model_dump()
        for flow in self._client.list_workflows(
            workflow_ids=ids, status=_GIVEN_UP, load_input=False, load_output=False
        ):
            with self._notifier.writing("ended") as connection:
                if end(connection, flow.workflow_id, _UNATTENDED, status="failed", error=error):
                    log.warning(
                        "Job failed", extra=fields(job_id=flow.workflow_id, code=error["code"])
                    )

    def _purge(self) -> None:
        # A subquery, since PostgreSQL uses no index to compare with a clock that is running.
        cutoff = sa.select(now() - self._settings.job_retention_seconds).scalar_subquery()
        old = sa.select(jobs.c.id).where(jobs.c.finished_at < cutoff).limit(PURGE_BATCH)
        with self._database.reading() as connection:
            ids = list(connection.scalars(old))
        if ids:
            self._client.delete_workflows(ids)
            with self._database.writing() as connection:
                connection.execute(jobs.delete().where(jobs.c.id.in_(ids)))
                connection.execute(workers.delete().where(workers.c.alive_until < now()))

    def _scrub(self) -> None:
        with self._database.reading() as connection:
            latest = connection.scalar(sa.select(sa.func.max(jobs.c.finished_at)))
        if latest != self._scrubbed and self._database.scrub():
            self._scrubbed = latest


def _requeue(whose: sa.ColumnElement[bool]) -> sa.Update:
    running = jobs.update().where(jobs.c.status == "running", whose)
    return running.values(status="queued", progress=0, worker_id=None)
