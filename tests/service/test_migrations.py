"""The tables come from the migrations, once."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from service.database.migrate import migrate
from service.database.tables import metadata
from service.errors import StartupError
from tests.support.client import open_database, query_database


def migrate_at(url):
    with open_database(url) as database:
        migrate(database)


def test_the_migrations_make_the_tables_that_the_code_uses(idle_database):
    def ours(name, kind, _):
        return kind != "table" or name in metadata.tables

    with open_database(idle_database) as database, database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": ours})
        assert compare_metadata(context, metadata) == []


def test_replicas_that_start_together_migrate_once(new_database, caplog):
    url = new_database()
    with caplog.at_level("INFO", "ictree"), ThreadPoolExecutor(4) as pool:
        list(pool.map(migrate_at, [url] * 4))
    assert caplog.text.count("Migrated") == 1

    query_database(url, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StartupError, match="from a later release"):
        migrate_at(url)
