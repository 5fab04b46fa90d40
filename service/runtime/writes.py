"""A time limit on writes that never reports a failure for one that is committed.

A thread cannot be stopped from outside. So a write and the request that waits for it agree which
came first. If the request gave up, the write rolls back. If the commit began, the request waits.
"""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from service.errors import DOWN, Unavailable

Result = TypeVar("Result")


class _Write:
    def __init__(self) -> None:
        self.moved_at = time.monotonic()
        self._lock = threading.Lock()
        self._commits: bool | None = None

    def decide(self, commits: bool) -> bool:
        """Whether it commits. The first to ask settles that."""
        with self._lock:
            if self._commits is None:
                self._commits = commits
            return self._commits


_current: ContextVar[_Write | None] = ContextVar("write", default=None)


async def unless_stalled(work: Callable[[], Coroutine[Any, Any, Result]], seconds: float) -> Result:
    """Await `work`, which writes in a thread that inherits its context.

    Raises `Unavailable` once it has made no progress for `seconds`. It then commits nothing.
    """
    write, context = _Write(), copy_context()
    context.run(_current.set, write)
    task = asyncio.create_task(work(), context=context)
    try:
        while (patience := write.moved_at + seconds - time.monotonic()) > 0 and not task.done():
            await asyncio.wait([task], timeout=patience)
        if task.done() or write.decide(commits=False):
            return await task
        raise Unavailable(DOWN)
    finally:
        task.cancel()


def note_progress() -> None:
    """Called by a long write as it goes, so that its size alone never ends it."""
    if write := _current.get():
        write.moved_at = time.monotonic()


def begin_commit() -> None:
    """Raise `Unavailable` if the request has been told that this write failed."""
    if (write := _current.get()) and not write.decide(commits=True):
        raise Unavailable(DOWN)
