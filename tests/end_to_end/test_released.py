"""What each release stored opens whole: model files, databases and the jobs queued in them."""

import gzip
import json
from pathlib import Path

import pandas as pd
import psycopg
import pytest

from ictree_core import load
from tests.support.client import assert_ended_once, ended, job_of, reply
from tests.support.release import RELEASED
from tests.support.server import Deployment

each_release = pytest.mark.parametrize(
    "release", sorted(RELEASED.iterdir()), ids=lambda path: path.name
)


def told_by(release, database):
    return json.loads((release / "told.json").read_text())[database]


def assert_kept(now, then, tolerance=1e-9):
    """All that was there still is. A later release may add fields."""
    if isinstance(then, dict):
        for key in then:
            assert_kept(now[key], then[key], tolerance)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_kept(*pair, tolerance)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=tolerance, abs=1e-12)
    else:
        assert now == then


@each_release
@pytest.mark.filterwarnings("ignore::ictree_core.IctreeWarning")
def test_its_model_files_predict_as_they_did(release):
    told = told_by(release, "postgresql")
    rows, times = pd.DataFrame(told["question"]["data"]), told["question"]["times"]
    for name, answers in told["answers"].items():
        model = load(release / "models" / f"{name}.json")
        found = model.predict_survival_function(rows, times).tolist()
        assert_kept(found, [answer["survival"] for answer in answers])


def restore(release, url):
    """Returns the kind of database."""
    kind = url.partition(":")[0]
    content = gzip.decompress(next(release.glob(f"{kind}.*.gz")).read_bytes())
    if kind == "sqlite":
        Path(url.removeprefix("sqlite:///")).write_bytes(content)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(content)
    return kind


@each_release
def test_its_database_serves_its_models_and_runs_its_queued_jobs(release, new_database, tmp_path):
    url = new_database()
    told = told_by(release, restore(release, url))
    with Deployment(tmp_path, database_url=url, job_retention_seconds=1e10) as deployment:
        server = deployment.launch("serve").ready()
        http = server.http
        assert {job["status"] for job in told["jobs"]} == {"queued", "succeeded"}
        for job in told["jobs"]:
            if job["status"] == "queued":
                assert ended(http, job)["version"] == 2
            else:
                assert_kept(job_of(http, job), job)
        for model in told["models"]:
            assert_kept(reply(http.get(f"/v1/models/{model['id']}")), model)
        for name, answers in told["answers"].items():
            # Version 2 is the same fit, made now from the rows that were queued then.
            for version, tolerance in ((1, 1e-9), (2, 1e-4)):
                response = http.post(f"/v1/models/{name}:{version}/predict", json=told["question"])
                assert_kept(reply(response)["predictions"], answers, tolerance)
        assert reply(http.get("/v1/models/tree@production"))["version"] == 1
        assert_ended_once(server)
