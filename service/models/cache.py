"""Loaded models, kept in memory up to a bound. The least recently used goes first."""

import asyncio
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field

from ictree_core.model_file import read_model
from ictree_core.models.base import SurvivalModel
from service.models.invalidation import Invalidation
from service.models.store import Identity, ModelStore
from service.runtime.heavy import HeavyQueue
from service.runtime.threads import LIGHT_BYTES, Threads
from service.settings import Settings

MEMORY_PER_FILE_BYTE = 4
LEAST_MEMORY = 64 * 1024


@dataclass(slots=True)
class Loaded:
    """A model, and what its predictions have been seen to cost.

    `quick_forms` are the forms of prediction that need no thread. `heavy_body` is the size from
    which a request counts as heavy unseen, and the time until which it does.
    """

    identity: Identity
    model: SurvivalModel
    memory: int
    quick_forms: set[Hashable] = field(default_factory=set)
    heavy_body: tuple[float, float] = (0, 0)


class ModelCache:
    """To be used on the event loop. A model never changes; what a reference means can."""

    def __init__(
        self, store: ModelStore, invalidation: Invalidation, threads: Threads, settings: Settings
    ) -> None:
        self._store, self._invalidation = store, invalidation
        self._threads, self._bound = threads, settings.model_cache_bytes
        # A queue of its own, so that a small prediction never waits for others' heavy work.
        self._reader = HeavyQueue(1, settings.max_queued_requests, settings.request_memory_bytes)
        self._models: OrderedDict[str, Loaded] = OrderedDict()
        self._loading: dict[str, asyncio.Task[Loaded]] = {}
        self._ids: dict[str, str] = {}
        self._revision = -1
        self.memory = 0

    async def get(self, ref: str) -> Loaded:
        if (revision := await self._invalidation.revision()) != self._revision:
            self._revision, self._ids = revision, {}
        # Held, so that an answer which a change overtakes lands in the map that was dropped.
        ids = self._ids
        if (model_id := ids.get(ref)) is None:
            model_id = ids[ref] = (await self._threads.read(self._store.resolve, ref)).id
        if (loaded := self._models.get(model_id)) is not None:
            self._models.move_to_end(model_id)
            return loaded
        if model_id not in self._loading:
            self._loading[model_id] = asyncio.create_task(self._load(model_id))
        return await asyncio.shield(self._loading[model_id])

    def close(self) -> None:
        self._reader.close()

    async def _load(self, model_id: str) -> Loaded:
        try:
            identity, file = await self._threads.read(self._store.file, model_id)
            run = self._reader if len(file) > LIGHT_BYTES else self._threads.for_body(file)
            model = await run(read_model, file)
        finally:
            del self._loading[model_id]
        loaded = Loaded(identity, model, max(LEAST_MEMORY, MEMORY_PER_FILE_BYTE * len(file)))
        self._models[model_id] = loaded
        self.memory += loaded.memory
        while self.memory > self._bound and len(self._models) > 1:
            evicted = self._models.popitem(last=False)[1]
            self.memory -= evicted.memory
            self._ids = {
                ref: kept for ref, kept in self._ids.items() if kept != evicted.identity.id
            }
        return loaded
