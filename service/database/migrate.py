"""Bringing the database up to this release. Every process does it as it starts."""

import time
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from dbos import DBOS

from service.database.engine import Database, take_turns
from service.errors import StartupError, Unavailable
from service.runtime.logs import log

PATIENCE_SECONDS = 30


def migrate(database: Database) -> None:
    """Create or upgrade the tables, ours and DBOS's, waiting for a database that is starting."""
    if database.file:
        _create_privately(database.file)
    deadline, told = time.monotonic() + PATIENCE_SECONDS, False
    while True:
        try:
            return _migrate(database)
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
    with database.outages():
        DBOS.migrate(database.engine.url.render_as_string(hide_password=False))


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
