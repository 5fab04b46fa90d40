"""Heavy work for requests, in a few child processes behind a bounded queue.

A thread could not be stopped, and would take the interpreter's lock from small requests. A child
is killed as soon as nobody waits for its result.
"""

import asyncio
import socket
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar, TypeVarTuple

import psutil

from ictree_core.errors import IctreeError, LimitError
from service.errors import ApiError, Fault, QueueFull, Unavailable
from service.runtime import logs, transfer
from service.runtime.children import Child, lacks_memory

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

NAME = "ictree-request"
KEPT_BYTES = 256 * 2**20
"""A child that has grown by more is replaced, to free the memory. Drawing takes about half."""


class _Task(NamedTuple):
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    request_id: str | None


class _End(NamedTuple):
    """The last message about a task. Those before it are the items of an iterator."""

    result: Any = None
    error: Exception | None = None


class HeavyQueue:
    """To be used on the event loop. `work`, its arguments and its result must pickle."""

    def __init__(self, processes: int, most_waiting: int, memory_limit: int) -> None:
        self._slots = [_Slot(memory_limit) for _ in range(processes)]
        # Last in, first out, so that a quiet server starts just one child.
        self._free: asyncio.LifoQueue[_Slot] = asyncio.LifoQueue()
        for slot in self._slots:
            self._free.put_nowait(slot)
        self._turns = asyncio.Semaphore(processes)
        self._most, self._admitted = processes + most_waiting, 0

    async def __call__(
        self, work: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> Result:
        async with self._running(work, arguments) as slot:
            result: Result = (await slot.next()).result
            return result

    async def stream(
        self, work: Callable[[*Arguments], Iterator[bytes]], *arguments: *Arguments
    ) -> AsyncGenerator[bytes]:
        """The child waits while its items are not taken. Closing this early kills it."""
        async with self._running(work, arguments) as slot:
            while not isinstance(item := await slot.next(), _End):
                yield item

    def close(self) -> None:
        for slot in self._slots:
            slot.close()

    @asynccontextmanager
    async def _running(
        self, work: Callable[..., Any], arguments: tuple[Any, ...]
    ) -> AsyncIterator["_Slot"]:
        if self._admitted >= self._most:
            raise QueueFull(f"{self._most:,} heavy requests are under way; try again soon")
        self._admitted += 1
        try:
            async with self._turns:
                slot = self._free.get_nowait()
                try:
                    await slot.begin(_Task(work, arguments, logs.request_id.get()))
                    yield slot
                finally:
                    slot.release()
                    self._free.put_nowait(slot)
        finally:
            self._admitted -= 1


class _Slot:
    """A place for one child. One thread does all that blocks, so the steps keep their order."""

    def __init__(self, memory_limit: int) -> None:
        self._memory_limit = memory_limit
        self._thread = ThreadPoolExecutor(1, "heavy")
        self._child: Child | None = None
        self._size_at_start = 0
        self._reusable = False

    async def begin(self, task: _Task) -> None:
        self._reusable = False
        await asyncio.wrap_future(self._thread.submit(self._send, task))

    async def next(self) -> Any:
        message = await asyncio.wrap_future(self._thread.submit(self._receive))
        if isinstance(message, _End):
            # After a failure that is not about the input, part of the task may be left unread.
            self._reusable = not isinstance(message.error, LimitError | ApiError)
            if message.error is not None:
                raise message.error
        return message

    def release(self) -> None:
        if not self._reusable and self._child is not None:
            # From another thread, as this slot's own is waiting for the child.
            asyncio.get_running_loop().run_in_executor(None, _kill_family, self._child)
        # It refuses once the server is stopping.
        with suppress(RuntimeError):
            self._thread.submit(self._tidy, self._reusable)

    def close(self) -> None:
        if (child := self._child) is not None:
            _kill_family(child)
        self._thread.submit(self._tidy, False)
        self._thread.shutdown(wait=False)

    def _send(self, task: _Task) -> None:
        # An idle child sends nothing, so its pipe is ready only if it has died.
        if self._child is not None and self._child.pipe.poll():
            self._tidy(False)
        if self._child is None:
            self._child = Child(NAME, _serve, self._memory_limit)
            self._size_at_start = self._child.handle.memory_info().rss
        # A child that gives up while it receives has still said why.
        with suppress(ConnectionError), _socket_of(self._child.pipe) as channel:
            transfer.send(channel, task)

    def _receive(self) -> Any:
        assert self._child is not None
        try:
            with _socket_of(self._child.pipe) as channel:
                return transfer.receive(channel)
        except (EOFError, ConnectionError):
            cause = "the request's process ended, perhaps because the machine ran out of memory"
            return _End(error=Unavailable(cause))

    def _tidy(self, reusable: bool) -> None:
        if (child := self._child) is None:
            return
        with suppress(psutil.NoSuchProcess):
            if reusable and child.handle.memory_info().rss < self._size_at_start + KEPT_BYTES:
                return
        self._child = None
        _kill_family(child)
        child.close()


def _kill_family(child: Child) -> None:
    """A workbook, for one, is read in a further process."""
    others = []
    with suppress(psutil.NoSuchProcess):
        others = child.handle.children(recursive=True)
    child.kill()
    for process in others:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _socket_of(pipe: Connection) -> socket.socket:
    return socket.fromfd(pipe.fileno(), socket.AF_UNIX, socket.SOCK_STREAM)


def _serve(pipe: Connection, memory_limit: int) -> None:
    """The child's whole life."""
    with _socket_of(pipe) as channel:
        while True:
            end = _perform(channel, memory_limit)
            transfer.send(channel, end)
            if isinstance(end.error, LimitError | ApiError):
                return
            del end


def _perform(channel: socket.socket, memory_limit: int) -> _End:
    try:
        task: _Task = transfer.receive(channel)
        logs.request_id.set(task.request_id)
        result = task.work(*task.arguments)
        if not isinstance(result, Iterator):
            return _End(result)
        for item in result:
            transfer.send(channel, item)
        return _End()
    except (EOFError, ConnectionError):
        raise
    except (IctreeError, ApiError) as error:
        return _End(error=error)
    except Exception as error:
        if lacks_memory(error):
            detail = f"the request needs more memory than the limit of {memory_limit:,} bytes"
            return _End(error=LimitError(detail))
        logs.log.exception("A request met an unexpected error")
        return _End(error=Fault())
