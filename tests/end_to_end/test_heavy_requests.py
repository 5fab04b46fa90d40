"""Heavy requests on a real server. Pausing its one child makes work as slow as a test needs."""

import gzip
import json
import signal
import socket
from contextlib import ExitStack
from io import BytesIO

import httpx
import numpy as np
import pandas as pd
import pytest

from ictree_core.data import Limits, read_table
from ictree_core.model_file import read_model
from ictree_core.models.registry import MODELS
from ictree_core.prediction import PredictOptions
from ictree_core.prediction import predict as predict_here
from service.http.negotiation import PARQUET
from service.runtime.heavy import NAME
from service.runtime.threads import LIGHT_BYTES
from tests.support.client import csv, fit, frame, predict, problem, records, reply, submit
from tests.support.server import Deployment, eventually, gone

CSV = {"Accept": "text/csv"}


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("heavy"), heavy_processes=1) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def api(deployment):
    settings = {"max_queued_requests": 1, "max_prediction_cells": 500_000}
    server = deployment.launch("serve", **settings).ready()
    fit(server.http, name="tree")
    fit(server.http, name="forest", kind="forest", params='{"n_estimators": 300}')
    return server


def repeated(rows):
    """The sample's rows over and over, as CSV."""
    header, body = csv().split(b"\n", 1)
    return header + b"\n" + body * (rows // 300)


def evaluate(api):
    return api.http.post("/v1/models/tree/evaluate", content=csv())


def paused_child(api):
    eventually(lambda: evaluate(api).status_code == 200)
    (child,) = [child for child in api.children_named(NAME) if not gone(child)]
    child.suspend()
    return child


def sent(api, path, body, request_id, *headers):
    """A connection on which a request has been sent, and nothing read."""
    connection = socket.create_connection(("127.0.0.1", api.http.base_url.port), 60)
    lines = [f"POST {path} HTTP/1.1", "Host: localhost", f"X-Request-ID: {request_id}", *headers]
    connection.sendall(
        "\r\n".join([*lines, f"Content-Length: {len(body)}\r\n\r\n"]).encode() + body
    )
    return connection


def logged_status(api, request_id):
    def look():
        return [line for line in api.lines("Request") if line.get("request_id") == request_id]

    return eventually(look)[0]["status"]


def fill_the_queue(api, stack):
    """Of three heavy requests, one runs, one waits and one is refused. Returns the first two."""
    names = [f"{len(api.lines())}-{number}" for number in range(3)]
    path = "/v1/models/tree/evaluate"
    connections = {name: stack.enter_context(sent(api, path, csv(), name)) for name in names}
    (refused,) = eventually(
        lambda: [line for line in api.lines("Request") if line.get("request_id") in names]
    )
    assert refused["status"] == 429
    del connections[refused["request_id"]]
    return connections


def test_heavy_work_beyond_the_queue_is_refused_and_light_work_goes_on(api):
    child = paused_child(api)
    assert child.nice() > api.family()[0].nice()
    with ExitStack() as stack:
        waiting = fill_the_queue(api, stack)
        slow = {"quantiles": np.linspace(0.1, 0.9, 9).tolist(), "times": [1]}
        assert len(repeated(30_000)) < LIGHT_BYTES
        for response in (
            api.http.post("/v1/models/forest/predict", params=slow, content=repeated(30_000)),
            api.http.post("/v1/models/tree/predict", content=repeated(120_000), headers=CSV),
            api.http.post("/v1/fits", content=gzip.compress(repeated(120_000))),
            api.http.get("/v1/models/tree/plot.svg"),
        ):
            assert problem(response, 429)["code"] == "queue_full"
            assert int(response.headers["retry-after"]) > 0
        large = {"inputs": [], "id": "x" * LIGHT_BYTES}
        assert "heavy" in reply(api.http.post("/v2/models/tree/infer", json=large), 429)["error"]

        reply(predict(api.http, "forest", **slow))
        assert len(reply(predict(api.http, "tree", data=records()))["predictions"]) == 300
        submit(api.http, gzip.compress(csv()))
        reply(api.http.get("/readyz"))
        child.resume()
        for connection in waiting.values():
            assert connection.recv(12) == b"HTTP/1.1 200"


def test_work_stops_when_its_client_has_gone(api):
    child = paused_child(api)
    with ExitStack() as stack:
        names = list(fill_the_queue(api, stack))
    assert [logged_status(api, name) for name in names] == [499, 499]
    eventually(lambda: gone(child))
    reply(evaluate(api))


def test_a_stream_stops_when_its_client_has_gone(api):
    path = "/v1/models/tree/predict"
    with sent(api, path, repeated(300_000), "stream", "Accept: text/csv") as connection:
        assert connection.recv(12) == b"HTTP/1.1 200"
        (child,) = [child for child in api.children_named(NAME) if not gone(child)]
    eventually(lambda: gone(child))
    reply(evaluate(api))


def test_a_child_that_dies_fails_its_request_alone(api):
    child = paused_child(api)
    with ExitStack() as stack:
        waiting = fill_the_queue(api, stack)
        child.send_signal(signal.SIGKILL)
        assert sorted(logged_status(api, name) for name in waiting) == [200, 503]


def test_a_request_has_a_time_limit_and_a_cut_stream_does_not_look_whole(deployment, api):
    hasty = deployment.launch("serve", "--no-worker", max_request_seconds=3).ready()
    child = paused_child(hasty)
    refusal = problem(evaluate(hasty), 504)
    assert (refusal["code"], "limit of 3 seconds" in refusal["detail"]) == ("time_limit", True)
    eventually(lambda: gone(child))

    def cut_short():
        asked = {"content": repeated(60_000), "headers": CSV | {"Accept-Encoding": "identity"}}
        with hasty.http.stream("POST", "/v1/models/tree/predict", **asked) as response:
            if response.status_code == 504:
                return False
            eventually(lambda: hasty.lines("A reply was cut short"))
            with pytest.raises(httpx.RemoteProtocolError):
                response.read()
            return True

    eventually(cut_short)

    child = paused_child(hasty)
    assert hasty.stop() == 0
    eventually(lambda: gone(child))


def test_a_million_rows_at_the_default_times_are_streamed_as_parquet(api):
    asked = {"content": repeated(1_000_200), "headers": {"Accept": PARQUET}}
    response = api.http.post("/v1/models/tree/predict", **asked)
    assert response.headers["transfer-encoding"] == "chunked"
    table = pd.read_parquet(BytesIO(response.content))
    few = reply(predict(api.http, "tree", data=records()))
    assert len(table) == 1_000_200
    survival = table.filter(like="survival_").to_numpy().reshape(-1, 300, len(few["times"]))
    assert (survival == [row["survival"] for row in few["predictions"]]).all()


def test_a_streamed_csv_is_the_librarys_own_and_json_keeps_its_limit(api):
    rows = frame().loc[np.arange(60_000) % 300].assign(who=np.arange(60_000), note="x" * 20)
    rows.iloc[[5, 20_000, 59_999], rows.columns.get_loc("site")] = "Z"
    content, fields = rows.to_csv(index=False).encode(), {"id": "who", "given": "left"}
    url = "/v1/models/tree/predict"
    response = api.http.post(url, params=fields, content=content, headers=CSV)
    assert response.headers["content-encoding"] == "gzip"
    model = read_model(api.http.get("/v1/models/tree/file").content)
    whole = predict_here(model, read_table(content), PredictOptions(**fields), Limits())
    assert response.content == whole.to_csv()
    assert "CSV" in problem(api.http.post(url, content=content), 413)["detail"]


def test_a_fault_in_the_last_row_is_found_before_anything_is_sent(api):
    content = repeated(120_000) + b"old,1,I,A,1,2\n"
    response = api.http.post("/v1/models/tree/predict", content=content, headers=CSV)
    (error,) = problem(response, 422)["errors"]
    assert (error["column"], error["row"], error["line"]) == ("age", 120_001, 120_002)
    refusal = problem(api.http.post("/v1/fits?left=start", content=content), 422)
    assert refusal["columns"] == list(frame())


@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_predicts_the_same_in_a_child(api, kind):
    ref = fit(api.http, kind=kind)["model_id"]
    body = json.dumps({"data": records()[:5], "quantiles": [0.25]})
    light = api.http.post(f"/v1/models/{ref}/predict", content=body)
    heavy = api.http.post(f"/v1/models/{ref}/predict", content=body + " " * LIGHT_BYTES)
    assert reply(heavy) == reply(light)


def test_a_model_that_is_large_is_exported_imported_and_loaded_in_a_child(api):
    job = fit(api.http, kind="forest", params='{"n_estimators": 2000}')
    file = api.http.get(f"/v1/models/{job['model_id']}/file").content
    assert len(file) > LIGHT_BYTES
    for content in (file, gzip.compress(file, 1)):
        copy = reply(api.http.post("/v1/models", content=content), 201)["id"]
        assert api.http.get(f"/v1/models/{copy}/file").content == file
    expected = read_model(file)
    (row,) = reply(predict(api.http, copy, data=records()[:1]))["predictions"]
    here = predict_here(expected, read_table(csv()), PredictOptions(), Limits())
    assert row["survival"] == pytest.approx(here.columns["survival"][0], rel=1e-12)
