"""The API killed, everything killed, the database down and the disk full."""

import resource
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import httpx
import pytest

from tests.support.client import (
    WAIT,
    assert_ended_once,
    csv,
    ended,
    everything,
    fit,
    predict,
    problem,
    reply,
    under_way,
)
from tests.support.postgres import Postgres
from tests.support.server import Deployment, eventually


def test_jobs_and_models_outlive_the_killing_of_the_api_and_then_of_everything(
    new_database, tmp_path
):
    with Deployment(tmp_path, database_url=new_database(), share_above_seconds=1e9) as deployment:
        api, worker = deployment.launch("serve", "--no-worker"), deployment.launch("worker")
        http = api.ready().http
        worker.ready()
        fit(http, name="kept")
        before = reply(predict(http, "kept"))
        first = under_way(http, folds=30)
        second = under_way(http, folds=100)
        with ThreadPoolExecutor(1) as pool:
            key = {"Idempotency-Key": "cut off"}
            cut_off = pool.submit(
                http.post, "/v1/fits?cv=100", content=csv(0, 20_000), headers=key | WAIT
            )
            eventually(lambda: len(everything(http, "/v1/jobs")) == 4)
            api.kill()
            assert isinstance(cut_off.exception(), httpx.TransportError)
        eventually(lambda: worker.logged("Job succeeded", first))
        worker.kill()

        restarted = deployment.launch("serve").ready()
        http, ready_at = restarted.http, time.time()
        assert reply(predict(http, "kept")) == before
        # The client that never got its answer asks again.
        third = reply(http.post("/v1/fits?cv=100", content=csv(0, 20_000), headers=key), 202)
        jobs = [ended(http, job) for job in (first, second, third)]
        assert [job["status"] for job in jobs] == ["succeeded"] * 3
        assert [job["attempts"] for job in jobs[:2]] == [1, 2]
        assert datetime.fromisoformat(jobs[1]["started_at"]).timestamp() - ready_at < 15
        assert len(everything(http, "/v1/jobs")) == 4
        assert_ended_once(restarted)

        # SIGTERM lets a waiting client go with its job's id, and then ends the job.
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(http.post, "/v1/fits?cv=40", content=csv(0, 20_000), headers=WAIT)
            eventually(lambda: everything(http, "/v1/jobs", status="running"))
            restarted.popen.send_signal(signal.SIGTERM)
            job = reply(waiting.result(), 202)
        assert restarted.popen.wait(60) == 0
        assert restarted.logged("Job succeeded", job)


def assert_unavailable(server, said):
    response = server.http.post("/v1/fits", content=csv(0, 20_000))
    assert said in problem(response, 503)["detail"]
    assert int(response.headers["retry-after"]) > 0
    assert said in problem(server.http.get("/readyz"), 503)["detail"]
    assert server.http.get("/v2/health/ready").status_code == 503
    reply(server.http.get("/healthz"))


def assert_recovers(server, job):
    eventually(lambda: server.http.get("/readyz").status_code == 200)
    job = ended(server.http, job)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    fit(server.http)
    assert_ended_once(server)
    assert len(everything(server.http, "/v1/jobs")) == 3


def test_postgresql_crashes_mid_job_and_the_service_recovers_by_itself(postgres_programs, tmp_path):
    with (
        Postgres(postgres_programs) as postgres,
        Deployment(tmp_path, database_url=postgres.new_database()) as deployment,
    ):
        server = deployment.launch("serve").ready()
        fit(server.http, name="cached")
        before = reply(predict(server.http, "cached"))
        job = under_way(server.http)
        postgres.stop()
        assert_unavailable(server, "not available")
        assert reply(predict(server.http, "cached")) == before
        assert "ictree_database_up 0.0" in server.http.get("/metrics").text
        # The model is ready before there is anywhere to put it.
        eventually(server.fits_are_idle)
        postgres.start()
        assert_recovers(server, job)
        postgres.stop()
        assert server.stop() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux sets another process's limits")
def test_the_disk_fills_mid_job_and_the_service_recovers_by_itself(tmp_path):
    with Deployment(tmp_path, database_url=f"sqlite:///{tmp_path}/ictree.db") as deployment:
        server = deployment.launch("serve").ready()
        fit(server.http, name="kept")
        job = under_way(server.http)
        # With this limit the system refuses each write to a file, as it does on a full disk.
        main = server.family()[0]
        main.rlimit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        assert_unavailable(server, "disk is full")
        reply(predict(server.http, "kept"))
        eventually(server.fits_are_idle)
        main.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        assert_recovers(server, job)
