"""Probes, request ids, logs, metrics, errors, and what is left of uploaded rows."""

import json
import logging
import re
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from service.runtime import logs
from service.settings import Settings
from tests.support.client import (
    WAIT,
    csv,
    fit,
    frame,
    predict,
    problem,
    query_database,
    reply,
    submit,
    succeeded,
)
from tests.support.server import eventually


def test_probes_answer_get_and_head(server):
    for path in ("/healthz", "/readyz"):
        assert reply(server.http.get(path)) == {"status": "ok"}
        response = server.http.head(path)
        assert (response.status_code, response.content) == (200, b"")


def test_an_unknown_route_method_or_parameter_is_a_problem(server):
    problem(server.http.get("/v1/nothing"), 404)
    response = server.http.delete("/v1/models")
    problem(response, 405)
    assert response.headers["allow"] == "GET, POST"
    assert (
        "force: not a field" in problem(server.http.delete("/v1/models/m?force=1"), 422)["detail"]
    )
    assert reply(server.http.get("/v2/nothing"), 404).keys() == {"error"}


def test_a_requests_id_follows_it_into_the_logs_of_its_job(server):
    response = server.http.post("/v1/fits", content=csv(), headers={"X-Request-ID": "r-17", **WAIT})
    job = succeeded(response)
    assert response.headers["x-request-id"] == "r-17"

    def logged():
        lines = {
            line["message"]: line for line in server.lines() if line.get("request_id") == "r-17"
        }
        return len(lines) == 3 and lines

    lines = eventually(logged)
    assert lines["Job started"]["job_id"] == lines["Job succeeded"]["job_id"] == job["id"]
    assert (lines["Request"]["path"], lines["Request"]["status"]) == ("/v1/fits", 200)
    assert all(json.loads(line)["time"] for line in server.log.read_text().splitlines())


def test_an_unusable_request_id_is_replaced(server):
    response = server.http.get("/healthz", headers={"X-Request-ID": 'a"b c'})
    assert re.fullmatch("[0-9a-f]{16}", response.headers["x-request-id"])


def test_uploaded_rows_reach_no_log_and_are_gone_when_their_job_ends(server):
    rows = frame().assign(marker=918273.645, site="Saint-Secret")
    content = rows.to_csv(index=False)
    job = fit(server.http, content, ordered='{"site": ["Saint-Secret"]}')
    refusal = problem(server.http.post("/v1/fits", content=content + "Ms-Private,1,I,A,1,2\n"), 422)
    assert "Ms-Private" in refusal["detail"]
    reply(server.http.post(f"/v1/models/{job['model_id']}/predict", content=content))
    assert not re.search("Secret|Private|918273", server.log.read_text())
    inputs = query_database(server.database_url, "SELECT job_id FROM job_inputs")
    assert (job["id"],) not in inputs
    if server.database_url.startswith("sqlite"):
        folder, marker = (
            Path(server.database_url.removeprefix("sqlite:///")).parent,
            np.float64(918273.645),
        )
        eventually(lambda: all(marker.tobytes() not in f.read_bytes() for f in folder.iterdir()))
        assert {file.stat().st_mode & 0o077 for file in folder.iterdir()} == {0}


def test_a_fault_tells_the_client_nothing_and_the_log_no_values(
    make_api, model_files, monkeypatch, caplog
):
    def fail(*_):
        raise KeyError("Ms-Private")

    api = make_api()
    api.post("/v1/models?name=m", content=model_files[0])
    monkeypatch.setattr("service.predictions.protocols.plan_prediction", fail)
    response = predict(api, "m")
    assert problem(response, 500)["code"] == "internal_error"
    (record,) = [record for record in caplog.records if record.levelno == logging.ERROR]
    line = logs._JsonFormatter().format(record)
    assert "in fail" in line
    assert "KeyError" in line
    assert "Private" not in line + response.text


def test_metrics_count_requests_by_route_and_jobs_by_status(make_api, model_files):
    api = make_api()
    api.post("/v1/models?name=m", content=model_files[0])
    for ref in ("m", "m:1", "other"):
        predict(api, ref)
    api.get("/made/up")
    submit(api)
    api.post(f"/v1/jobs/{submit(api)['id']}/cancel")
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(api.get("/metrics").text)
        for sample in family.samples
    }
    route = ("POST", "/v1/models/{ref}/predict")
    assert samples["ictree_http_requests_total", *route, "200"] == 2
    assert samples["ictree_http_requests_total", *route, "404"] == 1
    assert samples["ictree_http_requests_total", "GET", "none", "404"] == 1
    assert samples["ictree_http_request_duration_seconds_count", *route] == 3
    assert samples["ictree_jobs", "queued"] == samples["ictree_jobs", "canceled"] == 1
    assert (samples["ictree_models",], samples["ictree_workers",]) == (1, 0)
    assert samples["ictree_oldest_queued_job_seconds",] > 0


def test_every_setting_is_documented():
    text = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()
    documented = set(re.findall(r"^\| `ICTREE_(\w+)`", text, re.MULTILINE))
    assert documented == {name.upper() for name in Settings.model_fields}
