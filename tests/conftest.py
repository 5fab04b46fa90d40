"""The databases and the running server that tests of the service share."""

import pytest

from ictree_core.data import Limits, prepare, read_table
from ictree_core.model_file import dumps
from ictree_core.training import FitOptions, train
from tests.support.client import csv
from tests.support.needs import need
from tests.support.postgres import Postgres, find_programs
from tests.support.server import Deployment


@pytest.fixture(scope="session")
def postgres_programs():
    return need(find_programs(), "PostgreSQL's server programs are not installed")


@pytest.fixture(scope="session")
def postgres(postgres_programs):
    with Postgres(postgres_programs) as running:
        yield running


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def new_database(request, tmp_path_factory):
    """A function that gives the URL of an empty database, of each kind in turn."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres").new_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('database') / 'ictree.db'}"


@pytest.fixture(scope="session")
def server(new_database, tmp_path_factory):
    """`ictree serve` on its default settings. Tests share it, so each names its own models."""
    with Deployment(tmp_path_factory.mktemp("server"), database_url=new_database()) as deployment:
        yield deployment.launch("serve").ready()


@pytest.fixture(scope="session")
def model_files():
    """Two different trees."""
    options = FitOptions()
    tables = [read_table(csv(seed)) for seed in (0, 1)]
    return [dumps(train(prepare(table, options, Limits()), options)) for table in tables]
