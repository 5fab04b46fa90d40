"""Starting the server: refusals, several API processes, and hostile input under a cap on memory."""

import gzip
import json
import resource
import socket
import sys

import httpx
import pytest

from tests.support.client import SUBJECT, csv, fit, predict, problem, reply
from tests.support.server import Deployment, eventually, gone

MIB = 2**20


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"host": "0.0.0.0"}, "set ICTREE_API_KEYS"),
        ({"max_rows": "many"}, "ICTREE_MAX_ROWS: Input should be a valid integer"),
        ({"database_url": "mysql://me:hunter2@localhost/x"}, "ICTREE_DATABASE_URL: give"),
        ({"data_dir": f"{__file__}/data"}, "cannot keep data in"),
    ],
)
def test_a_bad_setting_is_named_and_nothing_starts(tmp_path, settings, said):
    with Deployment(tmp_path, **settings) as deployment:
        server = deployment.launch("serve")
        assert server.popen.wait(60) == 1
        (line,) = server.log.read_text().splitlines()
        assert said in line
        assert "hunter2" not in line


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, Deployment(tmp_path) as deployment:
        port = str(taken.getsockname()[1])
        server = deployment.launch("serve", "--port", port)
        assert server.popen.wait(60) == 1
        assert f"cannot listen on 127.0.0.1 port {port}" in server.log.read_text()


def test_several_api_processes_act_as_one(tmp_path):
    for module in ("multiprocessing", "service", "numpy"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit('imported from the folder')")
    with Deployment(tmp_path, api_keys="hunter2") as deployment:
        server = deployment.launch("serve", "--workers", "2").ready()
        # A connection for each request, so that they reach both processes.
        headers = {"Authorization": "Bearer hunter2", "Connection": "close"}
        with httpx.Client(base_url=server.url, headers=headers, timeout=120) as http:
            sent = []

            def both_have_served(model_id):
                sent.append(predict(http, "m"))
                assert reply(sent[-1])["model_id"] == model_id
                ids = {r.headers["x-request-id"] for r in sent if r.json()["model_id"] == model_id}
                lines = server.lines("Request")
                return len({line["pid"] for line in lines if line["request_id"] in ids}) == 2

            for seed in (0, 1):
                model_id = fit(http, csv(seed), name="m")["model_id"]
                eventually(lambda wanted=model_id: both_have_served(wanted), 120)
            series = 'method="POST",route="/v1/models/{ref}/predict",status="200"'
            counted = f"ictree_http_requests_total{{{series}}} {len(sent)}.0"
            eventually(lambda: all(counted in http.get("/metrics").text for _ in range(10)), 10)
        assert "hunter2" not in server.log.read_text()
        assert "imported from the folder" not in server.log.read_text()
        family = server.family()
        server.popen.kill()
        eventually(lambda: all(map(gone, family)))


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    limits = {"max_body_bytes": 16 * MIB, "max_rows": 100_000, "max_upload_pause_seconds": 5}
    with Deployment(tmp_path_factory.mktemp("limited"), **limits) as deployment:
        yield deployment.launch("serve", "--no-worker").ready()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux sets another process's limits")
def test_each_limit_refuses_under_a_cap_on_memory(limited, model_files):
    http, main = limited.http, limited.family()[0]
    reply(http.post("/v1/models?name=m", content=model_files[0]), 201)
    reply(http.post("/v1/fits?dry_run=true", content=csv(0, 20_000)))
    cap = main.memory_info().data + 768 * MIB
    main.rlimit(resource.RLIMIT_DATA, (cap, cap))
    row = b"1,2\n"
    bomb = gzip.compress(b"left,right\n") + gzip.compress(row * MIB) * 1000
    wide = ",".join(["left", "right", *(f"x{k}" for k in range(100_000))])
    sparse = [{"left": 1, "right": 2, f"x{k}": 1} for k in range(100_000)]
    for content in (
        row * (5 * MIB),
        (row * (MIB // 4) for _ in range(1024)),
        bomb,
        b"left,right\n" + row * (3 * MIB),
        b'{"data":' + b"[" * (8 * MIB),
        f"{wide}\n1,2{',0' * 100_000}\n",
        json.dumps({"data": sparse}),
    ):
        problem(http.post("/v1/fits", content=content), 413)
    problem(predict(http, "m", data=[SUBJECT] * 50_000, times=[*range(50_000)]), 413)
    huge = '{"n_bootstrap": 1000000000}'
    problem(http.post("/v1/fits", params={"kind": "cox", "params": huge}, content=csv()), 422)
    reply(predict(http, "m"))


def start_upload(server, content):
    """A connection that has sent all but the last byte."""
    head = f"POST /v1/fits HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}\r\n\r\n"
    connection = socket.create_connection(("127.0.0.1", server.http.base_url.port), 60)
    connection.sendall(head.encode() + content[:-1])
    return connection


def test_large_uploads_at_once_are_bounded_and_a_client_that_leaves_frees_its_share(limited):
    content = b'{"data": [{"left": 1, "right": 2}]}'.ljust(16 * MIB)
    stalled = [start_upload(limited, content) for _ in range(3)]

    def status():
        return limited.http.post("/v1/fits?dry_run=true", content=content).status_code

    def full_with_one_more():
        # Of two uploads that cross the bound together, either may be the one refused.
        stalled.append(start_upload(limited, content))
        return status() == 503

    eventually(full_with_one_more)
    reply(limited.http.post("/v1/fits?dry_run=true", content=csv()))
    for connection in stalled:
        connection.close()
    eventually(lambda: status() == 200)
    assert [line for line in limited.lines() if line["level"] == "error"] == []


def test_an_upload_that_stops_midway_is_ended(limited):
    with start_upload(limited, csv()) as connection:
        answer = connection.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 408")
    assert b"no more of the body came for 5 seconds" in answer
