"""Telling every process at once that a job was queued or has ended.

A notification only saves time. Those who listen also look for themselves now and then.
"""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import psycopg
import sqlalchemy as sa

from service.database.engine import Database
from service.database.tables import new_id

Topic = Literal["queued", "ended"]
CHANNEL = "ictree_jobs"
SQLITE_POLL_SECONDS = 0.02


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
            if self._database.file is None:
                connection.exec_driver_sql(f"NOTIFY {CHANNEL}, '{topic} {self._id}'")
        self._notify(topic)

    def close(self) -> None:
        self._closed.set()

    def _notify(self, topic: str) -> None:
        for listener in tuple(self._listeners.get(topic, ())):
            listener()

    def _watch(self) -> None:
        file = self._database.file
        while not self._closed.is_set():
            with suppress(sqlite3.Error, psycopg.Error):
                self._watch_sqlite(file) if file else self._watch_postgresql()
            self._closed.wait(1)

    def _watch_sqlite(self, file: Path) -> None:
        query = "SELECT (SELECT max(seq) FROM jobs), (SELECT max(finished_at) FROM jobs)"
        seen: dict[str, Any] = {}
        with closing(sqlite3.connect(file)) as connection:
            while not self._closed.wait(SQLITE_POLL_SECONDS):
                marks = connection.execute(query).fetchall()[0]
                for topic, mark in zip(("queued", "ended"), marks, strict=True):
                    if mark != seen.get(topic):
                        seen[topic] = mark
                        self._notify(topic)

    def _watch_postgresql(self) -> None:
        with psycopg.connect(**self._database.driver_options()) as connection:
            connection.execute(f"LISTEN {CHANNEL}")
            while not self._closed.is_set():
                for notice in connection.notifies(timeout=1):
                    topic, _, sender = notice.payload.partition(" ")
                    if sender != self._id:
                        self._notify(topic)
