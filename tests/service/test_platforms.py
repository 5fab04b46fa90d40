"""What proxies, Kubernetes and network file systems do to the service."""

import errno
import fcntl
import gzip
from unittest.mock import Mock

import pytest
from pydantic import ValidationError

from service import probe
from service.runtime.processes import warm_up
from service.settings import Settings
from tests.support.client import csv, predict, problem, records, reply
from tests.support.server import Deployment

SERVICE_LINKS = {
    "port": "tcp://127.0.0.1:80",
    "service_host": "127.0.0.1",
    "service_port": "80",
    "service_port_http": "80",
    "port_80_tcp": "tcp://127.0.0.1:80",
    "port_80_tcp_proto": "tcp",
    "port_80_tcp_port": "80",
    "port_80_tcp_addr": "127.0.0.1",
    "database_port": "tcp://127.0.0.1:5432",
}
"""What Kubernetes sets for Services named ictree and ictree-database."""


def test_a_worker_starts_beside_a_kubernetes_service_named_ictree(tmp_path):
    with Deployment(tmp_path, **SERVICE_LINKS) as deployment:
        assert deployment.launch("worker").ready().stop() == 0


def test_the_server_and_its_probe_agree_on_the_port_in_kubernetes(monkeypatch):
    for name, value in SERVICE_LINKS.items():
        monkeypatch.setenv(f"ICTREE_{name.upper()}", value)
    connect = Mock(side_effect=OSError("not asked"))
    monkeypatch.setattr(probe, "HTTPConnection", connect)
    assert probe.find_fault() == "not asked"
    assert connect.call_args.args[1] == Settings().port == 8000
    with pytest.raises(ValidationError):
        Settings(port="eighty")


@pytest.mark.parametrize("code", [errno.EBADF, errno.ENOLCK, errno.ENOSYS])
def test_a_process_starts_where_files_cannot_be_locked(monkeypatch, code):
    compile_kernels = Mock()
    monkeypatch.setattr("ictree_core.warmup.compile_kernels", compile_kernels)
    monkeypatch.setattr(fcntl, "flock", Mock(side_effect=OSError(code, "no lock")))
    warm_up()
    compile_kernels.assert_called_once()


@pytest.mark.parametrize("passed_on", ["", "/stats/ictree"])
def test_a_prefix_is_in_locations_and_the_spec_and_opens_no_way_round_a_key(
    make_api, model_files, passed_on
):
    api = make_api(root_path="stats/ictree/", api_keys="full", read_api_keys="reader")
    problem(api.get(f"{passed_on}/v1/models"), 401)
    assert reply(api.get(f"{passed_on}/v2"), 401).keys() == {"error"}
    assert api.get("/stats/ictree/stats/ictree/v1/models").status_code == 404
    api.headers["Authorization"] = "Bearer reader"
    problem(api.post(f"{passed_on}/v1/fits", content=csv()), 403)
    api.headers["Authorization"] = "Bearer full"
    for path, content in {"/v1/fits": csv(), "/v1/models": model_files[0]}.items():
        response = api.post(passed_on + path, content=content)
        assert response.headers["location"].startswith("/stats/ictree/v1/")
        assert reply(api.get(response.headers["location"]))["id"] == response.json()["id"]
    assert reply(api.get(f"{passed_on}/openapi.json"))["servers"] == [{"url": "/stats/ictree"}]
    moved = api.get(f"{passed_on}/v1/models/", follow_redirects=False)
    assert moved.headers["location"] == "http://localhost:8000/stats/ictree/v1/models"
    assert api.put(f"{passed_on}/v1/models").headers["allow"] == "GET, POST"
    assert api.get("/stats/ictree").url.path == "/stats/ictree/"


@pytest.mark.parametrize("prefix", ["https://a.example/x", "/a b", "/a/../b", "/v1", "/é", "/a?b"])
def test_a_prefix_that_cannot_work_is_refused(prefix):
    with pytest.raises(ValidationError, match="root_path"):
        Settings(root_path=prefix)


@pytest.mark.parametrize(
    ("accepted", "packed"),
    [("gzip", True), ("br, gzip;q=0.5", True), ("identity", False), ("gzip;q=0", False)],
)
def test_a_reply_is_gzipped_for_a_client_that_asks(make_api, model_files, accepted, packed):
    api = make_api()
    api.post("/v1/models?name=m", content=model_files[0])
    asked = {"json": {"data": records()}, "headers": {"Accept-Encoding": accepted}}
    with api.stream("POST", "/v1/models/m/predict", **asked) as response:
        raw = b"".join(response.iter_raw())
    assert ("content-encoding" in response.headers) == packed
    assert (gzip.decompress(raw) if packed else raw) == predict(api, "m", data=records()).content
