"""The Prometheus gauges of jobs, workers and models. They are read from the database, so every
replica reports the same."""

from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from service.errors import Unavailable
from service.jobs.store import JobStore
from service.models.store import ModelStore


class DatabaseGauges(Collector):
    def __init__(self, jobs: JobStore, models: ModelStore) -> None:
        self._jobs, self._models = jobs, models

    def collect(self) -> Iterator[Metric]:
        try:
            found = self._jobs.census(), self._models.count()
        except Unavailable:
            found = None
        yield GaugeMetricFamily("ictree_database_up", "Whether it answers.", int(found is not None))
        if found is None:
            return
        census, models = found
        jobs = GaugeMetricFamily("ictree_jobs", "Jobs not yet purged.", labels=["status"])
        for status, count in census.jobs.items():
            jobs.add_metric([status], count)
        yield jobs
        yield GaugeMetricFamily(
            "ictree_oldest_queued_job_seconds",
            "The age of the oldest queued job.",
            census.longest_wait,
        )
        yield GaugeMetricFamily("ictree_workers", "Workers with a heartbeat.", census.workers)
        yield GaugeMetricFamily("ictree_models", "Stored model versions.", models)
