"""Long fits that workers share, and workers with limits of their own."""

import json
from collections import Counter
from contextlib import suppress
from functools import cache

import psutil
import pytest

from ictree_core.data import prepare, read_table
from ictree_core.model_file import dumps
from ictree_core.training import FitOptions, fit_model
from tests.support.client import (
    assert_ended_once,
    csv,
    ended,
    everything,
    fit,
    job_of,
    query_database,
    reply,
    submit,
)
from tests.support.server import Deployment, eventually

ROWS = csv(0, 4_000)
CV = {"cv": 100}
"""So many folds that the fit is short of half-way when its worker first looks, and is shared."""
SEARCH = {"cv": 10, "tune": json.dumps({"max_depth": [1, 3]})}


@cache
def library_file(**fields):
    options = FitOptions(**{k: json.loads(v) if k == "tune" else v for k, v in fields.items()})
    return dumps(fit_model(prepare(read_table(ROWS), options), options))


class Site:
    """`narrow` runs one fit at a time, and `wide`, which starts after it, runs three."""

    def __init__(self, deployment):
        self.deployment, self.url = deployment, deployment.settings["database_url"]
        self.workflows = "workflow_status" if "sqlite" in self.url else "dbos.workflow_status"
        self.api = deployment.launch("serve", "--no-worker")
        self.narrow = deployment.launch("worker", concurrent_fits=1).ready()
        self.wide = deployment.launch("worker", concurrent_fits=3).ready()
        self.http = self.api.ready().http

    def file(self, job):
        job = ended(self.http, job)
        assert job["status"] == "succeeded", job
        return self.http.get(f"/v1/models/{job['model_id']}/file").content

    def unfinished(self):
        return query_database(self.url, "SELECT id FROM job_parts WHERE finished_at IS NULL")


@pytest.fixture(scope="module")
def running_site(new_database, tmp_path_factory):
    """Tests use it in order, since the later ones end its workers."""
    settings = {"database_url": new_database(), "share_above_seconds": 0, "drain_seconds": 100}
    with Deployment(tmp_path_factory.mktemp("site"), **settings) as deployment:
        yield Site(deployment)


@pytest.fixture
def site(running_site):
    yield running_site
    assert_ended_once(running_site.api)


def pause_fits(*workers):
    paused = [process for worker in workers for process in worker.fit_processes()]
    for process in paused:
        with suppress(psutil.NoSuchProcess):
            process.suspend()
    return paused


def parts(worker, message, job):
    return [line["part_id"] for line in worker.lines(message) if line["job_id"] == job["id"]]


def test_each_worker_runs_as_many_fits_as_it_was_told_to(site):
    paused = pause_fits(site.narrow, site.wide)
    jobs = [submit(site.http) for _ in range(7)]
    eventually(lambda: len(site.wide.lines("Job started")) == 3)
    assert site.narrow.fits_are_idle()
    assert [len(worker.lines("Job started")) for worker in (site.narrow, site.wide)] == [1, 3]
    assert len(everything(site.http, "/v1/jobs", status="queued")) == 3
    for process in paused:
        process.resume()
    assert {(job["status"], job["attempts"]) for job in (ended(site.http, j) for j in jobs)} == {
        ("succeeded", 1)
    }


@pytest.mark.parametrize("fields", [CV, SEARCH], ids=["cv", "tune"])
def test_a_shared_fit_gives_the_librarys_model_to_the_last_bit(site, fields):
    job, progress = submit(site.http, ROWS, **fields), []
    eventually(lambda: progress.append(job_of(site.http, job)["progress"]) or progress[-1] == 1)
    assert site.file(job) == library_file(**fields)
    assert progress == sorted(progress)
    assert len(set(progress)) > 3
    assert job_of(site.http, job)["attempts"] == 1
    children = (
        f"SELECT workflow_uuid FROM {site.workflows} WHERE parent_workflow_id = '{job['id']}'"
    )
    done = {*parts(site.narrow, "Part done", job), *parts(site.wide, "Part done", job)}
    assert len(done & {child for (child,) in query_database(site.url, children)}) > 1


def test_a_small_fit_stays_in_one_piece(server):
    job = fit(server.http, cv=3)
    assert not server.logged("Job shared out", job)


def test_cancel_stops_the_parts_and_deletes_their_results(site):
    job = submit(site.http, ROWS, cv=100, params='{"curve": "smooth"}')
    eventually(lambda: query_database(site.url, "SELECT id FROM job_parts WHERE size > 0"))
    assert reply(site.http.post(f"/v1/jobs/{job['id']}/cancel"))["status"] == "canceled"
    started = len(parts(site.wide, "Part started", job))
    eventually(site.wide.fits_are_idle)
    assert len(parts(site.wide, "Part started", job)) <= started + 3


def test_a_kill_loses_only_the_part_in_flight(site):
    job = submit(site.http, ROWS, **CV)
    eventually(lambda: parts(site.narrow, "Part started", job))
    # It is held in a part, while the other worker does all the rest.
    eventually(lambda: pause_fits(site.narrow) and len(site.unfinished()) == 1)
    ((lost,),) = site.unfinished()
    site.narrow.kill()
    assert site.file(job) == library_file(**CV)
    assert job_of(site.http, job)["attempts"] == 2
    starts = Counter(
        parts(site.narrow, "Part started", job) + parts(site.wide, "Part started", job)
    )
    assert {part: count for part, count in starts.items() if count > 1} == {lost: 2}


def test_the_last_worker_ends_its_shared_fit_as_it_drains(site):
    job = submit(site.http, ROWS, **CV)
    eventually(lambda: site.wide.logged("Job shared out", job))
    assert site.wide.stop(120) == 0
    assert job_of(site.http, job)["status"] == "succeeded"
    assert site.file(job) == library_file(**CV)
    assert [line for line in site.wide.lines() if line["level"] == "error"] == []


def test_one_slot_is_enough_and_the_time_limit_counts_all_the_parts(site):
    worker = site.deployment.launch("worker", concurrent_fits=1, max_fit_seconds=1.5).ready()
    job = ended(site.http, submit(site.http, ROWS, cv=100, params='{"curve": "smooth"}'))
    assert (job["status"], job["error"]["code"]) == ("failed", "time_limit")
    assert len(parts(worker, "Part started", job)) > 1


def test_purging_a_job_takes_its_child_workflows(site):
    assert query_database(
        site.url, f"SELECT 1 FROM {site.workflows} WHERE workflow_uuid LIKE '%-%'"
    )
    query_database(site.url, "UPDATE jobs SET finished_at = 0")
    eventually(lambda: not query_database(site.url, f"SELECT 1 FROM {site.workflows}"))
    for model in everything(site.http, "/v1/models"):
        site.http.delete(f"/v1/models/{model['id']}")
