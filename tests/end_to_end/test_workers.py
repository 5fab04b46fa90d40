"""Workers that are killed, paused, stopped or overtaxed. Every accepted job ends exactly once."""

import signal
import time
from datetime import datetime

import psutil
import pytest

from tests.support.client import (
    assert_ended_once,
    csv,
    ended,
    fit,
    job_of,
    query_database,
    submit,
    under_way,
    writers_held,
)
from tests.support.crew import Crew
from tests.support.server import Deployment, eventually, gone


def busy_and_spare(crew, **settings):
    """A job that is under way, the worker that has it, and another."""
    workers = crew.workers(2, **settings)
    job = under_way(crew.api.http)
    workers.sort(key=lambda worker: not worker.logged("Job started", job))
    return job, *workers


@pytest.fixture(scope="module")
def running_crew(new_database, tmp_path_factory):
    """Its fits stay in one piece. test_shared_fits.py has the others."""
    folder = tmp_path_factory.mktemp("crew")
    with Deployment(folder, database_url=new_database(), share_above_seconds=1e9) as deployment:
        crew = Crew(deployment)
        crew.workers(2)
        crew.api.ready()
        yield crew


@pytest.fixture
def crew(running_crew):
    yield running_crew
    assert_ended_once(running_crew.api)


def test_a_killed_worker_that_never_returns_is_replaced_within_15_seconds(crew):
    job, busy, spare = busy_and_spare(crew)
    family, killed_at = busy.family(), time.time()
    busy.popen.kill()
    busy.popen.wait()
    eventually(lambda: all(map(gone, family)))
    job = ended(crew.api.http, job)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    assert datetime.fromisoformat(job["started_at"]).timestamp() - killed_at < 15
    eventually(lambda: spare.logged("Job succeeded", job))


def test_a_paused_worker_that_wakes_does_not_end_the_job_again(crew):
    job, busy, _ = busy_and_spare(crew)
    # Its fit goes on, so the worker wakes with a finished model in hand.
    with writers_held(crew.api.database_url):
        busy.popen.send_signal(signal.SIGSTOP)
        eventually(lambda: busy.family()[0].status() == psutil.STATUS_STOPPED)
    job = ended(crew.api.http, job)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    busy.popen.send_signal(signal.SIGCONT)
    eventually(lambda: busy.logged("Job let go", job))
    assert job_of(crew.api.http, job) == job
    eventually(lambda: "ictree_workers 2.0" in crew.api.http.get("/metrics").text)


def test_a_second_signal_hands_the_job_on_without_waiting(crew):
    job, busy, _ = busy_and_spare(crew)
    for process in busy.fit_processes():
        process.suspend()
    family = busy.family()
    busy.popen.terminate()
    eventually(lambda: busy.lines("Draining"))
    assert busy.stop() == 0
    eventually(lambda: all(map(gone, family)))
    job = ended(crew.api.http, job)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)


def test_sigterm_ends_the_running_job_and_takes_no_other(crew):
    (worker,) = crew.workers(1)
    job = under_way(crew.api.http, folds=30)
    # To the whole group, as systemd sends it.
    worker.signal_all(signal.SIGTERM)
    eventually(lambda: worker.lines("Draining"))
    later = submit(crew.api.http)
    assert worker.popen.wait(60) == 0
    job = job_of(crew.api.http, job)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert job_of(crew.api.http, later)["status"] == "queued"
    assert [line for line in worker.lines() if line["level"] == "error"] == []
    crew.api.http.post(f"/v1/jobs/{later['id']}/cancel")


def test_a_job_whose_workers_keep_dying_fails_with_the_reason(crew):
    job, busy, _ = busy_and_spare(crew, max_attempts=1, worker_timeout_seconds=3, drain_seconds=0)
    busy.kill()
    job = ended(crew.api.http, job)
    assert (job["status"], job["error"]["code"]) == ("failed", "interrupted")


STRICT = {
    "max_fit_seconds": 2,
    "max_fit_memory_bytes": 32 * 2**20,
    "max_attempts": 1,
    "max_model_bytes": 50_000,
}


def test_a_fit_that_outlasts_the_drain_goes_back_to_the_queue_and_uses_up_no_attempt(crew):
    (worker,) = crew.workers(1, max_attempts=1, worker_timeout_seconds=3, drain_seconds=0)
    fit(crew.api.http)
    for process in worker.fit_processes():
        process.suspend()
    job = submit(crew.api.http)
    eventually(lambda: worker.logged("Job started", job))
    assert worker.stop() == 0
    job = job_of(crew.api.http, job)
    assert (job["status"], job["progress"]) == ("queued", 0)
    crew.workers(1, **STRICT)
    assert ended(crew.api.http, job)["status"] == "succeeded"


def test_a_fit_above_the_memory_limit_fails_alone_and_says_so(crew):
    crew.workers(1, **STRICT)
    header, _, rows = csv(0, 20_000).partition(b"\n")
    job = ended(crew.api.http, submit(crew.api.http, header + b"\n" + rows * 40))
    assert (job["status"], job["error"]["code"]) == ("failed", "memory_limit")
    assert "33,554,432 bytes" in job["error"]["message"]
    fit(crew.api.http)


def test_a_model_too_large_to_be_imported_is_not_stored(crew):
    crew.workers(1, **STRICT)
    exact = "left,right\n" + "".join(f"{time / 7},{time / 7}\n" for time in range(1, 3_000))
    job = ended(crew.api.http, submit(crew.api.http, exact.encode()))
    assert "ICTREE_MAX_MODEL_BYTES" in job["error"]["message"]


def test_the_time_limit_kills_the_fit(crew):
    (worker,) = crew.workers(1, **STRICT)
    job = submit(crew.api.http, csv(0, 5_000), kind="cox", params='{"n_bootstrap": 5000}')
    job = ended(crew.api.http, job)
    assert (job["status"], job["error"]["code"]) == ("failed", "time_limit")
    assert psutil.STATUS_RUNNING not in [process.status() for process in worker.fit_processes()]
    fit(crew.api.http)


def test_old_jobs_are_purged_and_their_models_stay(crew):
    crew.workers(1, **STRICT)
    old, recent = fit(crew.api.http), fit(crew.api.http)
    url, week = crew.api.database_url, 7 * 24 * 3600
    for job, age in ((old, week + 60), (recent, week - 600)):
        query_database(
            url, f"UPDATE jobs SET finished_at = finished_at - {age} WHERE id = '{job['id']}'"
        )
    eventually(lambda: crew.api.http.get(f"/v1/jobs/{old['id']}").status_code == 404)
    assert job_of(crew.api.http, recent)["status"] == "succeeded"
    table = "workflow_status" if url.startswith("sqlite") else "dbos.workflow_status"
    workflows = query_database(url, f"SELECT workflow_uuid FROM {table}")
    assert ((old["id"],) in workflows, (recent["id"],) in workflows) == (False, True)
    assert crew.api.http.delete(f"/v1/models/{old['model_id']}").status_code == 204
