"""Cache invalidation: every process learns when a reference may mean another model.

Once a change has been acknowledged, no process serves what it replaced. On SQLite each request
asks, which takes microseconds. On PostgreSQL an answer is trusted for a short lease, and a change
is acknowledged only when the leases from before it have run out.
"""

import asyncio
import math
import sqlite3
import time
from contextlib import suppress
from typing import Any

import psycopg

from service.database.engine import Database
from service.models.store import REVISION, ModelStore
from service.runtime.threads import Threads

LEASE_SECONDS = 0.02
PATIENCE_SECONDS = 1.0
"""A database that is silent for this long is taken to be down, and the cache serves on."""
_REVISION_SQL = str(REVISION.compile(compile_kwargs={"literal_binds": True}))


class Invalidation:
    """To be used on the event loop."""

    def __init__(self, database: Database, store: ModelStore, threads: Threads) -> None:
        self._database, self._store, self._threads = database, store, threads
        # In WAL mode a reader does not wait for writers, so this is safe on the loop.
        file = database.file
        self._local = sqlite3.connect(file, timeout=0.1, check_same_thread=False) if file else None
        self._remote: psycopg.AsyncConnection[Any] | None = None
        self._revision = -1
        self._valid_from = self._asked_at = -math.inf
        self._asking: asyncio.Task[None] | None = None

    async def revision(self) -> int:
        """A number that differs from before if any reference may mean something else now."""
        if self._local is not None:
            try:
                ((self._revision,),) = self._local.execute(_REVISION_SQL)
            except sqlite3.DatabaseError:
                self._revision = await self._threads.read(self._store.revision)
            return self._revision
        arrived = time.monotonic()
        # Renewed early, so that a steady stream of requests never waits.
        if arrived - self._valid_from > LEASE_SECONDS / 2:
            self._ask()
        while arrived - self._valid_from > LEASE_SECONDS:
            asking = self._ask()
            patience = self._asked_at + PATIENCE_SECONDS - time.monotonic()
            if patience <= 0:
                break
            await asyncio.wait([asking], timeout=patience)
        return self._revision

    async def propagate(self) -> None:
        """Wait until every process is sure to heed the changes that are committed by now."""
        if self._local is None:
            # The loop's timers may fire a millisecond early.
            await asyncio.sleep(LEASE_SECONDS + 0.002)

    async def close(self) -> None:
        if self._local is not None:
            self._local.close()
        if self._remote is not None:
            await self._remote.close()

    def _ask(self) -> asyncio.Task[None]:
        if self._asking is None or self._asking.done():
            self._asked_at = time.monotonic()
            self._asking = asyncio.create_task(self._renew())
        return self._asking

    async def _renew(self) -> None:
        try:
            # Twice, as the connection may be one from before the database was restarted.
            for _ in range(2):
                # While the database is down, nobody can change anything.
                with suppress(psycopg.Error):
                    self._revision = await self._read_remote()
                    return
        finally:
            self._valid_from = self._asked_at

    async def _read_remote(self) -> int:
        """On a connection of its own, since a thread and the pool cost ten predictions' time."""
        if self._remote is None or self._remote.closed:
            self._remote = await psycopg.AsyncConnection.connect(**self._database.driver_options())
        ((revision,),) = await (await self._remote.execute(_REVISION_SQL.encode())).fetchall()
        return int(revision)
