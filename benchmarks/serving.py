"""What a real server adds to HTTP, JSON and its job engine: `python -m benchmarks.serving`.

Each figure and its baseline are measured in turns, so that a change in the machine's pace meets
both alike. It runs on SQLite, and on PostgreSQL where that is installed.
"""

import multiprocessing
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import numpy as np
import orjson
from dbos import DBOS

from benchmarks.corners import paper
from benchmarks.timing import duration, print_table, seconds
from benchmarks.wire import Wire, request
from ictree_core.data import Limits, prepare, read_table
from ictree_core.model_file import dumps, loads
from ictree_core.training import FitOptions, train
from service.database.engine import Database
from service.database.migrate import migrate
from service.database.tables import new_id
from service.jobs import queue, worker
from service.jobs.slots import Slots
from service.settings import Settings
from tests.support.postgres import Postgres, find_programs
from tests.support.server import ICTREE, Deployment, Process, eventually, unwind_on_sigterm

TIMES = np.linspace(0.25, 5, 20).tolist()
CONNECTIONS = 16
TURNS = 7
WAIT = "Prefer: wait=60"

Row = list[str]


def in_turns(*measures: Callable[[], float]) -> list[float]:
    """The median of each measure."""
    turns = [[measure() for measure in measures] for _ in range(TURNS)]
    return [statistics.median(values) for values in zip(*turns, strict=True)]


def compared(what: str, found: float, baseline: str, base: float, most: float) -> Row:
    return [what, duration(found), baseline, duration(base), f"{found / base:.2f}", f"{most:g}"]


def sample(rows: int) -> bytes:
    return paper(rows).to_csv(index=False).encode()


def fit_here(content: bytes) -> bytes:
    """From a file of rows to a model file, with no service."""
    options = FitOptions()
    return dumps(train(prepare(read_table(content), options, Limits()), options))


def prediction(server: Process, rows: int) -> tuple[bytes, bytes]:
    """A request's body and the whole request, once its answer has been checked."""
    features = paper(2_000).iloc[:, :-2].sample(rows, replace=True, random_state=0)
    body = orjson.dumps({"data": features.to_dict("records"), "times": TIMES})
    served = server.http.post("/v1/models/tree/predict", content=body).json()["predictions"]
    expected = loads(fit_here(sample(2_000))).predict_survival_function(features, TIMES)
    assert [row["survival"] for row in served] == expected.tolist()
    return body, request("/v1/models/tree/predict", body, "Content-Type: application/json")


def seconds_each(url: str, message: bytes, rounds: int = 200) -> float:
    """The server's time for each request, when `CONNECTIONS` clients keep it busy."""
    with ExitStack() as stack:
        wires = [stack.enter_context(Wire(url)) for _ in range(CONNECTIONS)]
        started = time.perf_counter()
        for wire in wires:
            wire.send(message)
        for left in reversed(range(rounds)):
            for wire in wires:
                wire.receive()
                if left:
                    wire.send(message)
        return (time.perf_counter() - started) / (rounds * CONNECTIONS)


def one_row(server: Process) -> Row:
    messages = prediction(server, 1)[1], request("/healthz")
    found, base = in_turns(*(partial(seconds_each, server.url, message) for message in messages))
    what = f"one row at 20 times, {1 / found:,.0f} a second"
    return compared(what, found, f"`/healthz`, {1 / base:,.0f} a second", base, 2.5)


def many_rows(server: Process) -> Row:
    body, message = prediction(server, 10_000)
    with Wire(server.url) as wire:
        reply = orjson.loads(wire.ask(message))
        found, base = in_turns(
            lambda: seconds(lambda: wire.ask(message), 0.3),
            lambda: seconds(lambda: (orjson.loads(body), orjson.dumps(reply)), 0.3),
        )
    return compared("10,000 rows", found, "orjson parsing and writing them", base, 3)


def during_a_fit(server: Process) -> Row:
    message, content = prediction(server, 1)[1], sample(50_000)
    forest = {"kind": "forest", "params": '{"n_estimators": 5000}'}

    def p99() -> float:
        times = []
        with Wire(server.url) as wire:
            for _ in range(3_000):
                started = time.perf_counter()
                wire.ask(message)
                times.append(time.perf_counter() - started)
        return float(np.quantile(times, 0.99))

    def p99_while_fitting() -> float:
        url = server.http.post("/v1/fits", params=forest, content=content).headers["location"]
        eventually(lambda: server.http.get(url).json()["progress"] > 0)
        found = p99()
        job = server.http.post(f"{url}/cancel").raise_for_status().json()
        eventually(lambda: server.logged("Job let go", job))
        return found

    found, base = in_turns(p99_while_fitting, p99)
    return compared("p99 of one row, during a forest's fit", found, "p99 when idle", base, 3)


def start_empty_engine(url: str) -> None:
    """Make this process a worker as ours are, whose jobs do nothing."""
    global engine
    engine = Database(Settings(database_url=url).url)
    migrate(engine)
    DBOS.workflow(name=queue.WORKFLOW)(lambda job_id: None)
    slots = Slots(Settings().concurrent_fits, queue.connect(engine), lambda workflow_id: None)
    slots.register(True)
    worker.launch(engine, new_id())


def empty_job_seconds() -> float:
    """At its quickest: the queue is woken at once, and the result polled every millisecond."""
    client = queue.connect(engine)

    def round_trip() -> None:
        job_id = new_id()
        handle = client.enqueue(queue.entry(job_id, 1), job_id)
        worker.wake()
        handle.get_result(polling_interval_sec=0.001)

    return seconds(round_trip, 0.5)


def waited_fit(server: Process, spare_database: str) -> Row:
    content, fresh = sample(200), multiprocessing.get_context("spawn")
    message = request("/v1/fits", content, WAIT)
    with (
        Wire(server.url) as wire,
        ProcessPoolExecutor(1, fresh, start_empty_engine, (spare_database,)) as other,
    ):
        model_id = orjson.loads(wire.ask(message))["model_id"]
        assert wire.ask(request(f"/v1/models/{model_id}/file")) == fit_here(content)
        found, own, empty = in_turns(
            lambda: seconds(lambda: wire.ask(message), 0.5),
            lambda: seconds(lambda: fit_here(content), 0.1),
            lambda: other.submit(empty_job_seconds).result(),
        )
        other.submit(DBOS.destroy).result()
    baseline = f"the fit ({duration(own)}) and two empty jobs ({duration(empty)} each)"
    return compared("a 200-row fit with `Prefer: wait`", found, baseline, own + 2 * empty, 1)


def cold_start(deployment: Deployment) -> tuple[Process, list[Row]]:
    """A server with the model `tree`, and how long its start and its first requests took."""

    def timed(work: Callable[[], object]) -> str:
        return duration(seconds(work, most=1))

    helping = partial(subprocess.run, [ICTREE, "--help"], capture_output=True, check=True)
    rows = [["`ictree --help`", timed(helping), duration(seconds(helping))]]
    server = deployment.launch("serve")
    rows.append(["`ictree serve`, until it answers", timed(server.ready), "-"])
    row = orjson.dumps({"data": paper(2_000).iloc[:1, :-2].to_dict("records")})
    with Wire(server.url) as wire:
        for what, message in {
            "a 2,000-row fit": request("/v1/fits?name=tree", sample(2_000), WAIT),
            "a prediction": request("/v1/models/tree/predict", row),
        }.items():
            ask = partial(wire.ask, message)
            rows.append([what, timed(ask), duration(seconds(ask, 0.3))])
    return server, rows


def databases(folder: Path) -> Iterator[tuple[str, Callable[[], str]]]:
    """Each kind's name, and a function that gives the URL of an empty one."""
    yield "SQLite", lambda: f"sqlite:///{folder / new_id()}.db"
    if programs := find_programs():
        with Postgres(programs) as postgres:
            yield "PostgreSQL", postgres.new_database


def measure(server: Process, spare_database: str) -> Iterator[Row]:
    yield one_row(server)
    yield many_rows(server)
    yield during_a_fit(server)
    yield waited_fit(server, spare_database)


def main() -> None:
    unwind_on_sigterm()
    fit_here(sample(200))
    with tempfile.TemporaryDirectory() as folder, closing(databases(Path(folder))) as kinds:
        for name, new_database in kinds:
            with Deployment(Path(folder), database_url=new_database()) as deployment:
                server, rows = cold_start(deployment)
                print_table([f"on {name}", "the first time", "later"], rows)
                header = [f"on {name}", "time", "baseline", "its time", "ratio", "target"]
                print_table(header, measure(server, new_database()))


if __name__ == "__main__":
    main()
