"""Bringing the database up to this release. Every process does it as it starts."""

import sqlite3
import time
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from dbos import DBOS

from service.database.engine import Database, lock_key, take_turns
from service.errors import Corrupt, StartupError, Unavailable
from service.runtime.logs import log

PATIENCE_SECONDS = 30
LEAST_SQLITE = (3, 35)
"""The first to have `RETURNING`."""


def migrate(database: Database) -> None:
    """Create or upgrade the tables, ours and DBOS's, waiting for a database that is starting."""
    if database.file:
        _check_sqlite()
        _create_privately(database.file)
    deadline, told = time.monotonic() + PATIENCE_SECONDS, False
    while True:
        try:
            return _migrate(database)
        except Corrupt as error:
            raise StartupError(f"{database.file or 'PostgreSQL'}: {error}") from None
        except Unavailable as error:
            cause = str(getattr(error.__cause__, "orig", error)).splitlines()[0]
            if time.monotonic() > deadline:
                raise StartupError(f"{error}: {cause}") from None
            if not told:
                log.warning("Waiting for the database: %s", cause)
            told = True
            time.sleep(0.5)
        except sa.exc.DBAPIError as error:
            raise StartupError(f"the database cannot be set up: {error.orig}") from None


def _migrate(database: Database) -> None:
    if database.file:
        with database.reading() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    with database.writing() as connection:
        take_turns(connection, "migrate")
        _upgrade(connection)
    url = database.engine.url.render_as_string(hide_password=False)
    if database.pooled:
        _migrate_dbos_through_pooler(database, url)
    else:
        with database.outages():
            DBOS.migrate(url)


def _migrate_dbos_through_pooler(database: Database, url: str) -> None:
    """DBOS makes its own connections for this. It prepares statements on them, and keeps other
    processes out with a session's lock. Neither holds behind a pooler."""

    def prepare_nothing(connection: Any, _: object) -> None:
        connection.prepare_threshold = None

    with database.writing() as connection:
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        # DBOS builds indexes concurrently, which would wait for a statement that waits for this.
        lock = f"SELECT pg_try_advisory_xact_lock({lock_key('migrate DBOS')})"
        if not connection.exec_driver_sql(lock).scalar():
            raise Unavailable("another process is migrating the database")
        sa.event.listen(sa.Pool, "connect", prepare_nothing)
        try:
            DBOS.migrate(url)
        finally:
            sa.event.remove(sa.Pool, "connect", prepare_nothing)


def _check_sqlite() -> None:
    if sqlite3.sqlite_version_info < LEAST_SQLITE:
        found, least = (".".join(map(str, v)) for v in (sqlite3.sqlite_version_info, LEAST_SQLITE))
        raise StartupError(
            f"this Python has SQLite {found}, and {least} or later is needed; "
            "use a newer Python, or set ICTREE_DATABASE_URL to a PostgreSQL database"
        )


def _upgrade(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "service.database:migrations")
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(connection).get_current_revision()
    if current == scripts.get_current_head():
        return
    if current is not None and current not in {s.revision for s in scripts.walk_revisions()}:
        raise StartupError(
            f"the database is at revision {current}, from a later release; upgrade ictree"
        )
    command.upgrade(config, "head")
    log.info("Migrated the database to revision %s", scripts.get_current_head())


def _create_privately(file: Path) -> None:
    """SQLite gives its other files the permissions of this one."""
    try:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Closing an existing file would drop the locks that this process holds on it.
        if not file.exists():
            file.touch(mode=0o600)
    except OSError as error:
        raise StartupError(f"cannot keep data in {file.parent}: {error.strerror}") from None
