"""Light requests while heavy ones are under way: `python -m benchmarks.heavy [SHARE]`.

A share below 1 shrinks the heavy requests, for a quick look.
"""

import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import orjson
import psutil

from benchmarks.corners import paper
from benchmarks.serving import TIMES, compared, sample
from benchmarks.timing import duration, print_table
from benchmarks.wire import Wire, request
from service.http.negotiation import CSV, JSON, PARQUET
from service.runtime.heavy import NAME
from tests.support.client import fit
from tests.support.server import Deployment, Process, unwind_on_sigterm

PATIENCE_SECONDS, TRIES, FLOOD = 2.0, 4, 24
MOST_SLOWDOWN, LONGEST_STALL = 5, 0.5
FEATURES = paper(2_000).iloc[:, :-2]
ONE_ROW = request(
    "/v1/models/tree/predict",
    orjson.dumps({"data": FEATURES[:1].to_dict("records"), "times": TIMES}),
)
MB = 10**6


def ask(
    server: Process, path: str, body: bytes | None, accept: str = JSON, seconds: float = 600
) -> tuple[int, int]:
    """The status, or 0 if the client gave up, and the size of the reply, which is not kept."""
    connection = HTTPConnection("127.0.0.1", server.http.base_url.port, seconds)
    with closing(connection), suppress(TimeoutError):
        connection.request("GET" if body is None else "POST", path, body, {"Accept": accept})
        reply = connection.getresponse()
        return reply.status, sum(map(len, iter(partial(reply.read, MB), b"")))
    return 0, 0


def meanwhile(
    server: Process, work: Callable[[], object], messages: list[bytes], pause: float = 0.002
) -> list[list[float]]:
    """The times of each message, sent in turn for as long as `work` lasts."""
    times: list[list[float]] = [[] for _ in messages]
    with Wire(server.url) as wire, ThreadPoolExecutor(1) as thread:
        working = thread.submit(work)
        while not working.done():
            for message, taken in zip(messages, times, strict=True):
                started = time.perf_counter()
                wire.ask(message)
                taken.append(time.perf_counter() - started)
                time.sleep(pause)
        working.result()
    return times


def under_rude_clients(server: Process, share: float) -> Iterator[list[str]]:
    rows = FEATURES.sample(int(20_000 * share), replace=True, random_state=0)
    body = orjson.dumps({"data": rows.to_dict("records"), "quantiles": [0.25, 0.5, 0.75]})
    heavy = partial(ask, server, "/v1/models/forest/predict", body, JSON)
    statuses: Counter[int] = Counter()

    def retrying() -> None:
        for _ in range(TRIES):
            heavy(PATIENCE_SECONDS)

    def flooding() -> None:
        with ThreadPoolExecutor(FLOOD) as clients:
            replies = clients.map(heavy, [TRIES * PATIENCE_SECONDS] * FLOOD)
            statuses.update(status for status, _ in replies)

    light = {
        "one row": (ONE_ROW, 0.001),
        "a fit's submission": (request("/v1/fits", sample(200)), 0.04),
    }
    for what, (message, pause) in light.items():
        idle, retried, flooded = (
            float(np.quantile(meanwhile(server, work, [message], pause)[0], 0.99))
            for work in (partial(time.sleep, TRIES * PATIENCE_SECONDS), retrying, flooding)
        )
        yield compared(f"p99 of {what}, a client retries", retried, "idle", idle, MOST_SLOWDOWN)
        crowd = f"p99 of {what}, {FLOOD} clients ({statuses.pop(429, 0)} get a 429)"
        yield compared(crowd, flooded, "idle", idle, MOST_SLOWDOWN)


def watched(server: Process, what: str, path: str, body: bytes | None, accept: str) -> list[str]:
    """One large request's time, the memory that it adds, and the longest wait of light ones."""
    api = server.family()[0]
    warm = next(child for child in api.children() if "forkserver" in " ".join(child.cmdline()))
    before, warm_size = api.memory_info().rss, warm.memory_info().rss
    peak = size = 0

    def work() -> None:
        nonlocal peak, size
        with ThreadPoolExecutor(1) as thread:
            asking, children = thread.submit(ask, server, path, body, accept), set()
            for look in range(10**9):
                if asking.done():
                    break
                if look % 25 == 0:
                    children = set(server.children_named(NAME))
                with suppress(psutil.NoSuchProcess):
                    grown = sum(max(child.memory_info().rss - warm_size, 0) for child in children)
                    peak = max(peak, api.memory_info().rss - before + grown)
                time.sleep(0.02)
        status, size = asking.result()
        assert 200 <= status < 300, (what, status)

    for child in server.children_named(NAME):
        # So that no earlier request's memory is counted.
        child.kill()
    time.sleep(0.2)
    started = time.perf_counter()
    stall = max(map(max, meanwhile(server, work, [request("/healthz"), ONE_ROW], 0.01)))
    sent = len(body or b"")
    return [
        what,
        f"{sent / MB:,.0f} MB",
        f"{size / MB:,.0f} MB",
        duration(time.perf_counter() - started),
        f"{peak / MB:,.0f} MB" + (f" ({peak / sent:.1f}x)" if sent > MB else ""),
        duration(stall),
    ]


def large_requests(server: Process, share: float) -> Iterator[list[str]]:
    def enough(part: bytes, size: float) -> int:
        return max(1, round(size * share / len(part)))

    records = orjson.dumps(paper(2_000).to_dict("records"))[1:-1]
    body = b'{"data":[%s]}' % b",".join([records] * enough(records, 200 * MB))
    yield watched(server, "a fit's data as JSON", "/v1/fits?dry_run=true", body, JSON)
    header, lines = sample(2_000).split(b"\n", 1)
    body = header + b"\n" + lines * enough(lines, 200 * MB)
    yield watched(server, "a fit's data as CSV", "/v1/fits?dry_run=true", body, JSON)
    body = header + b"\n" + lines * max(1, round(500 * share))
    for name, accept in {"CSV": CSV, "Parquet": PARQUET}.items():
        what = f"{1e6 * share:,.0f} rows at the default times, to {name}"
        yield watched(server, what, "/v1/models/tree/predict", body, accept)
    trees = int(5_000 * share)
    fit(server.http, sample(2_000), name="large", kind="forest", params=f"n_estimators={trees}")
    path = "/v1/models/large/file"
    yield watched(server, f"exporting {trees:,} trees", path, None, JSON)
    file = server.http.get(path, headers={"Accept-Encoding": "identity"}).content
    yield watched(server, "importing them", "/v1/models?name=copy", file, JSON)
    yield watched(server, "loading them", "/v2/models/copy/ready", None, JSON)


def main() -> None:
    unwind_on_sigterm()
    share = float(sys.argv[1]) if sys.argv[1:] else 1.0
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as deployment:
        server = deployment.launch("serve").ready()
        fit(server.http, sample(2_000), name="tree")
        fit(server.http, sample(500), name="forest", kind="forest", params="n_estimators=2000")
        server.http.get("/v2/models/forest/ready").raise_for_status()
        header = ["20,000 rows to 2,000 trees", "time", "baseline", "its time", "ratio", "target"]
        print_table(header, under_rude_clients(server, share))
        stall = f"longest stall (target {LONGEST_STALL:g} s)"
        header = ["request", "sent", "received", "time", "memory added", stall]
        print_table(header, large_requests(server, share))


if __name__ == "__main__":
    main()
