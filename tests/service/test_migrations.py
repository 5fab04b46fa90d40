"""The tables come from the migrations, once."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from service.database.migrate import migrate
from service.database.tables import metadata
from service.errors import StartupError
from service.models.store import ModelStore
from tests.support.client import open_database, query_database
from tests.support.release import RELEASED, restore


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


def test_a_very_large_value_of_the_first_release_is_cut_into_chunks(new_database):
    url = new_database()
    restore(RELEASED / "0.1.0", url)
    large = b"a" * 2**26 + b"bc"
    with open_database(url) as database:
        with database.writing() as connection:
            update = sa.text("UPDATE models SET file = :large WHERE name = 'tree'")
            connection.execute(update, {"large": large})
        migrate(database)
        assert ModelStore(database).file("tree")[1] == large
        assert query_database(url, "SELECT content FROM chunks") == [(b"bc",)]
        ModelStore(database).delete("tree")
        assert query_database(url, "SELECT content FROM chunks") == []


def test_an_old_sqlite_is_refused_by_its_version(tmp_path, monkeypatch):
    monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 34, 1))
    with pytest.raises(StartupError, match=r"SQLite 3\.34\.1, and 3\.35 or later"):
        migrate_at(f"sqlite:///{tmp_path}/ictree.db")
