"""A worker's heartbeat: a row in the database which says until when it counts as alive."""

import math
import threading
import time
from collections.abc import Callable

import sqlalchemy as sa

from service.database.engine import Database, upsert
from service.database.tables import now, workers
from service.errors import Unavailable
from service.runtime.logs import log
from service.settings import Settings

BEATS_IN_TIMEOUT = 6
LIVE_WORKERS = sa.select(workers.c.id).where(workers.c.alive_until > now())


class Heartbeat:
    """It has a thread to itself, so that slow recovery work does not look like death."""

    def __init__(self, settings: Settings, database: Database, worker_id: str) -> None:
        self._settings, self._database, self.worker_id = settings, database, worker_id
        self.interval = settings.worker_timeout_seconds / BEATS_IN_TIMEOUT
        self._beat_at, self._outage_at = time.monotonic(), -math.inf
        self.loop = Periodic("heartbeat", self.beat, self.interval, database)

    def is_steady(self) -> bool:
        """Whether this worker has reached the database for two beats without a gap."""
        return not self._missed_beats() and time.monotonic() - self._outage_at > 2 * self.interval

    def is_alone(self) -> bool:
        with self._database.reading() as connection:
            return not set(connection.scalars(LIVE_WORKERS)) - {self.worker_id}

    def beat(self) -> None:
        until = now() + self._settings.worker_timeout_seconds
        with self._database.writing() as connection:
            row = {"id": self.worker_id, "alive_until": until}
            connection.execute(upsert(connection, workers, row, alive_until=until))
        if self._missed_beats():
            self._outage_at = time.monotonic()
        self._beat_at = time.monotonic()
        if self._settings.heartbeat_file:
            self._settings.heartbeat_file.touch()

    def _missed_beats(self) -> bool:
        return time.monotonic() - self._beat_at > 3 * self.interval


class Periodic:
    """A thread that does `work` every `interval` seconds, and outlasts the database's outages."""

    def __init__(
        self, name: str, work: Callable[[], None], interval: float, database: Database
    ) -> None:
        self._work, self._interval, self._database = work, interval, database
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join(2)

    def _run(self) -> None:
        failing = False
        while not self._stopped.is_set():
            try:
                with self._database.outages():
                    self._work()
                failing = False
            except Unavailable as error:
                if not failing:
                    log.warning("The worker is waiting: %s", error)
                failing = True
            except Exception:
                log.exception("The worker's %s met an unexpected error", self._thread.name)
            self._stopped.wait(self._interval)
