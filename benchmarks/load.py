"""Fits and predictions on replicas and workers: `python -m benchmarks.load [KILLS]`.

The load runs on PostgreSQL while processes are killed in the middle of their work, to count what is
lost, doubled or wrong. Some of the fits are long, and are shared among the workers. It then runs
twice undisturbed, to follow the memory of processes that live on.
"""

import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.cluster import COMMANDS, REPLICA, WORKER, Cluster, is_part
from benchmarks.timing import duration, print_table
from ictree_core.data import Limits, prepare, read_table
from ictree_core.model_file import dumps
from ictree_core.simulation import simulate
from ictree_core.training import FitOptions, train
from service.database.tables import new_id
from service.settings import MIB
from tests.support.client import WAIT, everything, open_database
from tests.support.postgres import Postgres, find_programs
from tests.support.server import Deployment, unwind_on_sigterm

KILLS, FITS_A_KILL, CALM_FITS_A_KILL = 100, 20, 4
REPLICA_EVERY, LONG_EVERY = 6, 5
"""Of the bursts of fits: one in so many has a replica for its victim, or holds a long fit."""
SMALL, LONG, CASES = (500, None), (5_000, 30), 8
"""The rows and the folds of each."""
MOST_BURSTS_A_KILL = 3
"""It bounds the run, should kills keep missing the work."""
CALM_FITS_A_SECOND, PREDICTIONS_A_SECOND = 20, 20
TIMES = [1.0, 2.0, 4.0]
SETTINGS = {"model_cache_bytes": 4 * MIB, "share_above_seconds": 0.5}
"""The cache is full early, so that any later growth is a leak. A fit counts as long early too."""


class Case(NamedTuple):
    """A data set, with the model and the prediction that the library gives for it."""

    name: str
    path: str
    content: bytes
    file: bytes
    question: dict[str, Any]
    survival: list[float]


def make_case(seed: int, rows: int, folds: int | None) -> Case:
    frame, options = simulate(rows, seed=seed).frame, FitOptions(cv=folds)
    content, row = frame.to_csv(index=False).encode(), frame.iloc[:1, :-2]
    model = train(prepare(read_table(content), options, Limits()), options)
    question = {"data": row.to_dict("records"), "times": TIMES}
    survival = model.predict_survival_function(row, TIMES)[0].tolist()
    path = f"/v1/fits?name=case-{seed}" + (f"&cv={folds}" if folds else "")
    return Case(f"case-{seed}", path, content, dumps(model), question, survival)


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


class Clients:
    """They send fits side by side, each with a key, and again if it is cut off."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._pool = cluster, ThreadPoolExecutor(FITS_A_KILL)
        self._sent: list[Future[str]] = []

    def send(self, case: Case) -> None:
        self._sent.append(self._pool.submit(self._submit, case))

    def jobs(self) -> list[dict[str, Any]]:
        """Those that were accepted, once they have ended."""
        self._pool.shutdown()
        replies = (self._cluster.ask("GET", sent.result(), headers=WAIT) for sent in self._sent)
        return [reply.raise_for_status().json() for reply in replies]

    def _submit(self, case: Case) -> str:
        # It waits a moment, so that some replicas are killed with a reply still owed.
        headers = {"Idempotency-Key": new_id(), "Prefer": "wait=1"}
        response = self._cluster.ask("POST", case.path, content=case.content, headers=headers)
        return response.raise_for_status().headers["location"]


def send_and_kill(
    cluster: Cluster, clients: Clients, cases: list[Case], kills: int
) -> Counter[str]:
    """Send bursts of fits, with a kill in each, until enough kills have landed during work."""
    chance, landed = random.Random(0), Counter[str]()
    *small, long = cases
    for burst in range(MOST_BURSTS_A_KILL * kills):
        victim = cluster.victim(WORKER if (burst + 1) % REPLICA_EVERY else REPLICA, chance)
        for _ in range(FITS_A_KILL):
            clients.send(chance.choice(small))
        if with_long := burst % LONG_EVERY == 0:
            clients.send(long)
        held = cluster.kill_at_work(victim, in_part=with_long)
        landed["worker"] += bool(held)
        landed["part"] += any(map(is_part, held))
        landed["replica"] = len(cluster.cut_off)
        if landed["worker"] + landed["replica"] >= kills:
            cluster.wait_until_ready()
            return landed
    raise TimeoutError(f"too few kills landed during work: {landed}")


def send_steadily(clients: Clients, cases: list[Case], count: int) -> Counter[str]:
    for number in range(count):
        clients.send(cases[number % len(cases)])
        time.sleep(1 / CALM_FITS_A_SECOND)
    return Counter()


def count_stored(cluster: Cluster) -> list[int]:
    http = cluster.processes[0].http
    return [len(everything(http, path, limit=1000)) for path in ("/v1/jobs", "/v1/models")]


def run(
    cluster: Cluster, cases: list[Case], send: Callable[[Clients], Counter[str]]
) -> dict[str, object]:
    before, done, clients = count_stored(cluster), threading.Event(), Clients(cluster)
    with ThreadPoolExecutor(1) as background:
        predicting = background.submit(predict_steadily, cluster, cases, done)
        try:
            kills, jobs = send(clients), clients.jobs()
        finally:
            done.set()
    times, wrong = predicting.result()
    stored_jobs, stored_models = np.subtract(count_stored(cluster), before)
    files = {case.name: case.file for case in cases}
    made = [job for job in jobs if job["status"] == "succeeded"]
    faults = {
        "jobs lost or failed": len(jobs) - len(made),
        "jobs doubled": stored_jobs - len(jobs),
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
        "replicas killed with a fit's reply owed": kills["replica"],
        "workers killed while fitting": kills["worker"],
        "of those, in a part of a shared fit": kills["part"],
        "fits accepted": f"{len(jobs):,}",
        "long fits among them": sum(job["name"] == cases[-1].name for job in jobs),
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
    kills = int(sys.argv[1]) if len(sys.argv) > 1 else KILLS
    cases = [*(make_case(seed, *SMALL) for seed in range(CASES)), make_case(CASES, *LONG)]
    calm_fits, started = CALM_FITS_A_KILL * kills, time.monotonic()
    with Postgres(programs) as postgres, tempfile.TemporaryDirectory() as folder:
        url = postgres.new_database()
        with (
            open_database(url) as database,
            Deployment(Path(folder), database_url=url, **SETTINGS) as deployment,
        ):
            cluster = Cluster(deployment, database)
            send_steadily(first := Clients(cluster), cases, len(cases))
            first.jobs()
            disturbed = run(cluster, cases, lambda c: send_and_kill(cluster, c, cases, kills))
            memory = []
            for _ in range(2):
                calm = run(cluster, cases, lambda c: send_steadily(c, cases[:-1], calm_fits))
                memory.append(cluster.memory())
    print(f"It took {duration(time.monotonic() - started)}.")
    print_table(
        ["", "with kills", "undisturbed"], ([what, disturbed[what], calm[what]] for what in calm)
    )
    print_table(
        ["memory", f"after {calm_fits} undisturbed fits", f"after {2 * calm_fits:,}", "ratio"],
        (
            [command[0], f"{early / MIB:.0f} MiB", f"{late / MIB:.0f} MiB", f"{late / early:.2f}"]
            for command, early, late in zip(COMMANDS, *memory, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
