"""The OpenAPI document is current, and the server keeps to it."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from service.app import api_spec
from tests.support.client import WAIT, reply, succeeded
from tests.support.server import Deployment

SPEC = api_spec()
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)


def json_bodies(node):
    """Every media type object of the document that describes JSON."""
    if isinstance(node, dict):
        for key, inner in node.items():
            if key in ("application/json", "application/problem+json"):
                yield inner
            elif key != "parameters":
                yield from json_bodies(inner)


def test_the_exported_document_is_current():
    exported = json.loads((Path(__file__).parents[2] / "openapi" / "openapi.json").read_text())
    assert exported == SPEC, "run `make openapi`"


def test_every_json_body_has_an_example_that_fits_its_schema():
    bodies = list(json_bodies(SPEC))
    assert len(bodies) > 40
    for body in bodies:
        schema = {**body["schema"], "components": SPEC["components"]}
        examples = body.get("examples") or {"": {"value": body["example"]}}
        for example in examples.values():
            jsonschema.Draft202012Validator(schema).validate(example["value"])


@pytest.fixture
def with_example(new_database, tmp_path):
    """A server of its own, since models are deleted, that has the model of the examples."""
    with Deployment(tmp_path, database_url=new_database(), max_wait_seconds=5) as deployment:
        server = deployment.launch("serve").ready()
        for _ in range(30):
            succeeded(server.http.post("/v1/fits", json=example("/v1/fits"), headers=WAIT))
        yield server


def example(path):
    body = SPEC["paths"][path]["post"]["requestBody"]["content"]["application/json"]
    return next(iter(body["examples"].values()))["value"]


def test_the_server_answers_as_the_document_says(with_example, tmp_path):
    http = with_example.http
    assert reply(http.get("/openapi.json")) == SPEC
    for path in ("/v1/models/{ref}/predict", "/v1/models/{ref}/evaluate", "/v2/models/{ref}/infer"):
        reply(http.post(path.format(ref="relapse"), json=example(path)))
    reply(http.post("/v1/models", json=example("/v1/models")), 201)
    run = subprocess.run(
        [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{with_example.url}/openapi.json",
            f"--checks={CHECKS}",
            "--phases=examples,fuzzing",
            "--max-examples=15",
            "--seed=1",
            "--generation-database=none",
            "--suppress-health-check=all",
        ],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert [line for line in with_example.lines() if line["level"] == "error"] == []
