"""A store that fills up, in memory and on disk."""

import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import redis

from benchmarks.running import COMMAND, Program, Redis, Service, until
from kernelqp import InvalidProblem
from kernelqp_client import Client, Unavailable
from tests.support.http import ended, metrics_of, reasons_logged, refusal, submit
from tests.support.problems import SMALL

LIMIT = 20_000_000
# Small to send, and large in its result.
WIDE = {"c": [1] * 5000, "lower": 0}
PRIVATE_MOUNTS = ["unshare", "--map-root-user", "--mount"]
SMALL_DISK = 'mkdir data && mount -t tmpfs -o size=30m tmpfs data && exec "$@"'


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("small"), workers=0, store_memory_bytes=LIMIT, fsync="everysec") as running:
        yield running


def test_a_batch_whose_results_could_never_fit_is_refused_at_once(small):
    with (
        Client(small.url) as client,
        pytest.raises(InvalidProblem, match=r"[\d,]+ more than .* store_memory_bytes, 20,"),
    ):
        client.submit_batch(WIDE, [{"c0": k} for k in range(10_000)])
    assert metrics_of(small)["kernelqp_stored_bytes",] == 0


def test_without_files_many_readers_of_a_large_result_take_no_more_of_redis_than_one(tmp_path):
    with (
        Redis(tmp_path / "redis") as store,
        Service(tmp_path / "service", redis_url=store.url) as service,
        Client(service.url) as client,
    ):
        batch = client.submit_batch({"c": np.ones(100_000), "lower": 0}, [{}])
        batch.results(timeout=200)
        assert client.usage()[0].stored_bytes > 1_600_000 > client.usage()[0].file_bytes == 0
        peak, readings = (
            store.client.info()["used_memory_peak"],
            [client.job(f"{batch.id}-0").result, batch.results] * 20,
        )
        with ThreadPoolExecutor(len(readings)) as pool:
            assert all(pool.map(lambda read: read(), readings))
        assert store.client.info()["used_memory_peak"] < peak + 1_000_000


def test_all_that_a_full_store_accepted_runs_within_its_limit(small, tmp_path):
    with Client(small.url, retries=0) as client, redis.Redis.from_url(small.redis_url()) as store:
        jobs, batch = [], client.submit_batch(WIDE, [{}] * 40)
        with suppress(Unavailable):
            while len(jobs) < 1000:
                jobs.append(client.submit(WIDE))
        document = refusal(small.http.post("/v1/jobs", json=WIDE), 503)
        assert (document["type"], document["reason"]) == ("urn:kernelqp:unavailable", "store-full")
        assert re.search(r"[\d,]+ more than is left under the limit store_memory_bytes", document["detail"])
        assert "store is full" in refusal(small.http.get("/readyz"), 503)["detail"]
        figures = metrics_of(small)
        assert 0.97 < figures["kernelqp_stored_bytes",] / figures["kernelqp_store_room_bytes",] <= 1
        assert figures["kernelqp_store_memory_bytes",] < figures["kernelqp_store_memory_limit_bytes",] == LIMIT
        assert (figures["kernelqp_refusals_total", "store-full"], reasons_logged(small)) == (2, {"store-full"})

        # Redis itself then refuses every write that it may, Celery's too, as when its limit is lowered.
        store.delete("kqp:bells")
        store.config_set("maxmemory", 1)
        with Program([COMMAND, "worker", "--concurrency", "1"], tmp_path, redis_url=small.redis_url()) as worker:
            results = [job.result(timeout=200) for job in jobs] + batch.results(timeout=60)
            assert small.http.get("/readyz").json()["reason"] == "store-full"
            store.config_set("maxmemory", LIMIT)
            assert {(result.status, len(result.x)) for result in results} == {("optimal", 5000)}
            assert store.info("memory")["used_memory_peak"] < LIMIT
            assert client.delete_all(state="completed") == len(jobs) + 1
            assert small.http.get("/readyz").json() == {"status": "ready"}
            assert client.solve(WIDE).status == "optimal"
            assert sum(entry["message"] == "started" for entry in worker.logs()) == 1, "the slot never crashed"


def test_a_shorter_retention_acts_on_what_is_stored(small, tmp_path):
    address = submit(small)
    with Service(tmp_path, redis_url=small.redis_url(), workers=0, retention_seconds=3) as stricter:
        kept_until = small.http.post(f"{address}/cancel").json()["expires_at"]
        assert stricter.http.get(address).json()["expires_at"] < kept_until
        until(lambda: small.http.get(address).status_code == 404)


def can_mount(folder):
    with suppress(FileNotFoundError):
        return not subprocess.run([*PRIVATE_MOUNTS, "sh", "-c", SMALL_DISK, "sh", "true"], cwd=folder).returncode
    return False


@pytest.fixture
def on_a_small_disk(tmp_path):
    """A service, and a file by which to fill its disk."""
    if not can_mount(tmp_path):
        pytest.skip("it needs a mount namespace for a small disk")
    with Service(tmp_path / "service", [*PRIVATE_MOUNTS, "sh", "-c", SMALL_DISK, "sh", COMMAND, "serve"]) as service:
        yield service, Path(f"/proc/{service.process.pid}/root{service.folder}/data/ballast")


def leave_free(ballast, size):
    ballast.write_bytes(bytes(shutil.disk_usage(ballast.parent).free - size))


def test_an_emptied_store_on_a_nearly_full_disk_takes_jobs_again(on_a_small_disk):
    service, ballast = on_a_small_disk
    with Client(service.url) as client:
        client.submit_batch(WIDE, [{}] * 25).results(timeout=60)
        leave_free(ballast, 3_000_000)
        assert refusal(service.http.post("/v1/jobs", json=SMALL), 503)["reason"] == "disk-full"
        client.delete_all(state="completed")
        until(lambda: service.http.post("/v1/jobs", json=SMALL).is_success, pause=0.2)


def test_files_never_take_the_disk_that_redis_needs_and_are_read_when_it_is_full(on_a_small_disk):
    service, ballast = on_a_small_disk
    large, accepted = {"c": [1] * 100_000, "lower": 0}, []
    while (response := service.http.post("/v1/jobs", json=large)).is_success:
        accepted.append(response.headers["location"])
        assert ended(service, accepted[-1])["status"] == "optimal"
    assert (len(accepted) > 2, refusal(response, 503)["reason"]) == (True, "disk-full")
    assert ended(service, submit(service))["status"] == "optimal"
    leave_free(ballast, 1_500_000)
    assert refusal(service.http.post("/v1/jobs", json=large), 503)["reason"] == "disk-full"
    for address in accepted:
        assert len(ended(service, address)["result"]["x"]) == 100_000
        service.http.delete(address)
    ballast.unlink()
    until(lambda: service.http.post("/v1/jobs", json=large).is_success, pause=0.5)
    assert sum(entry.get("child") == "redis" for entry in service.logs()) == 1, "Redis never stopped"


def test_a_full_disk_is_named_and_loses_nothing(on_a_small_disk):
    service, ballast = on_a_small_disk
    done, spare = ended(service, submit(service)), submit(service)
    ballast.write_bytes(bytes(28_000_000))
    assert refusal(service.http.post("/v1/jobs", json=SMALL), 503)["reason"] == "disk-full"
    assert service.http.get("/readyz").json()["reason"] == "disk-full"
    assert service.http.delete(spare).status_code == 204

    with suppress(OSError), ballast.open("ab", buffering=0) as file:
        while file.write(bytes(100_000)):
            pass
    until(lambda: service.http.get("/readyz").status_code == 503)
    assert refusal(service.http.post("/v1/jobs", json=SMALL), 503)["reason"] == "disk-full"
    os.truncate(ballast, 0)
    until(lambda: service.http.get("/readyz").json() == {"status": "ready"})
    assert ended(service, done["links"]["self"]) == done
    assert ended(service, submit(service))["status"] == "optimal"
    assert "disk-full" in reasons_logged(service)
