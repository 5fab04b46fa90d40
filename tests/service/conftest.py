"""APIs inside the test's process, with no worker, for tests that need their own settings."""

from contextlib import ExitStack, closing

import pytest
from fastapi.testclient import TestClient

from service.app import create_app
from service.context import Context
from service.database.engine import Database
from service.database.migrate import migrate
from service.database.notifier import Notifier
from service.runtime.children import preload
from service.server import CHILD_MODULES
from service.settings import Settings
from tests.support.client import open_database, query_database
from tests.support.commands import ictree

__all__ = ["ictree"]


@pytest.fixture(scope="session")
def idle_database(new_database):
    url = new_database()
    with open_database(url) as database:
        migrate(database)
    return url


@pytest.fixture
def make_api(idle_database):
    """A function that starts a replica. All of a test's replicas share one empty database."""
    preload(*CHILD_MODULES)
    with ExitStack() as stack:

        def start(**given):
            settings = Settings(**{"database_url": idle_database, **given})
            database = stack.enter_context(closing(Database(settings.url)))
            context = Context(settings, database, stack.enter_context(closing(Notifier(database))))
            return stack.enter_context(TestClient(create_app(context), "http://localhost:8000"))

        yield start
    for table in ("jobs", "models", "model_names", "chunks"):
        query_database(idle_database, f"DELETE FROM {table}")
