"""API replicas and workers on one database, for the load benchmark to use and to kill."""

import random
import time
from contextlib import suppress
from typing import Any

import httpx
import psutil

from service.database.engine import Database
from service.jobs.parts import job_of
from tests.support.server import Deployment, Process

REPLICA, WORKER = ("serve", "--no-worker"), ("worker",)
COMMANDS = (REPLICA, REPLICA, WORKER, WORKER, WORKER)
PATIENCE_SECONDS = 120
WORK_SECONDS = 5
"""How long a kill waits for its victim to have work."""


def is_part(workflow_id: str) -> bool:
    return job_of(workflow_id) != workflow_id


class Cluster:
    """The processes, and a client that tries the other replica, as a load balancer would."""

    def __init__(self, deployment: Deployment, database: Database) -> None:
        self._deployment, self._database = deployment, database
        self.processes = [deployment.launch(*command) for command in COMMANDS]
        self._owed: dict[object, Process] = {}
        self._ids: dict[Process, str] = {}
        self.cut_off: set[Process] = set()
        self.wait_until_ready()

    def wait_until_ready(self) -> None:
        for process in self.processes:
            process.ready()

    def ask(self, method: str, path: str, **sent: Any) -> httpx.Response:
        deadline, ticket = time.monotonic() + PATIENCE_SECONDS, object()
        while time.monotonic() < deadline:
            replica = random.choice([p for p in self.processes if p.is_api and p.url])
            if path.startswith("/v1/fits"):
                self._owed[ticket] = replica
            try:
                return replica.http.request(method, path, **sent)
            except httpx.TransportError as error:
                if ticket in self._owed and not isinstance(error, httpx.ConnectError):
                    self.cut_off.add(replica)
            finally:
                self._owed.pop(ticket, None)
        raise TimeoutError("no replica answers")

    def victim(self, command: tuple[str, ...], chance: random.Random) -> Process:
        """One that runs `command`, once it and another like it have started."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            like = [p for p, c in zip(self.processes, COMMANDS, strict=True) if c == command]
            if len(started := [process.ready() for process in like if process.has_started()]) > 1:
                return chance.choice(started)
            time.sleep(0.05)
        raise TimeoutError(f"{command[0]} does not start")

    def kill_at_work(self, victim: Process, in_part: bool) -> list[str]:
        """Kill and replace it, once it has work: for a worker with `in_part`, a shared fit's part.

        Gives the workflows that a worker held when it died.
        """

        def is_at_work() -> bool:
            if victim.is_api:
                return victim in list(self._owed.values())
            return any(is_part(workflow) or not in_part for workflow in self._held_by(victim))

        deadline = time.monotonic() + WORK_SECONDS
        while not is_at_work():
            if time.monotonic() > deadline:
                return []
            time.sleep(0.005)
        victim.kill()
        place = self.processes.index(victim)
        self.processes[place] = self._deployment.launch(*COMMANDS[place])
        return self._held_by(victim)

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

    def _held_by(self, process: Process) -> list[str]:
        if process.is_api:
            return []
        if process not in self._ids:
            self._ids[process] = process.lines("The worker is ready")[0]["worker_id"]
        held = f"WHERE worker_id = '{self._ids[process]}' AND finished_at IS NULL"
        select = f"SELECT id FROM jobs {held} UNION SELECT id FROM job_parts {held}"
        with self._database.reading() as connection:
            return list(connection.exec_driver_sql(select).scalars())
