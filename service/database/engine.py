"""Connections and transactions, and all that differs between SQLite and PostgreSQL."""

import math
import shutil
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import orjson
import psycopg
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from service.database.tables import count_up
from service.errors import DOWN, Unavailable

FULL = "the database cannot be written: its disk is full or failing"
BUSY_SECONDS = 15
LEAST_FREE_BYTES = 2**20
FULL_FOR_SECONDS = 3
"""Small writes can pass where a large one failed, so a failure counts against readiness a while."""

_POSTGRESQL_OPTIONS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "application_name": "ictree",
}


class Database:
    """One process's connections. What stops a statement through no fault of its own is raised as
    `Unavailable`."""

    def __init__(self, url: sa.URL) -> None:
        self.file = Path(url.database or "") if url.drivername == "sqlite" else None
        if self.file is None:
            url = url.update_query_dict({**_POSTGRESQL_OPTIONS, **url.query})
        self.engine = sa.create_engine(
            url,
            pool_size=5,
            max_overflow=15,
            pool_timeout=BUSY_SECONDS,
            # Few connections then do most of the work, and keep their statements prepared.
            pool_use_lifo=True,
            pool_pre_ping=self.file is None,
            # Errors are logged, and parameters may be uploaded rows.
            hide_parameters=True,
            json_serializer=lambda value: orjson.dumps(value).decode(),
            json_deserializer=orjson.loads,
        )
        sa.event.listen(self.engine, "connect", _set_up_sqlite if self.file else _set_up_postgresql)
        self._reader = self.engine
        if self.file is None:
            # A transaction would cost two round trips, and at its rollback psycopg forgets the
            # connection's prepared statements.
            self._reader = self.engine.execution_options(isolation_level="AUTOCOMMIT")
        self._full_at = -math.inf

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

    @contextmanager
    def outages(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.TimeoutError as error:
            raise Unavailable(DOWN) from error
        except sa.exc.DBAPIError as error:
            if _is_full(error.orig):
                self._full_at = time.monotonic()
                raise Unavailable(FULL) from error
            read_only = isinstance(error.orig, psycopg.errors.ReadOnlySqlTransaction)
            if read_only or error.connection_invalidated or _is_operational(error):
                raise Unavailable(DOWN) from error
            raise

    def check(self) -> None:
        """Raise `Unavailable` unless the database takes writes."""
        if time.monotonic() - self._full_at < FULL_FOR_SECONDS:
            raise Unavailable(FULL)
        with self.writing() as connection:
            connection.execute(count_up("probe"))
        if self.file and shutil.disk_usage(self.file).free < LEAST_FREE_BYTES:
            raise Unavailable(FULL)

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
        return {**options, "autocommit": True}

    def close(self) -> None:
        self.engine.dispose()


def take_turns(connection: sa.Connection, purpose: str) -> None:
    """Wait for other transactions with this purpose. SQLite's writers always take turns."""
    if connection.dialect.name == "postgresql":
        key = zlib.crc32(f"ictree {purpose}".encode())
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({key})")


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


def _is_operational(error: sa.exc.DBAPIError) -> bool:
    # SQLite reports a mistake in a statement as operational too.
    mistaken = getattr(error.orig, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR
    return isinstance(error, sa.exc.OperationalError) and not mistaken


def _is_full(error: BaseException | None) -> bool:
    if isinstance(error, sqlite3.OperationalError):
        return error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
    return isinstance(error, psycopg.errors.DiskFull | psycopg.errors.IoError)


def _set_up_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # DBOS shares these connections, and counts on this to keep writers from deadlocking.
    connection.isolation_level = "IMMEDIATE"
    for pragma in (
        f"busy_timeout = {BUSY_SECONDS * 1000}",
        "foreign_keys = ON",
        "synchronous = FULL",
        "secure_delete = ON",
    ):
        connection.execute(f"PRAGMA {pragma}")


def _set_up_postgresql(connection: psycopg.Connection[Any], _: object) -> None:
    # A process that is paused inside a transaction must not hold its locks for ever.
    connection.execute("SET idle_in_transaction_session_timeout = '10s'")
    connection.commit()
