"""A worker: takes jobs from DBOS's queue until it is stopped, and then drains."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dbos import DBOS, DBOSConfig, error

from service.database.engine import Database
from service.database.notifier import Notifier
from service.database.tables import new_id
from service.errors import Unavailable
from service.jobs import queue
from service.jobs.attempts import Attempts
from service.jobs.heartbeat import Heartbeat
from service.jobs.pool import FitPool
from service.jobs.recovery import Recovery
from service.jobs.runner import Runner
from service.runtime.logs import fields, log
from service.settings import Settings

NUDGE_SECONDS = (0.004, 0.016, 0.06, 0.2)


@contextmanager
def working(settings: Settings, database: Database, notifier: Notifier) -> Iterator[None]:
    """Run jobs in the background. DBOS allows a process one worker at a time."""
    worker_id, client, pool = new_id(), queue.connect(database), FitPool(settings)
    attempts = Attempts(database, notifier, worker_id)
    runner = Runner(attempts, pool)
    heartbeat = Heartbeat(settings, database, worker_id)
    recovery = Recovery(settings, database, notifier, client, heartbeat)
    running, finished = set[int](), threading.Event()

    # It has no steps: its writes are idempotent, and a fit that was cut short starts again.
    @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=settings.max_attempts - 1)
    def fit(job_id: str) -> None:
        running.add(threading.get_ident())
        try:
            runner.run(job_id)
        finally:
            running.discard(threading.get_ident())
            finished.set()

    try:
        with database.outages():
            heartbeat.beat()
            launch(database, worker_id, settings.concurrent_fits)
        heartbeat.loop.start()
        recovery.loop.start()
        threading.Thread(
            target=_nudge, args=(finished, attempts), name="nudge", daemon=True
        ).start()
        log.info("The worker is ready", extra=fields(worker_id=worker_id))
        with notifier.listening("queued", wake):
            yield
        recovery.loop.stop()
        if running:
            log.info("Draining: running fits have %d seconds to end", settings.drain_seconds)
        DBOS.destroy(workflow_completion_timeout_sec=settings.drain_seconds if running else 0)
    finally:
        DBOS.destroy()
        # DBOS would report each abandoned workflow as an error. They stay pending, as intended.
        logging.getLogger("dbos").disabled = True
        runner.abandon()
        recovery.sign_off()


def launch(database: Database, worker_id: str, concurrency: int) -> None:
    """Start DBOS in this process, listening to the queue."""
    queue.connect(database).register_queue(
        queue.QUEUE, worker_concurrency=concurrency, on_conflict="always_update"
    )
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


def wake() -> None:
    """Have DBOS look at the queue now. Left alone, it looks once a second."""
    # It refuses once it has been stopped.
    with suppress(error.DBOSException):
        DBOS.wake_queue(queue.QUEUE)


def _nudge(finished: threading.Event, attempts: Attempts) -> None:
    """DBOS frees a job's place a little after the job ends, and does not say when."""
    while finished.wait():
        finished.clear()
        for delay in NUDGE_SECONDS:
            if finished.wait(delay):
                break
            # A look at an empty queue would hold up the reply to the job that has just ended.
            with suppress(Unavailable):
                if attempts.any_waiting():
                    wake()
