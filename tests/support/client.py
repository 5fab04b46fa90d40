"""What tests of the service ask of it again and again."""

import sqlite3
import uuid
from contextlib import closing, contextmanager
from functools import cache

import pandas as pd
import sqlalchemy as sa

from service.database.engine import Database
from service.settings import Settings
from tests.support.samples import cohort
from tests.support.server import eventually

WAIT = {"Prefer": "wait=120"}
SUBJECT = {"age": 58, "marker": 1.5, "stage": "II", "site": "B"}


def unique_name():
    return f"model-{uuid.uuid4().hex[:8]}"


@cache
def frame(seed=0, rows=300):
    X, y = cohort(seed, rows)
    return pd.DataFrame({**X.astype({"stage": str}), "left": y[:, 0], "right": y[:, 1]}).round(3)


@cache
def csv(seed=0, rows=300):
    return frame(seed, rows).to_csv(index=False).encode()


def records(seed=0, rows=300):
    table = frame(seed, rows).astype(object)
    return table.where(table != float("inf"), None).to_dict("records")


def reply(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def problem(response, status):
    """The body of an error, which must be an RFC 9457 problem."""
    body = reply(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert body["status"] == status
    assert body["request_id"] == response.headers["x-request-id"]
    assert "Traceback" not in response.text
    return body


def submit(http, content=None, **fields):
    return reply(http.post("/v1/fits", params=fields, content=content or csv()), 202)


def job_of(http, job):
    return reply(http.get(f"/v1/jobs/{job['id']}"))


def ended(http, job):
    job = reply(http.get(f"/v1/jobs/{job['id']}", headers=WAIT))
    assert job["finished_at"], job
    return job


def succeeded(response):
    job = reply(response)
    assert job["status"] == "succeeded", job
    return job


def fit(http, content=None, **fields):
    """The job of a fit that has succeeded."""
    return succeeded(http.post("/v1/fits", params=fields, content=content or csv(), headers=WAIT))


def predict(http, ref, **fields):
    return http.post(f"/v1/models/{ref}/predict", json={"data": [SUBJECT], **fields})


def under_way(http, folds=60, **fields):
    """A job that has begun, and that takes some seconds: a real fit, with many folds."""
    job = submit(http, csv(0, 20_000), cv=folds, **fields)
    eventually(lambda: job_of(http, job)["progress"] > 0)
    job = job_of(http, job)
    assert job["status"] == "running"
    return job


def everything(http, path, **query):
    """The items of every page."""
    page = reply(http.get(path, params=query))
    if page["next_cursor"] is None:
        return page["items"]
    return page["items"] + everything(http, path, **query | {"cursor": page["next_cursor"]})


def open_database(url):
    return closing(Database(Settings(database_url=url).url))


def query_database(url, statement):
    with open_database(url) as database, database.engine.begin() as connection:
        result = connection.execute(sa.text(statement))
        return result.all() if result.returns_rows else None


@contextmanager
def writers_held(url):
    """A process that is paused while it writes to SQLite stops all others. This rules that out."""
    if not url.startswith("sqlite"):
        yield
        return
    with closing(sqlite3.connect(url.removeprefix("sqlite:///"), timeout=30)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


def assert_ended_once(api):
    """Every job has ended, with one model or a stated reason, and has left no rows behind."""
    jobs = [ended(api.http, job) for job in everything(api.http, "/v1/jobs")]
    made = [(model["job_id"], model["id"]) for model in everything(api.http, "/v1/models")]
    assert sorted(made) == sorted((job["id"], job["model_id"]) for job in jobs if job["model_id"])
    for job in jobs:
        assert (job["status"] == "succeeded") == (job["model_id"] is not None)
        assert (job["status"] == "failed") == (job["error"] is not None)
    for left in ("job_inputs", "job_parts", "chunks WHERE owner NOT IN (SELECT id FROM models)"):
        assert query_database(api.database_url, f"SELECT 1 FROM {left}") == []
