"""A worker: takes jobs and their parts from DBOS's queue until it is stopped, and then drains."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sa
from dbos import DBOS, DBOSConfig, error

from service.database.engine import Database
from service.database.notifier import Notifier
from service.database.tables import job_parts, jobs, new_id
from service.errors import Unavailable
from service.jobs import parts, queue
from service.jobs.attempts import Attempts
from service.jobs.heartbeat import Heartbeat, Periodic
from service.jobs.pool import FitPool
from service.jobs.recovery import Recovery
from service.jobs.runner import Runner
from service.jobs.slots import Slots
from service.runtime.logs import fields, log
from service.settings import Settings

NUDGE_SECONDS = (0.004, 0.016, 0.06, 0.2)
_WAITING_PART = sa.select(job_parts.c.id).where(parts.UNFINISHED, job_parts.c.worker_id.is_(None))
_ANY_WAITING = sa.select(
    sa.select(jobs.c.seq).filter_by(status="queued").exists() | _WAITING_PART.exists()
)


@contextmanager
def working(settings: Settings, database: Database, notifier: Notifier) -> Iterator[None]:
    """Run jobs in the background. DBOS allows a process one worker at a time."""
    worker = _Worker(settings, database, notifier)
    try:
        worker.start()
        with notifier.listening("queued", wake):
            yield
        worker.drain()
    finally:
        worker.stop()


def wake() -> None:
    """Have DBOS look at the queue now. Left alone, it looks once a second."""
    # It refuses once it has been stopped.
    with suppress(error.DBOSException):
        DBOS.wake_queue(queue.QUEUE)


def launch(database: Database, worker_id: str) -> None:
    """Start DBOS in this process, to take work from the queue."""
    config: DBOSConfig = {
        "name": queue.APPLICATION,
        "application_version": queue.APPLICATION_VERSION,
        "executor_id": worker_id,
        "system_database_url": database.engine.url.render_as_string(),
        "system_database_engine": database.engine,
        "run_migrations": False,
        "use_listen_notify": False,
        "enable_otlp": False,
        "log_level": "WARNING",
    }
    DBOS(config=config)
    DBOS.listen_queues([queue.QUEUE])
    DBOS.launch()


class _Worker:
    def __init__(self, settings: Settings, database: Database, notifier: Notifier) -> None:
        self._settings, self._database, self._notifier = settings, database, notifier
        self._id, self._client = new_id(), queue.connect(database)
        self._runner = Runner(settings, Attempts(database, notifier, self._id), FitPool(settings))
        self._heartbeat = Heartbeat(settings, database, self._id)
        self._recovery = Recovery(settings, database, notifier, self._client, self._heartbeat)
        self._slots = Slots(settings.concurrent_fits, self._client, self._hand_back)
        self._room = Periodic("slots", self._slots.keep_room, self._heartbeat.interval, database)

    def start(self) -> None:
        # Its writes are idempotent, so it needs no steps. `Attempts` counts its lost workers.
        @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=None)
        def fit(workflow_id: str) -> None:
            with self._slots.holding(workflow_id):
                if not self._runner.run(workflow_id):
                    self._enqueue_children(workflow_id)

        with self._database.outages():
            self._heartbeat.beat()
            self._slots.register(self._heartbeat.is_alone())
            launch(self._database, self._id)
        for loop in (self._heartbeat.loop, self._recovery.loop, self._room):
            loop.start()
        threading.Thread(target=self._nudge, name="nudge", daemon=True).start()
        log.info("The worker is ready", extra=fields(worker_id=self._id))

    def drain(self) -> None:
        self._recovery.loop.stop()
        self._room.stop()
        seconds = self._settings.drain_seconds
        deadline, busy = time.monotonic() + seconds, self._slots.in_use
        if busy or self._part_to_finish():
            log.info("Draining: running fits have %d seconds to end", seconds)
        self._slots.close()
        DBOS.destroy(workflow_completion_timeout_sec=seconds if busy else 0)
        if (left := deadline - time.monotonic()) > 0:
            finishing = threading.Thread(target=self._finish_shared_fits, daemon=True)
            finishing.start()
            finishing.join(left)

    def stop(self) -> None:
        DBOS.destroy()
        # DBOS would report each abandoned workflow as an error. They stay pending, as intended.
        logging.getLogger("dbos").disabled = True
        self._slots.close()
        self._runner.abandon()
        self._recovery.sign_off()

    def _enqueue_children(self, workflow_id: str) -> None:
        def find() -> list[tuple[str, int]]:
            with self._database.reading() as connection:
                return parts.children(connection, workflow_id)

        children = self._runner.patiently(find) or []
        for child_id, seq in children:
            DBOS.enqueue_workflow_with_options(queue.entry(child_id, seq, part=True), child_id)
            if child_id in (children[0][0], children[-1][0]):
                with suppress(Unavailable):
                    self._notifier.announce_work()

    def _hand_back(self, workflow_id: str) -> None:
        def resume() -> None:
            with self._database.outages(), suppress(error.DBOSNonExistentWorkflowError):
                self._client.resume_workflow(workflow_id)

        self._runner.patiently(resume)
        with suppress(Unavailable):
            self._notifier.announce_work()

    def _finish_shared_fits(self) -> None:
        """The last worker goes on with fits that are under way. Their workflows then do nothing."""
        while not self._runner.abandoned and (part_id := self._part_to_finish()):
            self._runner.run(part_id)

    def _part_to_finish(self) -> str | None:
        oldest = _WAITING_PART.join_from(job_parts, jobs).order_by(jobs.c.seq, job_parts.c.number)
        with suppress(Unavailable):
            if self._heartbeat.is_alone():
                with self._database.reading() as connection:
                    found: str | None = connection.scalar(oldest.limit(1))
                    return found
        return None

    def _nudge(self) -> None:
        """DBOS frees a workflow's place a little after it ends, and does not say when."""
        freed = self._slots.freed
        while freed.wait():
            freed.clear()
            for delay in NUDGE_SECONDS:
                if freed.wait(delay):
                    break
                # A look at an empty queue would hold up the reply to the job that has just ended.
                with suppress(Unavailable), self._database.reading() as connection:
                    if connection.scalar(_ANY_WAITING):
                        wake()
