"""Reads and writes share connections, and must not change how the other behaves."""

from contextlib import suppress

from service.database.tables import count_up
from service.models.store import REVISION
from tests.support.client import open_database


def test_a_write_that_follows_a_read_is_still_all_or_nothing(idle_database):
    with open_database(idle_database) as database:
        with database.reading() as connection:
            before, used = connection.scalar(REVISION), connection.connection.dbapi_connection
        with suppress(KeyError), database.writing() as connection:
            assert connection.connection.dbapi_connection is used
            connection.execute(count_up("references"))
            assert connection.scalar(REVISION) == before + 1
            raise KeyError
        with database.reading() as connection:
            assert connection.scalar(REVISION) == before


def test_each_statement_of_a_read_sees_the_latest_commit(idle_database):
    with open_database(idle_database) as database, database.reading() as reader:
        before = reader.scalar(REVISION)
        with database.writing() as writer:
            writer.execute(count_up("references"))
            assert reader.scalar(REVISION) == before
        assert reader.scalar(REVISION) == before + 1
