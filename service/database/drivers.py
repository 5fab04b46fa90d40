"""What differs between SQLite's driver and PostgreSQL's: setting up, and the meaning of errors."""

import json
import re
import sqlite3
from typing import Any

import orjson
import psycopg
import sqlalchemy as sa

from service.errors import Corrupt

BUSY_SECONDS = 15
IDLE_TIMEOUT = "idle_in_transaction_session_timeout = '10s'"
"""A process that is paused inside a transaction must not hold its locks for ever."""

POSTGRESQL_OPTIONS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "application_name": "ictree",
    # Otherwise psycopg gives bytes for the text of a SQL_ASCII database.
    "client_encoding": "utf8",
}


def set_up_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # DBOS shares these connections, and counts on this to keep writers from deadlocking.
    connection.isolation_level = "IMMEDIATE"
    for pragma in (
        f"busy_timeout = {BUSY_SECONDS * 1000}",
        "foreign_keys = ON",
        "synchronous = FULL",
        "secure_delete = ON",
    ):
        connection.execute(f"PRAGMA {pragma}")


def is_pooled(connection: psycopg.Connection[Any]) -> bool:
    """Whether a pooler such as PgBouncer stands before the server.

    A pooler greets its client with a process id of its own making, since it has many to stand for.
    """
    ((process,),) = connection.execute("SELECT pg_backend_pid()", prepare=False).fetchall()
    connection.commit()
    return bool(process != connection.info.backend_pid)


def ascii_json(text: str) -> str:
    """The same JSON in ASCII, which a database of any encoding can hold."""
    if text.isascii():
        return text
    return re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text)


def write_json(value: object) -> str:
    return ascii_json(orjson.dumps(value).decode())


def read_json(text: str | bytes) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        raise Corrupt("a stored description is not JSON") from None


def is_operational(error: sa.exc.DBAPIError) -> bool:
    """Whether the statement failed through no fault of its own."""
    if error.connection_invalidated or isinstance(
        error.orig, psycopg.errors.ReadOnlySqlTransaction
    ):
        return True
    # SQLite reports a mistake in a statement as operational too.
    mistaken = _sqlite_code(error.orig) == sqlite3.SQLITE_ERROR
    return isinstance(error, sa.exc.OperationalError) and not mistaken


def is_full(error: BaseException | None) -> bool:
    return _sqlite_code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) or isinstance(
        error, psycopg.errors.DiskFull | psycopg.errors.IoError
    )


def corruption(error: BaseException | None) -> str | None:
    """What is corrupt, if that is the error's cause."""
    if isinstance(error, sqlite3.OperationalError) and "decode to UTF-8" in str(error):
        # The driver's message quotes the value.
        return "a stored text is not UTF-8"
    corrupt = _sqlite_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or isinstance(
        error, psycopg.errors.DataCorrupted | psycopg.errors.IndexCorrupted
    )
    return str(error) if corrupt else None


def _sqlite_code(error: BaseException | None) -> int:
    """The primary result code, which is the low byte of an extended one."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF
