"""Telling every process at once that a job was queued or has ended.

A notification only saves time. Those who listen also look for themselves now and then.
"""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, Literal

import psycopg
import sqlalchemy as sa

from service.database.drivers import is_pooled
from service.database.engine import Database
from service.database.tables import count_up, new_id

Topic = Literal["queued", "ended"]
CHANNEL = "ictree_jobs"
POLL_SECONDS = 0.02
"""Where `LISTEN` is not to be had: on SQLite, and behind a pooler."""
_MARKS = (
    "SELECT (SELECT coalesce(max(seq), 0) FROM jobs)"
    " + (SELECT value FROM counters WHERE name = 'enqueued'), (SELECT max(finished_at) FROM jobs)"
)


class Notifier:
    """Listeners are called from any thread, and must return quickly."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._id = new_id()
        self._listeners: dict[str, list[Callable[[], object]]] = {"queued": [], "ended": []}
        self._closed = threading.Event()
        threading.Thread(target=self._watch, name="notifier", daemon=True).start()

    @contextmanager
    def listening(self, topic: Topic, listener: Callable[[], object]) -> Iterator[None]:
        self._listeners[topic].append(listener)
        try:
            yield
        finally:
            self._listeners[topic].remove(listener)

    @contextmanager
    def writing(self, topic: Topic) -> Iterator[sa.Connection]:
        """A transaction that notifies once it has been committed."""
        with self._database.writing() as connection:
            yield connection
            if self._database.file is None and not self._database.pooled:
                connection.exec_driver_sql(f"NOTIFY {CHANNEL}, '{topic} {self._id}'")
        self._notify(topic)

    def close(self) -> None:
        self._closed.set()

    def _notify(self, topic: str) -> None:
        for listener in tuple(self._listeners.get(topic, ())):
            listener()

    def announce_work(self) -> None:
        """Say that DBOS's queue has gained a workflow that is not a new job's."""
        with self.writing("queued") as connection:
            connection.execute(count_up("enqueued"))

    def _watch(self) -> None:
        database = self._database
        while not self._closed.is_set():
            with suppress(sqlite3.Error, psycopg.Error):
                if database.file:
                    with closing(sqlite3.connect(database.file)) as local:
                        self._poll(local)
                else:
                    with psycopg.connect(**database.driver_options()) as remote:
                        self._poll(remote) if is_pooled(remote) else self._listen(remote)
            self._closed.wait(1)

    def _poll(self, connection: sqlite3.Connection | psycopg.Connection[Any]) -> None:
        if isinstance(connection, psycopg.Connection):
            connection.prepare_threshold = None
        seen: dict[str, Any] = {}
        while not self._closed.wait(POLL_SECONDS):
            marks = connection.execute(_MARKS).fetchall()[0]
            for topic, mark in zip(("queued", "ended"), marks, strict=True):
                if mark != seen.get(topic):
                    seen[topic] = mark
                    self._notify(topic)

    def _listen(self, connection: psycopg.Connection[Any]) -> None:
        connection.execute(f"LISTEN {CHANNEL}")
        while not self._closed.is_set():
            for notice in connection.notifies(timeout=1):
                topic, _, sender = notice.payload.partition(" ")
                if sender != self._id:
                    self._notify(topic)
