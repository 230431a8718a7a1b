"""What large problems and results cost the API and Redis, when many come at once."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import redis

from benchmarks.running import Service, growth_of
from kernelqp.formats.structured import pack
from kernelqp_client import Client

REDIS_BYTES = 100_000_000
KEYS = "ann:ann-key,bob:bob-key"


def body_of(size: int) -> bytes:
    """A request of about this many bytes, which is as large when it is stored, and whose problem is kept."""
    c = np.random.default_rng(0).uniform(1, 2, size // 24)
    return pack({"problem": {"c": c, "lower": -c, "upper": c}, "keep_problem": True})


def at_once(service: Service, count: int, request: Callable[[], object]) -> int:
    """The bytes by which the API grows."""
    grown = growth_of(service.children("api")[0])
    with ThreadPoolExecutor(count) as senders:
        for sent in [senders.submit(request) for _ in range(count)]:
            sent.result()
    return grown()


def _measure(service: Service, what: str, count: int, request: Callable[[], object]) -> None:
    """Meanwhile another team keeps asking for its jobs."""
    started, slowest = time.perf_counter(), 0.0
    with ThreadPoolExecutor(1) as runner, Client(service.url, "bob-key", retries=0) as other:
        grown = runner.submit(at_once, service, count, request)
        while not grown.done():
            asked = time.perf_counter()
            other.jobs()
            slowest = max(slowest, time.perf_counter() - asked)
            time.sleep(0.05)
    took = f"{time.perf_counter() - started:.0f} s, and another team waited {1000 * slowest:.0f} ms at most"
    print(f"{count} {what} at once: the API grew by {grown.result() / 1e6:.0f} MB. It took {took}.", flush=True)


def _submissions(folder: Path, size: int) -> None:
    with Service(folder, workers=0, api_keys=KEYS) as service:
        service.http.headers["Authorization"], service.http.timeout = "Bearer ann-key", 600
        body, post = body_of(size), service.http.post
        _measure(
            service, f"uploads of {size // 10**6} MB", 16, lambda: post("/v1/jobs", content=body).raise_for_status()
        )
        change = {"from_job": service.http.get("/v1/jobs").json()["jobs"][0]["id"], "changes": {"c0": 1}}
        _measure(service, "changes to one of those", 40, lambda: post("/v1/jobs", json=change).raise_for_status())


def _results(folder: Path, count: int = 100, n: int = 1_000_000) -> None:
    with (
        Service(folder, api_keys=KEYS, store_memory_bytes=REDIS_BYTES) as service,
        Client(service.url, "ann-key") as client,
        redis.Redis.from_url(service.redis_url()) as store,
    ):
        jobs = [client.submit({"c": np.ones(n), "lower": k}) for k in range(count)]
        assert all((job.result().x == k).all() for k, job in enumerate(jobs))
        files, peak = client.usage()[0].file_bytes, store.info("memory")["used_memory_peak"]
        print(f"{count} results of {n:,} variables: {files / 1e6:,.0f} MB of files, and {peak / 1e6:.1f} MB of Redis.")

        def read() -> None:
            headers = {"Authorization": "Bearer ann-key"}
            service.http.get(f"/v1/jobs/{jobs[-1].id}/result", headers=headers).raise_for_status()

        _measure(service, "reads of one as JSON", 40, read)


def run() -> None:
    # The second is the most that a thread of the API reads itself.
    for size in (48_000_000, 39_000_000):
        with tempfile.TemporaryDirectory() as name:
            _submissions(Path(name), size)
    with tempfile.TemporaryDirectory() as name:
        _results(Path(name))
