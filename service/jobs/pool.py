"""Warm fit processes: lending one, watching it work, and replacing it."""

import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from service.jobs import child
from service.jobs.schemas import JobError
from service.jobs.tasks import Answer, Status, Task
from service.runtime.children import Child
from service.settings import Settings

LOOK_SECONDS = 0.2
REUSE_SECONDS = 1.0
"""A process is used again only after a short fit. A long one leaves it holding much memory."""

Wanted = Callable[[Status, float], bool]
"""Told how far a task has come, and in how many seconds."""


class FitPool:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._idle = [self._start() for _ in range(settings.concurrent_fits)]
        self._busy: set[Child] = set()

    def run(self, task: Task, wanted: Wanted) -> Answer | None:
        """`wanted` is asked at each look. Once it says no, the process is killed."""
        process = self._borrow()
        started, answer = time.monotonic(), None
        try:
            # A process that gives up while it receives has still said why.
            with suppress(ConnectionError):
                process.pipe.send((task, len(self._busy)))
            answer = self._watch(process, wanted, started)
        except (EOFError, OSError):
            answer = _crash(process)
        finally:
            sound = answer is not None and not isinstance(answer, JobError)
            self._give_back(process, sound and time.monotonic() - started < REUSE_SECONDS)
        return answer

    def close(self) -> None:
        with self._lock:
            for process in (*self._idle, *self._busy):
                process.kill()

    def _watch(self, process: Child, wanted: Wanted, started: float) -> Answer | None:
        status, interval = Status(), min(LOOK_SECONDS, self._settings.max_fit_seconds)
        while True:
            look_at = time.monotonic() + interval
            # What has been sent is read first, as the fit may have ended while we were held up.
            while process.pipe.poll(max(look_at - time.monotonic(), 0)):
                message: Status | Answer = process.pipe.recv()
                if not isinstance(message, Status):
                    return message
                status = message
            if not wanted(status, time.monotonic() - started):
                return None

    def _start(self) -> Child:
        return Child("ictree-fit", child.main, self._settings.max_fit_memory_bytes)

    def _borrow(self) -> Child:
        while True:
            with self._lock:
                process = self._idle.pop() if self._idle else self._start()
                # An idle process sends nothing, so its pipe is ready only if it has died.
                if not process.pipe.poll():
                    self._busy.add(process)
                    return process
            process.close()

    def _give_back(self, process: Child, sound: bool) -> None:
        with self._lock:
            self._busy.discard(process)
            if sound:
                self._idle.append(process)
                return
        process.close()


def _crash(process: Child) -> JobError:
    # If the whole service is being killed, we go next, and the job should resume and not fail.
    time.sleep(0.5)
    code = process.process.exitcode or 0
    message = "the fit's process ended unexpectedly"
    if code == -signal.SIGKILL:
        message = "the fit's process was killed, perhaps because the machine ran out of memory"
    elif code < 0:
        message = f"the fit's process crashed: {signal.strsignal(-code)}"
    return JobError(code="crashed", message=message)
