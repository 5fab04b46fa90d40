"""The parts that one API process's routes share."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Request

from ictree_core.data import Limits
from service.database.engine import Database
from service.database.notifier import Notifier
from service.http.workload import Workload
from service.jobs.gauges import DatabaseGauges
from service.jobs.store import JobStore
from service.jobs.waiting import Waiters
from service.models.cache import ModelCache
from service.models.invalidation import Invalidation
from service.models.store import ModelStore
from service.runtime.metrics import Metrics
from service.runtime.threads import Threads
from service.settings import Settings


class Context:
    def __init__(self, settings: Settings, database: Database, notifier: Notifier) -> None:
        self.settings, self.database, self._notifier = settings, database, notifier
        self.limits = Limits(
            max_bytes=settings.max_body_bytes,
            max_rows=settings.max_rows,
            max_features=settings.max_features,
            max_cells=settings.max_prediction_cells,
            max_nesting=settings.max_nesting,
        )
        self.threads = Threads()
        self.workload = Workload(settings, self.limits, self.threads)
        self.jobs = JobStore(database, notifier, settings.max_queued_jobs)
        self.waiters = Waiters(self.jobs, self.threads)
        self.models = ModelStore(database)
        self.metrics = Metrics(DatabaseGauges(self.jobs, self.models))
        self.invalidation = Invalidation(database, self.models, self.threads)
        self.cache = ModelCache(self.models, self.invalidation, self.threads, settings)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        watching = loop.create_task(self.waiters.watch())
        try:
            with self._notifier.listening(
                "ended", lambda: loop.call_soon_threadsafe(self.waiters.notify)
            ):
                yield
        finally:
            watching.cancel()
            self.workload.close()
            self.cache.close()
            self.threads.close()
            await self.invalidation.close()


def context_of(request: Request) -> Context:
    """A plain function, since solving a FastAPI dependency costs about what a prediction does."""
    context: Context = request.app.state.context
    return context
