"""Submitting fits, and following their jobs."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from ictree_core.estimators.registry import KINDS
from service.jobs.waiting import preferred_wait
from tests.support.client import (
    WAIT,
    csv,
    ended,
    everything,
    fit,
    job_of,
    predict,
    problem,
    query_database,
    records,
    reply,
    submit,
    succeeded,
    under_way,
    unique_name,
)
from tests.support.reference import ROOT
from tests.support.server import eventually

IN_ONE_PIECE = {"kind": "cox", "params": '{"n_bootstrap": 5000}'}
"""A long fit that has no parts, and so stays in one process."""


def test_a_fit_is_accepted_and_then_gives_a_model(server):
    name = unique_name()
    response = server.http.post("/v1/fits", json={"data": records(), "name": name})
    job = reply(response, 202)
    assert (job["status"], job["progress"], job["model_id"]) == ("queued", 0, None)
    job = succeeded(server.http.get(response.headers["location"], headers=WAIT))
    assert (job["progress"], job["error"], job["version"], job["attempts"]) == (1, None, 1, 1)
    assert job["created_at"][:19] <= job["started_at"][:19] <= job["finished_at"][:19]
    model = reply(server.http.get(f"/v1/models/{name}"))
    assert (model["id"], model["job_id"], model["kind"]) == (job["model_id"], job["id"], "tree")
    assert [feature["name"] for feature in model["features"]] == ["age", "marker", "stage", "site"]
    kinds = ("exact", "left_censored", "interval_censored", "right_censored")
    assert sum(model["data"][kind] for kind in kinds) == model["data"]["rows"] == 300


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_fitted_stored_and_served_alike(server, kind):
    model_id = fit(server.http, kind=kind, cv=2)["model_id"]
    model = reply(server.http.get(f"/v1/models/{model_id}"))
    assert (model["kind"], model["cv"]["folds"], model["name"]) == (kind, 2, None)
    early, late = reply(predict(server.http, model_id, times=[1, 5]))["predictions"][0]["survival"]
    assert 1 >= early > late >= 0
    scores = reply(server.http.post(f"/v1/models/{model_id}/evaluate", content=csv(1)))
    assert scores["concordance"] > scores["baseline"]["concordance"]
    assert reply(server.http.get(f"/v2/models/{model_id}"))["outputs"][0]["name"] == "survival"


def test_a_job_carries_the_warnings_of_its_data_and_model(server):
    rows = [{"left": time, "right": None} for time in (1, 2, 3)] + [{"left": None, "right": None}]
    job = succeeded(server.http.post("/v1/fits", json={"data": rows}, headers=WAIT))
    assert len(job["warnings"]) >= 2
    assert all(warning.keys() == {"code", "message"} for warning in job["warnings"])
    assert reply(server.http.get(f"/v1/models/{job['model_id']}"))["warnings"] == job["warnings"]


def test_a_wait_that_runs_out_gives_the_job_as_it_stands(make_api):
    response = make_api().post("/v1/fits", content=csv(), headers={"Prefer": "wait=0.05"})
    assert reply(response, 202)["status"] == "queued"
    assert response.headers["preference-applied"] == "wait=0.05"


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        (["wait=5"], 5),
        (["respond-async, WAIT = 7"], 7),
        (["return=minimal", 'wait="3"; x=y'], 3),
        (["wait=soon"], 0),
        (["wait=-1"], 0),
        (["nowait=4"], 0),
        ([], 0),
    ],
)
def test_prefer_is_read_as_its_rfc_writes_it(headers, seconds):
    assert preferred_wait(headers) == seconds


def test_a_table_of_an_r_file_is_fitted_and_its_model_keeps_the_marks(server):
    content = (ROOT / "tests/data/files/trial.rda").read_bytes()
    job = fit(server.http, content, sheet="trial", features="visits", missing="visits=3")
    rows = reply(predict(server.http, job["model_id"], data=[{"visits": 3}, {"visits": 1}]))
    found = [[item["code"] for item in row.get("warnings", [])] for row in rows["predictions"]]
    assert found == [["missing_value"], []]


def test_an_error_in_a_file_gives_its_line(make_api):
    reply = make_api().post("/v1/fits", files={"file": b"A title\n\nleft,right\n1,2\n3,soon\n"})
    (error,) = problem(reply, 422)["errors"]
    assert (error["column"], error["row"], error["line"]) == ("right", 2, 5)


def test_bad_rows_are_refused_by_column_and_row_and_make_no_job(make_api):
    api, rows = make_api(), records()
    for row in range(2, 30):
        rows[row] = rows[row] | {"left": -1}
    body = problem(api.post("/v1/fits", json={"data": rows}), 422)
    assert (body["errors"][0]["column"], body["errors"][0]["row"]) == ("left", 3)
    assert (len(body["errors"]), body["error_count"]) == (1, 28)
    assert (body["errors"][0]["count"], body["errors"][0]["rows"]) == (28, list(range(3, 23)))
    assert body["columns"] == list(rows[0])
    assert everything(api, "/v1/jobs") == []


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"feature": ["age"]}, "did you mean 'features'"),
        ({"features": ["agee"]}, "the nearest is 'age'"),
        ({"kind": "bush"}, "kind"),
        ({"params": {"alfa": 0.1}}, "params.alfa"),
        ({"params": {"alpha": 7}}, "params.alpha"),
        ({"name": "a:1"}, "name: use up to 100"),
        ({"name": "0" * 32}, "taken for an id"),
        ({"cv": 1}, "cv"),
        ({"data": None}, "data: it is required"),
        ({"data": 5}, "a list of records"),
    ],
)
def test_a_bad_field_is_refused_by_name(server, fields, said):
    response = server.http.post("/v1/fits", json={"data": records(), **fields})
    assert said in problem(response, 422)["errors"][0]["detail"]


def test_a_dry_run_reports_how_the_data_is_read_and_stores_nothing(make_api):
    api = make_api()
    report = reply(api.post("/v1/fits?dry_run=true&features=age,site", content=csv()))
    assert [(f["name"], f["type"]) for f in report["features"]] == [
        ("age", "numeric"),
        ("site", "categorical"),
    ]
    assert (report["data"]["rows"], report["params"]["alpha"]) == (300, 0.05)
    assert report["columns"] == ["age", "marker", "stage", "site", "left", "right"]
    assert everything(api, "/v1/jobs") == []


def test_concurrent_fits_under_one_name_get_distinct_versions(server):
    name = unique_name()
    with ThreadPoolExecutor(8) as pool:
        jobs = list(pool.map(lambda seed: fit(server.http, csv(seed), name=name), range(8)))
    assert sorted(job["version"] for job in jobs) == list(range(1, 9))
    for job in jobs:
        assert (
            reply(predict(server.http, f"{name}:{job['version']}"))["model_id"] == job["model_id"]
        )


def test_concurrent_requests_with_one_key_make_one_job(make_api):
    replicas = [make_api(), make_api()]

    def send(turn):
        # A form's boundary is new each time.
        headers = {"Idempotency-Key": "first try"}
        return reply(
            replicas[turn % 2].post("/v1/fits", files={"file": csv()}, headers=headers), 202
        )

    with ThreadPoolExecutor(8) as pool:
        ids = {job["id"] for job in pool.map(send, range(16))}
    assert ids == {job["id"] for job in everything(replicas[0], "/v1/jobs")}
    assert len(ids) == 1


def test_a_key_gives_its_ended_job_again_and_refuses_another_request(server):
    headers = {"Idempotency-Key": unique_name(), **WAIT}
    first = succeeded(server.http.post("/v1/fits", content=csv(), headers=headers))
    assert succeeded(server.http.post("/v1/fits", content=csv(), headers=headers)) == first
    for url, content in [
        ("/v1/fits", csv(1)),
        ("/v1/fits?name=b", csv()),
        ("/v1/fits?cv=2", csv()),
    ]:
        response = server.http.post(url, content=content, headers=headers)
        assert "Idempotency-Key" in problem(response, 422)["detail"]


def test_a_queued_job_can_be_canceled_and_loses_its_rows(make_api, idle_database):
    api = make_api()
    job = submit(api)
    assert query_database(idle_database, "SELECT job_id FROM job_inputs") == [(job["id"],)]
    canceled = reply(api.post(f"/v1/jobs/{job['id']}/cancel"))
    assert canceled["status"] == "canceled"
    assert reply(api.post(f"/v1/jobs/{job['id']}/cancel")) == canceled
    assert query_database(idle_database, "SELECT job_id FROM job_inputs") == []


def test_a_wait_on_one_replica_ends_with_a_cancel_on_another(make_api):
    one, other = make_api(), make_api()
    job = submit(one)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(ended, one, job)
        eventually(lambda: one.app.state.context.waiters._waiting)
        other.post(f"/v1/jobs/{job['id']}/cancel")
        assert waiting.result()["status"] == "canceled"


def test_a_job_that_has_succeeded_cannot_be_canceled(server):
    job = fit(server.http)
    problem(server.http.post(f"/v1/jobs/{job['id']}/cancel"), 409)
    assert job_of(server.http, job) == job


def test_the_api_answers_during_a_fit_and_cancel_kills_it(server):
    model_id, name = fit(server.http)["model_id"], unique_name()
    job = submit(server.http, csv(0, 5_000), name=name, **IN_ONE_PIECE)
    eventually(lambda: job_of(server.http, job)["progress"] > 0)
    job = job_of(server.http, job)
    assert reply(predict(server.http, model_id))["model_id"] == model_id
    eventually(lambda: job_of(server.http, job)["progress"] > job["progress"])
    assert reply(server.http.post(f"/v1/jobs/{job['id']}/cancel"))["status"] == "canceled"
    eventually(server.fits_are_idle)
    eventually(lambda: server.logged("Job let go", job))
    assert job_of(server.http, job)["progress"] < 0.9
    problem(server.http.get(f"/v1/models/{name}"), 404)


def test_a_fit_that_crashes_fails_alone_and_says_so(server):
    jobs = [submit(server.http, csv(0, 5_000), **IN_ONE_PIECE)]
    eventually(lambda: server.logged("Job started", jobs[0]))
    victim = eventually(
        lambda: [
            process
            for process in server.fit_processes()
            if (process.name(), process.status()) == ("ictree-fit", psutil.STATUS_RUNNING)
        ]
    )[0]
    victim.suspend()
    jobs.append(under_way(server.http, folds=20))
    victim.kill()
    crashed, neighbour = (ended(server.http, job) for job in jobs)
    assert (crashed["status"], crashed["error"]["code"]) == ("failed", "crashed")
    assert "killed" in crashed["error"]["message"]
    assert (neighbour["status"], neighbour["attempts"]) == ("succeeded", 1)


def test_fit_processes_that_die_while_idle_cost_no_job(server):
    fit(server.http)
    idle = server.fit_processes()
    for process in idle:
        process.kill()
    psutil.wait_procs(idle)
    assert fit(server.http)["attempts"] == 1


def test_jobs_are_listed_in_pages_newest_first(make_api):
    api = make_api()
    ids = [submit(api)["id"] for _ in range(5)]
    api.post(f"/v1/jobs/{ids[1]}/cancel")
    first = reply(api.get("/v1/jobs?limit=2"))
    # A job that comes between two pages shifts nothing.
    submit(api)
    rest = everything(api, "/v1/jobs", limit=2, cursor=first["next_cursor"])
    assert [job["id"] for job in first["items"] + rest] == ids[::-1]
    assert [job["id"] for job in everything(api, "/v1/jobs", status="canceled")] == [ids[1]]


@pytest.mark.parametrize(
    "query", ["limit=0", "cursor=x", "status=done", "page=2", "limit=1&limit=2"]
)
def test_a_bad_list_query_is_refused(server, query):
    assert query.partition("=")[0] in problem(server.http.get(f"/v1/jobs?{query}"), 422)["detail"]


@pytest.mark.parametrize("job_id", ["0" * 32, "nothing", "%00"])
def test_a_job_that_is_not_there_is_a_404(server, job_id):
    problem(server.http.get(f"/v1/jobs/{job_id}"), 404)
    problem(server.http.post(f"/v1/jobs/{job_id}/cancel"), 404)
