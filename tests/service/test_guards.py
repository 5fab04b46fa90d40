"""Keys, foreign sites and limits."""

import gzip
import json

import pytest

from service.app import api_spec
from service.errors import StartupError
from service.http.auth import check_exposure
from service.settings import Settings
from tests.support.client import SUBJECT, csv, everything, predict, problem, records, reply, submit

KEYS = {"api_keys": "full-1, full-2", "read_api_keys": "reader"}
OPERATIONS = {
    operation["operationId"]: (
        method,
        path.format(ref="m", name="m", alias="a", version=1, id=0, table="t"),
    )
    for path, methods in api_spec()["paths"].items()
    for method, operation in methods.items()
}
OPEN = {"check_liveness", "check_readiness", "read_metrics", "server_live", "server_ready"}
WRITING = {"create_fit", "cancel_job", "import_model", "delete_model", "set_alias", "delete_alias"}


def refused(api, authorization):
    """The operations that are refused, with how."""
    headers = {"Authorization": authorization} if authorization else {}
    found = {
        name: api.request(*how, headers=headers).status_code for name, how in OPERATIONS.items()
    }
    return {name: status for name, status in found.items() if status in (401, 403)}


def test_each_key_opens_exactly_its_own_routes(make_api):
    api = make_api(**KEYS)
    for wrong in (
        None,
        "Bearer full",
        "Bearer ",
        "Basic full-1",
        "full-1",
        "Bearer full-1, full-2",
    ):
        assert refused(api, wrong) == dict.fromkeys(OPERATIONS.keys() - OPEN, 401)
    assert refused(api, "Bearer reader") == dict.fromkeys(WRITING, 403)
    assert refused(api, "Bearer full-1") == refused(api, "bearer full-2") == {}
    response = api.head("/v1/models")
    assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")


def test_a_read_key_alone_locks_the_server_too(make_api):
    api = make_api(read_api_keys="reader")
    problem(api.get("/v1/models"), 401)
    problem(api.post("/v1/fits", content=csv(), headers={"Authorization": "Bearer reader"}), 403)


@pytest.mark.parametrize(
    ("settings", "headers", "status"),
    [
        ({}, {"Host": "127.0.0.1:8000"}, 200),
        ({}, {"Host": "[::1]:8000"}, 200),
        ({}, {"Origin": "http://localhost:8000"}, 200),
        ({}, {"Host": "other.example"}, 403),
        ({}, {"Host": "localhost.other.example"}, 403),
        ({}, {"Host": "other.example@localhost"}, 403),
        ({}, {"Host": "[:"}, 403),
        ({}, {"Origin": "http://other.example"}, 403),
        ({}, {"Origin": "http://localhost:3000"}, 403),
        ({}, {"Origin": "null"}, 403),
        ({"allowed_hosts": "Trees.example"}, {"Host": "trees.example:443"}, 200),
        ({"allowed_hosts": "trees.example"}, {"Origin": "https://trees.example"}, 200),
        ({"allow_unauthenticated": True}, {"Host": "other.example"}, 403),
        ({"allow_unauthenticated": True, "host": "0.0.0.0"}, {"Host": "trees.example"}, 200),
        ({"allow_unauthenticated": True, "host": "0.0.0.0"}, {"Origin": "http://a.example"}, 403),
        (KEYS, {"Host": "trees.example", "Authorization": "Bearer reader"}, 200),
    ],
)
def test_without_keys_foreign_hosts_and_origins_are_refused(make_api, settings, headers, status):
    assert make_api(**settings).get("/v1/models", headers=headers).status_code == status


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "trees.example"])
def test_other_machines_are_served_only_with_a_key_or_in_so_many_words(host):
    with pytest.raises(StartupError, match="ICTREE_API_KEYS"):
        check_exposure(Settings(host=host, api_keys=" , "))
    check_exposure(Settings(host=host, api_keys="key"))
    check_exposure(Settings(host=host, allow_unauthenticated=True))


NESTED = '{"data": ' + "[" * 40 + "]" * 40 + "}"


@pytest.mark.parametrize(
    ("limit", "content", "said"),
    [
        ({"max_body_bytes": 5000}, csv, "limit of 5,000 bytes"),
        ({"max_body_bytes": 5000}, lambda: iter(csv().splitlines(True)), "limit of 5,000 bytes"),
        ({"max_body_bytes": 5000}, lambda: gzip.compress(csv()), "once unpacked"),
        ({"max_rows": 299}, csv, "more rows than the limit of 299"),
        ({"max_rows": 299}, lambda: json.dumps({"data": records()}), "more rows"),
        ({"max_features": 3}, csv, "the limit is 3"),
        ({}, lambda: NESTED, "nested deeper than the limit of 32"),
        ({}, lambda: json.dumps({"data": [], "features": ["x"] * 10**6}), "other than the data"),
    ],
)
def test_a_fit_above_a_limit_is_refused_with_the_limit(make_api, limit, content, said):
    api = make_api(**limit)
    assert said in problem(api.post("/v1/fits", content=content()), 413)["detail"]
    assert everything(api, "/v1/jobs") == []


def test_a_fit_at_every_limit_is_accepted(make_api):
    api = make_api(max_body_bytes=len(csv()), max_rows=300, max_features=4, max_queued_jobs=1)
    assert submit(api)["status"] == "queued"


def test_a_parameter_above_its_limit_is_refused(make_api):
    api = make_api(max_params={"max_depth": 3})
    submit(api, params='{"max_depth": 3}')
    response = api.post("/v1/fits", params={"params": '{"max_depth": 4}'}, content=csv())
    assert problem(response, 422)["detail"] == "params.max_depth: this server's limit is 3"


def test_a_prediction_above_the_limit_on_cells_is_refused(make_api, model_files):
    api = make_api(max_prediction_cells=6)
    reply(api.post("/v1/models?name=m", content=model_files[0]), 201)
    reply(predict(api, "m", data=[SUBJECT] * 2, times=[1, 2, 3]))
    assert "limit is 6" in problem(predict(api, "m", data=[SUBJECT] * 2), 413)["detail"]


def test_a_full_queue_says_when_to_come_back_and_still_knows_its_keys(make_api):
    api, key = make_api(max_queued_jobs=2), {"Idempotency-Key": "k"}
    first = reply(api.post("/v1/fits", content=csv(), headers=key), 202)
    submit(api)
    response = api.post("/v1/fits", content=csv())
    assert problem(response, 429)["code"] == "queue_full"
    assert int(response.headers["retry-after"]) > 0
    assert reply(api.post("/v1/fits", content=csv(), headers=key), 202) == first
    api.post(f"/v1/jobs/{first['id']}/cancel")
    submit(api)


def test_a_model_file_has_a_limit_of_its_own(make_api, model_files):
    file = model_files[0]
    api = make_api(max_body_bytes=100, max_model_bytes=len(file) + 500)
    reply(api.post("/v1/models", content=file), 201)
    reply(api.post("/v1/models", files={"file": gzip.compress(file)}), 201)
    for content in (file + b" " * 501, gzip.compress(file + b" " * 501)):
        said = problem(api.post("/v1/models", content=content), 413)["detail"]
        assert f"limit of {len(file) + 500:,} bytes" in said
