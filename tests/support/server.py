"""Real `ictree serve` and `ictree worker` processes, for tests and benchmarks."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

Found = TypeVar("Found")

ICTREE = str(Path(sys.executable).with_name("ictree"))
START_SECONDS = 300
"""Enough to compile every kernel on a slow machine."""


def eventually(look: Callable[[], Found | None], seconds: float = 60) -> Found:
    """What `look` gives once that is true."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{look} was not true within {seconds} s")
        time.sleep(0.02)
    return found


def gone(process: psutil.Process) -> bool:
    """Whether it has ended, though nobody may have collected its exit status."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def unwind_on_sigterm() -> None:
    """End as on Ctrl-C, so that `with` blocks stop their servers, which get no signal."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def environment(settings: Mapping[str, object]) -> dict[str, str]:
    """This process's environment, with these `ICTREE_*` settings and no others."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("ICTREE_")}
    return inherited | {f"ICTREE_{key.upper()}": str(value) for key, value in settings.items()}


class Process:
    """One command in a process group of its own, with its output in a file."""

    def __init__(self, arguments: Sequence[str], env: Mapping[str, str], log: Path) -> None:
        self.log, self.database_url = log, env.get("ICTREE_DATABASE_URL")
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                [ICTREE, *arguments],
                env=env,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self.is_api = arguments[0] == "serve"
        self.url = ""
        self.http = httpx.Client(timeout=120, trust_env=False)

    def has_started(self) -> bool:
        if self.popen.poll() is not None:
            raise RuntimeError(f"ictree ended as it started:\n{self.log.read_text()}")
        return bool(self.lines("Serving on " if self.is_api else "The worker is ready"))

    def ready(self) -> Self:
        eventually(self.has_started, START_SECONDS)
        if self.is_api:
            message = self.lines("Serving on ")[0]["message"]
            url = message.removeprefix("Serving on ").replace("0.0.0.0", "127.0.0.1")
            self.http.base_url, self.url = httpx.URL(url), url
            self.http.get("/healthz", timeout=START_SECONDS)
        return self

    def lines(self, message: str = "") -> list[dict[str, Any]]:
        """The lines logged so far whose message begins so."""
        complete = self.log.read_text().split("\n")[:-1]
        lines = [json.loads(line) for line in complete if line.startswith("{")]
        return [line for line in lines if line["message"].startswith(message)]

    def logged(self, message: str, job: Mapping[str, Any]) -> bool:
        return any(line.get("job_id") == job["id"] for line in self.lines(message))

    def family(self) -> list[psutil.Process]:
        """The process and all that it has started."""
        main = psutil.Process(self.popen.pid)
        return [main, *main.children(recursive=True)]

    def fit_processes(self) -> list[psutil.Process]:
        return self.children_named("ictree-fit")

    def children_named(self, name: str) -> list[psutil.Process]:
        found = []
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                if process.name() == name:
                    found.append(process)
        return found

    def fits_are_idle(self) -> bool:
        def used() -> float:
            return sum(process.cpu_times().user for process in self.fit_processes())

        with suppress(psutil.NoSuchProcess):
            before = used()
            time.sleep(1)
            return used() == before
        return False

    def signal_all(self, number: signal.Signals) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, number)

    def stop(self, seconds: float = 60) -> int:
        """Stop it as an operator would, and give its exit status."""
        self.popen.terminate()
        return self.popen.wait(seconds)

    def kill(self) -> None:
        # Once it has been waited for, its number may come to be another's.
        if self.popen.returncode is None:
            self.signal_all(signal.SIGKILL)
        self.popen.wait()


class Deployment:
    """Processes that share one database: SQLite in `folder`, unless `database_url` is set."""

    def __init__(self, folder: Path, **settings: object) -> None:
        self.folder = folder
        self.settings = {"data_dir": folder / "data", **settings}
        self.processes: list[Process] = []

    def launch(self, *arguments: str, **settings: object) -> Process:
        """Start a command. Call `ready` on it to wait until it has started."""
        log = self.folder / f"{len(self.processes)}-{arguments[0]}.log"
        env = environment({"port": 0, **self.settings, **settings})
        self.processes.append(Process(arguments, env, log))
        return self.processes[-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.kill()
            process.http.close()
