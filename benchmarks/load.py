"""Fits and predictions on two replicas and two workers: `python -m benchmarks.load`.

The load runs on PostgreSQL while processes are killed at random, to count what is lost, doubled or
wrong. It then runs twice undisturbed, to follow the memory of processes that live on.
"""

import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np
import psutil

from benchmarks.timing import duration, print_table
from ictree_core.data import Limits, prepare, read_table
from ictree_core.model_file import dumps
from ictree_core.simulation import simulate
from ictree_core.training import FitOptions, train
from service.database.tables import new_id
from service.settings import MIB
from tests.support.client import WAIT, everything
from tests.support.postgres import Postgres, find_programs
from tests.support.server import Deployment, unwind_on_sigterm

FITS, ROWS, FOLDS, CASES = 500, 2_000, 3, 8
FITS_A_SECOND, PREDICTIONS_A_SECOND = 8, 100
SECONDS_BETWEEN_KILLS = (0.5, 3)
TIMES = [1.0, 2.0, 4.0]
REPLICA = ("serve", "--no-worker")
COMMANDS = (REPLICA, REPLICA, ("worker",), ("worker",))
CACHE_BYTES = 4 * MIB
"""Small, so that the cache is full early, and any later growth is a leak."""


class Case(NamedTuple):
    """A data set, with the model and the prediction that the library gives for it."""

    name: str
    content: bytes
    file: bytes
    question: dict[str, Any]
    survival: list[float]


def make_case(seed: int) -> Case:
    frame, options = simulate(ROWS, seed=seed).frame, FitOptions(cv=FOLDS)
    content, row = frame.to_csv(index=False).encode(), frame.iloc[:1, :-2]
    model = train(prepare(read_table(content), options, Limits()), options)
    question = {"data": row.to_dict("records"), "times": TIMES}
    survival = model.predict_survival_function(row, TIMES)[0].tolist()
    return Case(f"case-{seed}", content, dumps(model), question, survival)


class Cluster:
    """The processes, and a client that tries the other replica, as a load balancer would."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        started = [deployment.launch(*command) for command in COMMANDS]
        self.processes = [process.ready() for process in started]

    def ask(self, method: str, path: str, **sent: Any) -> httpx.Response:
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                return random.choice(self.processes[:2]).http.request(method, path, **sent)
        raise TimeoutError("no replica answers")

    def kill_at_random(self, done: threading.Event) -> Counter[str]:
        chance, kills = random.Random(0), Counter[str]()
        while not done.wait(chance.uniform(*SECONDS_BETWEEN_KILLS)):
            place = chance.randrange(len(COMMANDS))
            self.processes[place].kill()
            kills[COMMANDS[place][0]] += 1
            self.processes[place] = self._deployment.launch(*COMMANDS[place]).ready()
        return kills

    def memory(self) -> list[int]:
        """Of each command's processes together, with shared pages counted once."""
        sizes = []
        for command in self.processes:
            sizes.append(0)
            for process in command.family():
                with suppress(psutil.NoSuchProcess):
                    usage = process.memory_full_info()
                    sizes[-1] += getattr(usage, "pss", usage.uss)
        return sizes


def predict_steadily(
    cluster: Cluster, cases: list[Case], done: threading.Event
) -> tuple[list[float], int]:
    """How long each prediction took, and how many were wrong."""
    times, wrong = [], 0
    while not done.wait(1 / PREDICTIONS_A_SECOND):
        case, started = random.choice(cases), time.perf_counter()
        response = cluster.ask("POST", f"/v1/models/{case.name}/predict", json=case.question)
        times.append(time.perf_counter() - started)
        wrong += response.is_error or response.json()["predictions"][0]["survival"] != case.survival
    return times, wrong


def fit_steadily(cluster: Cluster, cases: list[Case], count: int) -> list[dict[str, Any]]:
    """The jobs that were accepted, once they have ended."""
    started = time.monotonic()

    def submit(number: int) -> str:
        time.sleep(max(0, started + number / FITS_A_SECOND - time.monotonic()))
        case = cases[number % len(cases)]
        # It waits a moment, so that some replicas are killed with a reply still owed.
        headers = {"Idempotency-Key": new_id(), "Prefer": "wait=1"}
        path = f"/v1/fits?name={case.name}&cv={FOLDS}"
        response = cluster.ask("POST", path, content=case.content, headers=headers)
        return response.raise_for_status().headers["location"]

    with ThreadPoolExecutor(2 * FITS_A_SECOND) as clients:
        accepted = list(clients.map(submit, range(count)))
    return [cluster.ask("GET", path, headers=WAIT).raise_for_status().json() for path in accepted]


def count_stored(cluster: Cluster) -> list[int]:
    http = cluster.processes[0].http
    return [len(everything(http, path, limit=1000)) for path in ("/v1/jobs", "/v1/models")]


def run(cluster: Cluster, cases: list[Case], killing: bool) -> dict[str, object]:
    before, done = count_stored(cluster), threading.Event()
    with ThreadPoolExecutor(2) as background:
        predicting = background.submit(predict_steadily, cluster, cases, done)
        killer = background.submit(cluster.kill_at_random, done) if killing else None
        try:
            jobs = fit_steadily(cluster, cases, FITS)
        finally:
            done.set()
    (times, wrong), kills = predicting.result(), killer.result() if killer else Counter()
    stored_jobs, stored_models = np.subtract(count_stored(cluster), before)
    files = {case.name: case.file for case in cases}
    made = [job for job in jobs if job["status"] == "succeeded"]
    faults = {
        "jobs lost or failed": FITS - len(made),
        "jobs doubled": stored_jobs - FITS,
        "models doubled": stored_models - len(made),
        "versions given twice": len(made) - len({(job["name"], job["version"]) for job in made}),
        "models unlike the library's": sum(
            cluster.ask("GET", f"/v1/models/{job['model_id']}/file").content != files[job["name"]]
            for job in made
        ),
        "predictions wrong or refused": wrong,
    }
    assert not any(faults.values()), faults
    return {
        "replicas killed": kills["serve"],
        "workers killed": kills["worker"],
        "fits accepted": len(jobs),
        "fits started more than once": sum(job["attempts"] > 1 for job in jobs),
        "predictions": f"{len(times):,}",
        "a prediction's median and p99": ", ".join(map(duration, np.quantile(times, [0.5, 0.99]))),
        **faults,
    }


def main() -> None:
    unwind_on_sigterm()
    if (programs := find_programs()) is None:
        print("Skipped: PostgreSQL's server programs are not installed.")
        return
    cases = [make_case(seed) for seed in range(CASES)]
    with Postgres(programs) as postgres, tempfile.TemporaryDirectory() as folder:
        settings = {"database_url": postgres.new_database(), "model_cache_bytes": CACHE_BYTES}
        with Deployment(Path(folder), **settings) as deployment:
            cluster = Cluster(deployment)
            fit_steadily(cluster, cases, CASES)
            disturbed = run(cluster, cases, killing=True)
            memory = []
            for _ in range(2):
                calm = run(cluster, cases, killing=False)
                memory.append(cluster.memory())
    print_table(
        ["", "with kills", "undisturbed"], ([what, disturbed[what], calm[what]] for what in calm)
    )
    print_table(
        ["memory", f"after {FITS} undisturbed fits", f"after {2 * FITS:,}", "ratio"],
        (
            [command[0], f"{early / MIB:.0f} MiB", f"{late / MIB:.0f} MiB", f"{late / early:.2f}"]
            for command, early, late in zip(COMMANDS, *memory, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
