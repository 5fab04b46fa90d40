"""Where a request's work runs, and when it is given up.

Light work runs in a thread. Heavy work waits in a bounded queue for a child process, where it
cannot hold up the light. Both stop when the client has gone or the time limit has passed.
"""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator, Mapping
from contextlib import aclosing, asynccontextmanager, suppress
from dataclasses import asdict, dataclass
from typing import TypeVar, TypeVarTuple

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from ictree_core.data import Limits
from ictree_core.errors import LimitError
from service.errors import Stalled, TimeLimit
from service.http.uploads.body import Upload
from service.runtime.heavy import HeavyQueue
from service.runtime.threads import LIGHT_BYTES, Threads
from service.settings import Settings

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class TooHeavy(LimitError):
    """Work that was begun in a thread, and belongs in a child process. No client sees this."""


@dataclass(frozen=True, slots=True)
class _LightLimits(Limits):
    """Every reader checks sizes as it unpacks, so a small file that holds much is found out."""

    def check_bytes(self, count: int) -> None:
        Limits.check_bytes(self, count)
        if count > LIGHT_BYTES:
            raise TooHeavy("the data is large")


class Workload:
    """To be used on the event loop, once the request's body has been received."""

    def __init__(self, settings: Settings, limits: Limits, threads: Threads) -> None:
        self._settings, self._threads = settings, threads
        self.limits, self.light_limits = limits, _LightLimits(**asdict(limits))
        self._queue = HeavyQueue(
            settings.heavy_processes, settings.max_queued_requests, settings.request_memory_bytes
        )

    async def read(
        self,
        request: Request,
        upload: Upload,
        work: Callable[[Upload, Limits, *Arguments], Result],
        *arguments: *Arguments,
    ) -> Result:
        """Run work whose cost follows the size of the upload, as light or heavy as that is."""
        with suppress(TooHeavy):
            return await self.light(request, upload, work, upload, self.light_limits, *arguments)
        return await self.heavy(request, work, upload, self.limits, *arguments)

    async def light(
        self,
        request: Request,
        upload: Upload,
        work: Callable[[*Arguments], Result],
        *arguments: *Arguments,
    ) -> Result:
        """Raises `TooHeavy` if the upload is large, as `work` itself may."""
        if len(upload.body) > LIGHT_BYTES:
            raise TooHeavy("the body is large")
        async with self._attending(request):
            return await self._threads.for_body(upload.body)(work, *arguments)

    async def heavy(
        self, request: Request, work: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> Result:
        async with self._attending(request):
            return await self._queue(work, *arguments)

    async def stream(
        self,
        request: Request,
        headers: Mapping[str, str],
        media_type: str,
        work: Callable[[*Arguments], Iterator[bytes]],
        *arguments: *Arguments,
    ) -> Response:
        """A reply that a child writes as the client reads. An error before the first chunk is
        raised here. A later one breaks the connection, so that no client takes a part for all."""
        chunks = self._queue.stream(work, *arguments)
        async with self._attending(request):
            first = await anext(chunks)
        deadline = request.state.deadline
        return _Stream(first, chunks, headers, media_type, deadline, self._settings)

    def allow(self, request: Request, seconds: float) -> None:
        """Start the request's clock. Its first piece of work does so with the usual limit."""
        request.state.seconds = seconds
        request.state.deadline = asyncio.get_running_loop().time() + seconds

    def close(self) -> None:
        self._queue.close()

    @asynccontextmanager
    async def _attending(self, request: Request) -> AsyncIterator[None]:
        """Cancel the block when the client goes, or when the request's time is up."""
        if not hasattr(request.state, "deadline"):
            self.allow(request, self._settings.max_request_seconds)

        async def watch() -> None:
            while (await request.receive())["type"] != "http.disconnect":
                pass
            if not limit.expired():
                limit.reschedule(0)

        limit = asyncio.timeout_at(request.state.deadline)
        watching = asyncio.create_task(watch())
        try:
            async with limit:
                yield
        except TimeoutError:
            raise (
                ClientDisconnect() if watching.done() else TimeLimit(request.state.seconds)
            ) from None
        finally:
            watching.cancel()


class _Stream(StreamingResponse):
    """Starlette stops it when the client goes. This adds the time limits, and frees the child."""

    def __init__(
        self,
        first: bytes,
        rest: AsyncGenerator[bytes],
        headers: Mapping[str, str],
        media_type: str,
        deadline: float,
        settings: Settings,
    ) -> None:
        async def chunks() -> AsyncIterator[bytes]:
            yield first
            async for chunk in rest:
                yield chunk

        super().__init__(chunks(), headers=headers, media_type=media_type)
        self._rest, self._deadline, self._settings = rest, deadline, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        pause = self._settings.max_upload_pause_seconds

        async def send_soon(message: Message) -> None:
            try:
                await asyncio.wait_for(send(message), pause)
            except TimeoutError:
                raise Stalled(f"the client read nothing for {pause:g} seconds") from None

        try:
            async with aclosing(self._rest), asyncio.timeout_at(self._deadline):
                await super().__call__(scope, receive, send_soon)
        except TimeoutError:
            raise TimeLimit(self._settings.max_request_seconds) from None
