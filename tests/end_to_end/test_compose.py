"""docker-compose.yml is well formed, and its services' commands and environments work together."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.client import fit, predict, problem, reply
from tests.support.postgres import Postgres
from tests.support.server import Deployment, environment

FILE = Path(__file__).parents[2] / "docker-compose.yml"
VARIABLE = re.compile(r"\$\{(\w+):([-?])([^}]*)\}")


def services(**variables):
    """The services, with `${NAME:-default}` and `${NAME:?message}` filled in as Compose does."""

    def fill(match):
        name, mark, default = match.groups()
        return variables[name] if mark == "?" else variables.get(name, default)

    return yaml.safe_load(VARIABLE.sub(fill, FILE.read_text()))["services"]


def test_the_file_fits_the_compose_schema():
    checker = Path(sys.executable).with_name("check-jsonschema")
    command = [checker, "--builtin-schema", "vendor.compose-spec", FILE]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("given", ["POSTGRES_PASSWORD", "ICTREE_API_KEYS"])
def test_it_has_no_secret_of_its_own(given):
    with pytest.raises(KeyError):
        services(**{given: "x"})


def test_its_services_start_together_and_fit_and_predict(postgres_programs, tmp_path):
    found = services(
        POSTGRES_PASSWORD="p@ss/w%rd",
        ICTREE_API_KEYS="full-key",
        ICTREE_HEARTBEAT_FILE=str(tmp_path / "heartbeat"),
    )
    database = found["database"]["environment"]
    with (
        Postgres(postgres_programs, database["POSTGRES_PASSWORD"]) as postgres,
        Deployment(tmp_path) as deployment,
    ):
        postgres.execute(f"CREATE DATABASE {database['POSTGRES_DB']}")

        def on_loopback(text):
            """Only the addresses change, as there is no network of containers."""
            text = text.replace("database:5432", f"127.0.0.1:{postgres.port}")
            return text.replace("0.0.0.0", "127.0.0.1")

        def settings(name):
            given = found[name]["environment"].items()
            return {key.removeprefix("ICTREE_"): on_loopback(value or "") for key, value in given}

        def healthy(name, **more):
            _, _, *arguments = found[name]["healthcheck"]["test"]
            env = environment(settings(name) | more)
            return subprocess.run([sys.executable, *arguments], env=env).returncode == 0

        assert not healthy("worker")
        processes = [
            deployment.launch(*map(on_loopback, found[name]["command"]), **settings(name))
            for name in ("api", "worker", "worker")
        ]
        api, *_ = [process.ready() for process in processes]
        assert sum(len(process.lines("Migrated")) for process in processes) == 1
        assert healthy("api", port=api.http.base_url.port)
        assert healthy("worker")
        _, program, *arguments = found["database"]["healthcheck"]["test"]
        subprocess.run([postgres_programs / program, *arguments, f"-p{postgres.port}"], check=True)

        problem(api.http.get("/v1/models"), 401)
        api.http.headers["Authorization"] = "Bearer full-key"
        assert fit(api.http, name="m")["model_id"] == reply(predict(api.http, "m"))["model_id"]
        assert not (tmp_path / "data").exists()
        assert [process.stop() for process in processes] == [0, 0, 0]
        assert not healthy("api", port=api.http.base_url.port)
        assert not any(re.search("p@ss|full-key", p.log.read_text()) for p in processes)
