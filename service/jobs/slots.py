"""Each worker's own limit on the fits that it runs at once.

DBOS keeps one such limit for a queue, in the database, for all workers. So that is held at the
highest that any worker needs. A worker with a lower limit puts a workflow that it has no room for
back in its place in the queue, and keeps that workflow's thread waiting. DBOS counts the thread as
running, and so offers the worker one workflow fewer from then on. Where all workers have the same
limit, none of this happens.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from dbos import DBOSClient

from service.jobs import queue


class Slots:
    """`hand_back` puts the workflow with an id back in the queue."""

    def __init__(self, count: int, client: DBOSClient, hand_back: Callable[[str], object]) -> None:
        self._count, self._client, self._hand_back = count, client, hand_back
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._blocked = self.in_use = 0
        self.freed = threading.Event()

    def register(self, alone: bool) -> None:
        """Create the queue. Its limit can fall only while no other worker counts on it."""
        self._client.register_queue(
            queue.QUEUE,
            worker_concurrency=self._count,
            on_conflict="always_update" if alone else "never_update",
        )
        self.keep_room()

    def keep_room(self) -> None:
        """Raise the queue's limit to what this worker needs."""
        needed = self._count + self._blocked
        shared = self._client.retrieve_queue(queue.QUEUE)
        if shared is not None and (shared.worker_concurrency or 0) < needed:
            shared.set_worker_concurrency(needed)

    @contextmanager
    def holding(self, workflow_id: str) -> Iterator[None]:
        """Take a slot for the calling workflow. If there is none, the block is never entered."""
        with self._lock:
            room = self.in_use < self._count
            self.in_use += room
            self._blocked += not room
        if not room:
            # In another thread, since DBOS does not let a workflow resume itself.
            with ThreadPoolExecutor(1) as outside:
                outside.submit(self._hand_back, workflow_id).result()
            self._closed.wait()
            # It ends the thread, and is not recorded as the workflow's outcome.
            raise SystemExit
        try:
            yield
        finally:
            with self._lock:
                self.in_use -= 1
            self.freed.set()

    def close(self) -> None:
        """Let the waiting threads go."""
        self._closed.set()
