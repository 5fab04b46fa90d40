"""Prometheus metrics. Requests are counted by this server's processes together."""

import os
from functools import cache
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""The variable that makes prometheus_client keep its counts in files. It reads it on import."""
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
_METHODS = frozenset(HTTPMethod)


class Metrics:
    def __init__(self, gauges: Collector) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(gauges)
        shared = SHARED_FOLDER in os.environ
        if shared:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        self._requests = Counter(
            "ictree_http_requests",
            "Requests answered.",
            ("method", "route", "status"),
            registry=None if shared else self._registry,
        )
        self._durations = Histogram(
            "ictree_http_request_duration_seconds",
            "The time from a request's headers to its reply.",
            ("method", "route"),
            buckets=_SECONDS,
            registry=None if shared else self._registry,
        )
        self._series = cache(self._find_series)

    def count_request(self, method: str, route: str | None, status: int, seconds: float) -> None:
        """`route` is a template. Labels take few values, whatever clients send."""
        method = method if method in _METHODS else "OTHER"
        count, durations = self._series(method, route or "none", status)
        count.inc()
        durations.observe(seconds)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def _find_series(self, method: str, route: str, status: int) -> tuple[Counter, Histogram]:
        return self._requests.labels(method, route, status), self._durations.labels(method, route)
