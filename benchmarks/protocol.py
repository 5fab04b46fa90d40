"""One-row requests to /v2, against MLServer wrapping our library: `python -m benchmarks protocol`.

MLServer's pins clash with ours, so it is looked for on the PATH, in an environment of its own that
has ictree's numeric dependencies too. It gets its fastest settings: the model in the server's own
process, uvloop, httptools and no access log. We keep our request log.
"""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import orjson

from benchmarks.corners import paper
from benchmarks.serving import TIMES, fit_here, in_turns, sample, seconds_each
from benchmarks.timing import print_table
from benchmarks.wire import Wire, request
from tests.support.server import START_SECONDS, Deployment, eventually, unwind_on_sigterm

TARGET = 1.5
WRAPPERS = {"Public": "the Python API, with a DataFrame", "Direct": "the same internal path as /v2"}


@contextmanager
def mlserver(program: str, folder: Path, model_file: bytes) -> Iterator[str]:
    """Its URL, once it has loaded the model in each of the `WRAPPERS`."""
    with ExitStack() as stack:
        free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        names = ("http_port", "grpc_port", "metrics_port")
        ports = {name: held.getsockname()[1] for name, held in zip(names, free, strict=True)}
    settings = {"host": "127.0.0.1", "debug": False, "parallel_workers": 0, **ports}
    (folder / "tree.json").write_bytes(model_file)
    (folder / "settings.json").write_text(json.dumps(settings))
    for name in WRAPPERS:
        model = {"name": name, "implementation": f"benchmarks.mlserver_model.{name}"}
        model_settings = model | {"parameters": {"uri": str(folder / "tree.json")}}
        (folder / name).mkdir()
        (folder / name / "model-settings.json").write_text(json.dumps(model_settings))
    url, log = f"http://127.0.0.1:{ports['http_port']}", folder / "mlserver.log"

    def is_ready() -> bool:
        if process.poll() is not None:
            raise RuntimeError(f"MLServer ended as it started:\n{log.read_text()}")
        with suppress(OSError, AssertionError), Wire(url) as wire:
            for name in WRAPPERS:
                wire.ask(request(f"/v2/models/{name}/ready"))
            return True
        return False

    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    with log.open("wb") as output:
        command = [program, "start", folder]
        process = subprocess.Popen(command, cwd=folder, env=env, stdout=output, stderr=output)
    try:
        eventually(is_ready, START_SECONDS)
        yield url
    finally:
        process.kill()
        process.wait()


def one_row(model: str) -> bytes:
    columns = paper(2_000).iloc[:1, :-2].astype(float).to_dict("list") | {"times": TIMES}
    inputs = [
        {"name": name, "datatype": "FP64", "shape": [len(values)], "data": values}
        for name, values in columns.items()
    ]
    body = orjson.dumps({"inputs": inputs})
    return request(f"/v2/models/{model}/infer", body, "Content-Type: application/json")


def survival(url: str, message: bytes) -> list[float]:
    with Wire(url) as wire:
        outputs = orjson.loads(wire.ask(message))["outputs"]
    return next(output["data"] for output in outputs if output["name"] == "survival")


def main() -> None:
    unwind_on_sigterm()
    if (program := shutil.which("mlserver")) is None:
        print("MLServer is not on the PATH, so there is nothing to compare /v2 with.")
        return
    model_file = fit_here(sample(2_000))
    with (
        tempfile.TemporaryDirectory() as ours,
        tempfile.TemporaryDirectory() as theirs,
        Deployment(Path(ours)) as deployment,
        mlserver(program, Path(theirs), model_file) as peer,
    ):
        server = deployment.launch("serve").ready()
        server.http.post("/v1/models?name=tree", content=model_file).raise_for_status()
        asked = [(server.url, one_row("tree")), *((peer, one_row(name)) for name in WRAPPERS)]
        assert all(survival(*each) == survival(*asked[0]) for each in asked)
        own, *others = in_turns(*(partial(seconds_each, *each, 100) for each in asked))
    header = ["MLServer calling", "its requests a second", "those of /v2", "ratio", "target"]
    rows = [
        [what, f"{1 / other:,.0f}", f"{1 / own:,.0f}", f"{other / own:.2f}", f"at least {TARGET}"]
        for what, other in zip(WRAPPERS.values(), others, strict=True)
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main()
