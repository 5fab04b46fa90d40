"""Connections and transactions, alike on SQLite and PostgreSQL."""

import math
import shutil
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import psycopg
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from service.database import drivers
from service.database.tables import count_up
from service.errors import DOWN, Corrupt, Unavailable
from service.runtime.logs import log
from service.runtime.writes import begin_commit

FULL = "the database cannot be written: its disk is full or failing"
LEAST_FREE_BYTES = 2**20
FULL_FOR_SECONDS = 3
"""Small writes can pass where a large one failed, so a failure counts against readiness a while."""
MOST_BYTES_TO_VERIFY = 64 * 2**20
VERIFY_SHARE = 0.01
"""A probe reads a SQLite file through if it is small, and spends this share of the time on that."""


class Database:
    """One process's connections. What stops a statement through no fault of its own is raised as
    `Unavailable`.

    `pooled` says, from the first connection on, whether a pooler stands before PostgreSQL. Each
    transaction may then get another session, so nothing may be left in one: no prepared statement,
    no setting and no `LISTEN`.
    """

    def __init__(self, url: sa.URL) -> None:
        self.file = Path(url.database or "") if url.drivername == "sqlite" else None
        self.pooled = False
        if self.file is None:
            url = url.update_query_dict({**drivers.POSTGRESQL_OPTIONS, **url.query})
        self.engine = sa.create_engine(
            url,
            pool_size=5,
            max_overflow=15,
            pool_timeout=drivers.BUSY_SECONDS,
            # Few connections then do most of the work, and keep their statements prepared.
            pool_use_lifo=True,
            pool_pre_ping=self.file is None,
            # Errors are logged, and parameters may be uploaded rows.
            hide_parameters=True,
            json_serializer=drivers.write_json,
            json_deserializer=drivers.read_json,
        )
        set_up = drivers.set_up_sqlite if self.file else self._set_up_postgresql
        sa.event.listen(self.engine, "connect", set_up, insert=self.file is None)
        self._reader = self.engine
        if self.file is None:
            # A transaction would cost two round trips, and at its rollback psycopg forgets the
            # connection's prepared statements.
            self._reader = self.engine.execution_options(isolation_level="AUTOCOMMIT")
            sa.event.listen(self.engine, "begin", self._begin_postgresql)
        self._full_at = self._verify_at = -math.inf
        self._corruption: str | None = None

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """Each statement sees what was committed when it began."""
        with self.outages(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction, which is on disk by the time that the block ends."""
        with self.outages(), self.engine.begin() as connection:
            if self.file:
                # Python's driver would begin only at the first change, after the reads.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            begin_commit()

    @contextmanager
    def outages(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.TimeoutError as error:
            raise Unavailable(DOWN) from error
        except Corrupt as error:
            self._note_corruption(error)
            raise
        except sa.exc.DBAPIError as error:
            if cause := drivers.corruption(error.orig):
                raise self._note_corruption(Corrupt(cause)) from None
            if drivers.is_full(error.orig):
                self._full_at = time.monotonic()
                raise Unavailable(FULL) from error
            if drivers.is_operational(error):
                raise Unavailable(DOWN) from error
            raise

    def check(self) -> None:
        """Raise `Unavailable` unless the database takes writes, and is not known to be corrupt."""
        if self._corruption:
            raise Corrupt(self._corruption)
        if time.monotonic() - self._full_at < FULL_FOR_SECONDS:
            raise Unavailable(FULL)
        with self.writing() as connection:
            connection.execute(count_up("probe"))
        if self.file and shutil.disk_usage(self.file).free < LEAST_FREE_BYTES:
            raise Unavailable(FULL)
        if self.file and time.monotonic() > self._verify_at:
            self._verify(self.file)

    def scrub(self) -> bool:
        """Empty SQLite's write-ahead log, which holds copies of deleted rows. False if in use."""
        if self.file is None:
            return True
        # Writers wait while this waits for readers, so it gives up soon.
        with closing(sqlite3.connect(self.file, timeout=0.05)) as connection:
            try:
                return not connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
            except sqlite3.OperationalError:
                return False

    def driver_options(self) -> dict[str, Any]:
        """For a PostgreSQL connection outside the pool, which opens no transactions."""
        _, options = self.engine.dialect.create_connect_args(self.engine.url)
        unprepared = {"prepare_threshold": None} if self.pooled else {}
        return {**options, **unprepared, "autocommit": True}

    def close(self) -> None:
        self.engine.dispose()

    def _set_up_postgresql(self, connection: psycopg.Connection[Any], _: object) -> None:
        self.pooled = drivers.is_pooled(connection)
        if self.pooled:
            connection.prepare_threshold = None
        else:
            connection.execute(f"SET {drivers.IDLE_TIMEOUT}")
            connection.commit()

    def _begin_postgresql(self, connection: sa.Connection) -> None:
        driver: Any = connection.connection.driver_connection
        if self.pooled and not driver.autocommit:
            connection.exec_driver_sql(f"SET LOCAL {drivers.IDLE_TIMEOUT}")

    def _verify(self, file: Path) -> None:
        if file.stat().st_size > MOST_BYTES_TO_VERIFY:
            return
        started = time.monotonic()
        with self.reading() as connection:
            # A connection in use may hold sound copies of pages that are corrupt on disk.
            connection.exec_driver_sql("PRAGMA shrink_memory")
            if (found := connection.exec_driver_sql("PRAGMA quick_check(1)").scalar()) != "ok":
                raise Corrupt(str(found).splitlines()[-1])
        self._verify_at = started + (time.monotonic() - started) / VERIFY_SHARE

    def _note_corruption(self, error: Corrupt) -> Corrupt:
        """A SQLite file stays corrupt until it is replaced, for which the service must stop."""
        if self._corruption is None:
            log.error("Corruption in %s: %s", self.file or "the database", error.cause)
        if self.file:
            self._corruption = error.cause
        return error


def take_turns(connection: sa.Connection, purpose: str) -> None:
    """Wait for other transactions with this purpose. SQLite's writers always take turns."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({lock_key(purpose)})")


def lock_key(purpose: str) -> int:
    return zlib.crc32(f"ictree {purpose}".encode())


def upsert(
    connection: sa.Connection, table: sa.Table, row: dict[str, Any], **changes: Any
) -> sa.Insert:
    """A statement that inserts `row` or, where its primary key is taken, makes `changes`."""
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    insert = dialect.insert(table).values(row)
    statement: sa.Insert = insert.on_conflict_do_update(
        index_elements=list(table.primary_key), set_=changes
    )
    return statement
