"""Blocking work, kept off the event loop in pools that cannot starve one another."""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

from service.errors import DOWN, Unavailable
from service.runtime.writes import unless_stalled

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

LIGHT_BYTES = 2 * 2**20
"""The most data that a thread reads. Parsing it as JSON holds the interpreter for about 10 ms."""
LARGE_BYTES = 2**18
DATABASE_SECONDS = 30


class Pool:
    def __init__(self, name: str, threads: int, timeout: float | None = None) -> None:
        self._executor, self._timeout = ThreadPoolExecutor(threads, name), timeout

    async def __call__(
        self, work: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> Result:
        # The context carries the request's id to the logs.
        context = contextvars.copy_context()
        running = self._executor.submit(lambda: context.run(work, *arguments))
        try:
            async with asyncio.timeout(self._timeout):
                return await asyncio.wrap_future(running)
        except TimeoutError:
            raise Unavailable(DOWN) from None

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


class WritePool(Pool):
    """Its time limit never reports a failure for a write that is committed."""

    async def __call__(
        self, work: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> Result:
        run = super().__call__
        return await unless_stalled(lambda: run(work, *arguments), DATABASE_SECONDS)


class Threads:
    def __init__(self) -> None:
        # Writers may queue for a lock, and readers must not queue behind them.
        self.read = Pool("read", 8, DATABASE_SECONDS)
        self.write = WritePool("write", 4)
        self.probe = Pool("probe", 1)
        self.compute = Pool("compute", 4)
        # Apart, so that small bodies do not queue behind large ones.
        self._large = Pool("large", 2)

    def for_body(self, body: bytes) -> Pool:
        return self._large if len(body) > LARGE_BYTES else self.compute

    def close(self) -> None:
        for pool in vars(self).values():
            pool.close()
