"""Child processes for work that must be killable, may crash, and must not slow the server.

Fits and heavy requests both run in them. They are forked from one warm process, so one that was
killed is replaced in milliseconds.
"""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from multiprocessing.context import ForkServerContext, SpawnContext
from pathlib import Path

import psutil

from service.runtime.processes import end_with_parent

NICENESS = 10
"""Small requests come first: Linux gives a process at 10 about a tenth of a contested core."""
_PRELOAD = "service.runtime.preload"
# Forking a process that has loaded system libraries is safe on Linux alone.
_CONTEXT = ForkServerContext() if sys.platform == "linux" else SpawnContext()


def preload(*modules: str) -> None:
    """Name the modules that the warm process imports, so that its children need not."""
    if isinstance(_CONTEXT, ForkServerContext):
        multiprocessing.set_forkserver_preload([*modules, _PRELOAD])


def start_warming() -> None:
    """Start the warm process ahead of the first child. This returns while it warms up."""
    if isinstance(_CONTEXT, ForkServerContext):
        forkserver.ensure_running()


class Child:
    """A process that runs `main(pipe, memory_limit)`. Creating it blocks until it is ready.

    `name` is what `ps` and `top` show. `memory_limit` bounds what it adds to the warm process.
    """

    def __init__(
        self, name: str, main: Callable[[Connection, int], None], memory_limit: int
    ) -> None:
        self.pipe, theirs = _CONTEXT.Pipe()
        arguments = (name, main, theirs, memory_limit)
        self.process = _CONTEXT.Process(target=_run, args=arguments, name=name)
        with theirs:
            self.process.start()
        self.pipe.recv()
        # Unlike `self.process`, this can still kill it once the process it was forked from is gone.
        self.handle = psutil.Process(self.process.pid)

    def kill(self) -> None:
        with suppress(psutil.NoSuchProcess):
            self.handle.kill()

    def close(self) -> None:
        self.kill()
        self.pipe.close()
        self.process.join()


def lacks_memory(error: Exception) -> bool:
    """Whether a child has met its limit, against which a thread's stack counts too."""
    return isinstance(error, MemoryError) or "can't start new thread" in str(error)


def _run(
    name: str, main: Callable[[Connection, int], None], pipe: Connection, memory_limit: int
) -> None:
    end_with_parent()
    os.nice(NICENESS)
    # Already done where this process was forked from a warm one.
    import_module(_PRELOAD)
    # A core dump would put uploaded rows on disk.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        _limit_memory(memory_limit)
        with suppress(OSError):
            Path("/proc/self/comm").write_text(name)
    with suppress(EOFError, ConnectionError):
        pipe.send("ready")
        main(pipe, memory_limit)


def _limit_memory(limit: int) -> None:
    most = psutil.Process().memory_info().data + limit
    present, hard = resource.getrlimit(resource.RLIMIT_DATA)
    if present == resource.RLIM_INFINITY or most < present:
        resource.setrlimit(resource.RLIMIT_DATA, (most, hard))
    # Should the whole machine run short, the kernel is to kill a child and not the service.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
