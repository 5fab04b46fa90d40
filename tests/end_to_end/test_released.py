"""What each release stored opens whole: model files, databases and the jobs queued in them."""

import hashlib
import json
from functools import partial

import pandas as pd
import pytest
import sqlalchemy as sa

from ictree_core import load
from tests.support.client import (
    assert_ended_once,
    csv,
    ended,
    job_of,
    open_database,
    problem,
    reply,
)
from tests.support.release import ORDERED, RELEASED, restore
from tests.support.server import Deployment

each_release = pytest.mark.parametrize(
    "release", sorted(RELEASED.iterdir()), ids=lambda path: path.name
)
SENT_TO_0_1_0 = {
    "tree": ("tree", {"max_surrogates": 1}),
    "forest": ("forest", {"n_estimators": 8}),
    "cox": ("cox", {"n_bootstrap": 3}),
}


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


def give_keys(url):
    """Make it as if each queued job had been sent to 0.1.0 with its name for an Idempotency-Key."""
    select = "SELECT id, name, options, dataset FROM jobs JOIN job_inputs ON id = job_id"
    update = "UPDATE jobs SET idempotency_key = :key, fingerprint = :fingerprint WHERE id = :id"
    with open_database(url) as database, database.writing() as connection:
        for job_id, name, options, dataset in connection.execute(sa.text(select)).all():
            fingerprint = hashlib.sha256(repr((name, options)).encode() + dataset).hexdigest()
            key = hashlib.sha256(name.encode()).hexdigest()
            connection.execute(
                sa.text(update), {"id": job_id, "key": key, "fingerprint": fingerprint}
            )


def assert_retries_find_their_jobs(http, jobs):
    for name, (kind, params) in SENT_TO_0_1_0.items():
        fields = {
            "name": name,
            "ordered": ORDERED,
            "kind": kind,
            "params": json.dumps(params),
            "cv": 2,
        }
        send = partial(http.post, "/v1/fits", headers={"Idempotency-Key": name})
        assert reply(send(params=fields, content=csv(0, 120)), 202)["id"] == jobs[name]
        problem(send(params=fields | {"cv": 3}, content=csv(0, 120)), 422)
        problem(send(params=fields, content=csv(1, 120)), 422)


@each_release
def test_its_database_serves_its_models_and_runs_its_queued_jobs(release, new_database, tmp_path):
    url = new_database()
    told = told_by(release, restore(release, url))
    if release.name == "0.1.0":
        give_keys(url)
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
        if release.name == "0.1.0":
            queued = {job["name"]: job["id"] for job in told["jobs"] if job["status"] == "queued"}
            assert_retries_find_their_jobs(http, queued)
        assert_ended_once(server)
