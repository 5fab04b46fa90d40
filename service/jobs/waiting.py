"""Requests that wait for their job to end. One query serves them all."""

import asyncio
import re
from contextlib import suppress

from service.errors import Unavailable
from service.jobs.store import JobStore, Seen
from service.runtime.logs import log
from service.runtime.threads import Threads

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:$|[,;])', re.IGNORECASE)
LOOK_SECONDS = 1


def preferred_wait(headers: list[str]) -> float:
    """The seconds in `Prefer: wait=...`. RFC 7240 has a server ignore what it cannot read."""
    match = _WAIT.search(",".join(headers))
    return float(match[1]) if match else 0.0


class Waiters:
    """To be used on the event loop."""

    def __init__(self, store: JobStore, threads: Threads) -> None:
        self._store, self._threads = store, threads
        self._waiting: dict[asyncio.Future[Seen | None], str] = {}
        self._notified = asyncio.Event()
        self._dismissed = False
        self.notifications = 0

    async def wait(self, job_id: str, seconds: float, notifications: int) -> Seen | None:
        """The job, if it ends in time. `notifications` is the count before it was last read."""
        if self._dismissed:
            return None
        future: asyncio.Future[Seen | None] = asyncio.get_running_loop().create_future()
        self._waiting[future] = job_id
        if notifications != self.notifications:
            self._notified.set()
        try:
            return await asyncio.wait_for(future, seconds)
        except TimeoutError:
            return None
        finally:
            del self._waiting[future]

    def notify(self) -> None:
        """Some job has ended."""
        self.notifications += 1
        self._notified.set()

    def dismiss(self) -> None:
        """Let every request answer now, with its job as it stands, as the server is stopping."""
        self._dismissed = True
        for future in self._waiting:
            if not future.done():
                future.set_result(None)

    async def watch(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(LOOK_SECONDS):
                    await self._notified.wait()
            self._notified.clear()
            try:
                await self._look()
            except Unavailable:
                pass
            except Exception:
                log.exception("Looking for ended jobs met an unexpected error")

    async def _look(self) -> None:
        if not self._waiting:
            return
        found = await self._threads.read(self._store.ended, set(self._waiting.values()))
        ended = {seen.job.id: seen for seen in found}
        for future, job_id in self._waiting.items():
            if job_id in ended and not future.done():
                future.set_result(ended[job_id])
