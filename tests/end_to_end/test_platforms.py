"""The service behind PgBouncer, on databases that are not UTF-8, and on a corrupt SQLite file."""

import sqlite3
from contextlib import closing

import psycopg
import pytest

from service.database.migrate import migrate
from service.errors import StartupError
from tests.support.client import (
    assert_ended_once,
    csv,
    fit,
    open_database,
    predict,
    problem,
    reply,
)
from tests.support.pgbouncer import pooled
from tests.support.server import Deployment, eventually


def test_the_service_works_behind_pgbouncer_in_transaction_mode(postgres, tmp_path):
    with (
        pooled(postgres) as url,
        Deployment(tmp_path, database_url=url, share_above_seconds=0) as deployment,
    ):
        api, worker = deployment.launch("serve", "--no-worker"), deployment.launch("worker")
        http = api.ready().http
        # psycopg prepares a statement at its sixth use.
        for _ in range(8):
            job = fit(http, name="pooled")
            assert reply(predict(http, "pooled"))["model_id"] == job["model_id"]
        assert worker.logged("Job shared out", fit(http, csv(0, 4_000), cv=30))
        assert_ended_once(api)
        assert [line for p in (api, worker) for line in p.lines("") if is_complaint(line)] == []
        with open_database(url) as database, database.writing() as connection:
            show = "SHOW idle_in_transaction_session_timeout"
            assert connection.exec_driver_sql(show).scalar() == "10s"
        with psycopg.connect(url, prepare_threshold=None, autocommit=True) as session:
            for _ in range(5):
                assert session.execute("SELECT * FROM pg_prepared_statements").fetchall() == []


def is_complaint(line):
    return line["level"] != "info" and not line["message"].startswith("Waiting for the database")


def test_a_sql_ascii_database_keeps_any_text(postgres, tmp_path):
    with Deployment(tmp_path, database_url=postgres.new_database("SQL_ASCII")) as deployment:
        http = deployment.launch("serve").ready().http
        job = fit(http, csv().replace(b"age", "年齢😀".encode()), features="年齢😀")
        assert reply(http.get(f"/v1/models/{job['model_id']}"))["features"][0]["name"] == "年齢😀"


def overwrite(file, start, content):
    with file.open("r+b") as opened:
        opened.seek(start)
        opened.write(content)


def test_a_corrupt_sqlite_file_is_named_in_replies_probes_and_the_log(tmp_path):
    file = tmp_path / "ictree.db"
    with Deployment(tmp_path, database_url=f"sqlite:///{file}") as deployment:
        api = deployment.launch("serve", "--no-worker").ready()
        reply(api.http.get("/readyz"))
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            where = "SELECT rootpage, page_size FROM sqlite_master, pragma_page_size WHERE name = ?"
            page, size = connection.execute(where, ["models"]).fetchone()
        overwrite(file, (page - 1) * size, b"\xff" * size)
        # The probe finds it, though no request has met it.
        eventually(lambda: api.http.get("/readyz").status_code == 503)
        for path in ("/readyz", "/v1/models"):
            assert "the database is corrupt" in problem(api.http.get(path), 503)["detail"]
        (line,) = api.lines(f"Corruption in {file}")
        assert line["level"] == "error"
        reply(api.http.get("/healthz"))
    for companion in tmp_path.glob("ictree.db-*"):
        companion.unlink()
    overwrite(file, 0, b"not a database")
    with open_database(f"sqlite:///{file}") as database, pytest.raises(StartupError) as refusal:
        migrate(database)
    assert f"{file}: the database is corrupt (file is not a database)" in str(refusal.value)
