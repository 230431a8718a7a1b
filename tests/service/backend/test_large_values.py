"""Large problems and results over HTTP: what they cost the API and Redis, and files that cannot be reached."""

import json
import socket
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
import redis

from benchmarks.large import at_once, body_of
from benchmarks.problems import mpc
from benchmarks.running import COMMAND, Program, Service, files_in, growth_of, until
from kernelqp.formats.problem_document import problem_fields
from kernelqp.formats.structured import to_json, unpack
from kernelqp_client import Client, JobFailed
from tests.support.http import ended, metrics_of, reasons_logged, refusal, submit
from tests.support.problems import SMALL

REDIS_BYTES, UPLOAD_BYTES = 10_000_000, 42_000_000
LARGE = {"c": [1] * 30_000, "lower": 0}
WORKER = [COMMAND, "worker", "--concurrency", "1"]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    settings = {"api_keys": "ann:ann-key,bob:bob-key,cat:cat-key", "quota_bytes": "cat:3000000"}
    settings |= {"workers": 0, "store_memory_bytes": REDIS_BYTES, "client_timeout_seconds": 3}
    with Service(tmp_path_factory.mktemp("large"), **settings) as service:
        service.http.headers["Authorization"] = "Bearer ann-key"
        service.files = service.folder / "data" / "files"
        yield service


@pytest.fixture
def own(running):
    """It has no worker. Whatever a test has stored is deleted after it, and must leave no file."""
    yield running
    for team in ("ann", "bob", "cat"):
        with Client(running.url, f"{team}-key") as client:
            for state in ("queued", "running", "completed", "failed"):
                client.delete_all(state=state)
    until(lambda: not files_in(running.files))
    assert metrics_of(running)["kernelqp_file_bytes",] == 0


def opened(service, head, team="ann"):
    """A connection that has sent the head of a request, and takes little at a time."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(30)
    connection.connect(("127.0.0.1", httpx.URL(service.url).port))
    connection.sendall(f"{head}\r\nHost: localhost\r\nAuthorization: Bearer {team}-key\r\n\r\n".encode())
    return connection


def test_uploads_and_changes_to_them_are_never_whole_in_the_api(own):
    body = body_of(UPLOAD_BYTES)
    assert at_once(own, 3, lambda: own.http.post("/v1/jobs", content=body).raise_for_status()) < UPLOAD_BYTES
    change = {"from_job": own.http.get("/v1/jobs").json()["jobs"][0]["id"], "changes": {"c0": 1}}
    assert at_once(own, 3, lambda: own.http.post("/v1/jobs", json=change).raise_for_status()) < UPLOAD_BYTES
    assert len(files_in(own.files)) == 6


def test_the_quota_is_checked_before_the_body_is_asked_for(own):
    def status(size, more=""):
        with opened(
            own, f"POST /v1/jobs HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: {size}{more}", "cat"
        ) as asking:
            return int(asking.recv(12).split()[1])

    assert (status(48_000_000), status(20_000_000)) == (413, 100)
    headers = {"Authorization": "Bearer cat-key", "Idempotency-Key": "first"}
    own.http.post("/v1/jobs", content=body_of(1_200_000), headers=headers).raise_for_status()
    assert (status(20_000_000), status(20_000_000, "\r\nIdempotency-Key: first")) == (429, 100)
    # A client that does not ask first is told the same, and so is one that does not tell the length.
    for content in (b" " * 20_000_000, iter([b" " * 20_000_000])):
        refused = own.http.post("/v1/jobs", content=content, headers={"Authorization": "Bearer cat-key"})
        assert "Judging by its size" in refusal(refused, 429)["detail"]


def test_a_client_that_stalls_in_its_headers_or_its_body_is_dropped(own):
    with (
        opened(own, "POST /v1/jobs HTTP/1.1\r\nContent-Length: 3000000") as in_body,
        socket.create_connection(in_body.getpeername(), 30) as in_headers,
        socket.create_connection(in_body.getpeername(), 30) as silent,
    ):
        in_body.sendall(b" " * 1_000_000)
        in_headers.sendall(b"GET /v1/jobs HTTP/1.1\r\nHost: loc")
        waited = own.http.get(submit(own), headers={"Prefer": "wait=7"})
        assert (waited.status_code, waited.json()["state"]) == (200, "queued"), "a wait is no stall"
        answer = in_body.makefile("rb").read()
        assert (answer.split()[1], b"client_timeout_seconds" in answer) == (b"408", True)
        assert in_headers.recv(1) == silent.recv(1) == b""


def test_results_beyond_redis_are_kept_and_stalled_readers_hold_up_nobody(own, tmp_path):
    n, (api,) = 400_000, own.children("api")
    lower = np.random.default_rng(0).uniform(size=n)
    with ExitStack() as stack:
        ann, bob = (stack.enter_context(Client(own.url, f"{team}-key", retries=0)) for team in ("ann", "bob"))
        store = stack.enter_context(redis.Redis.from_url(own.redis_url()))
        stack.enter_context(Program(WORKER, tmp_path, redis_url=own.redis_url()))
        jobs = [ann.submit({"c": np.ones(n), "lower": lower + k}) for k in range(3)]
        assert all(np.allclose(job.result(timeout=200).x, lower + k) for k, job in enumerate(jobs))
        (usage,) = ann.usage()
        assert usage.quota_bytes > usage.file_bytes > REDIS_BYTES > store.info("memory")["used_memory_peak"]

        address, grown = f"/v1/jobs/{jobs[0].id}/result", growth_of(api)
        readers = [stack.enter_context(opened(own, f"GET {address} HTTP/1.1")) for _ in range(20)]
        assert bob.solve(LARGE).status == bob.solve(SMALL).status == "optimal"
        assert {reader.recv(12) for reader in readers} == {b"HTTP/1.1 200"}
        # Each answer has 9 MB, and takes several times that while it is made.
        assert grown() < 100_000_000
        ports = {reader.getsockname()[1] for reader in readers}
        until(lambda: not any(each.raddr and each.raddr.port in ports for each in api.net_connections()), pause=0.3)

        binary = unpack(own.http.get(address, headers={"Accept": "application/msgpack"}).content)
        del binary["trace"]
        assert own.http.get(address).json() == json.loads(to_json(binary))


def test_a_worker_that_sees_another_folder_leaves_a_large_job_to_one_that_can_read_it(own, tmp_path):
    large, doomed, queued_before = submit(own, problem=LARGE), submit(own, problem=LARGE), metrics_of(own)
    assert queued_before["kernelqp_oldest_queued_seconds",] > 0
    assert (own.http.get("/readyz").status_code, own.http.get("/readyz?workers=false").status_code) == (503, 200)
    with Program(WORKER, tmp_path / "astray", redis_url=own.redis_url(), files_url=tmp_path / "other") as astray:
        until(lambda: "files-down" in reasons_logged(astray), 200)
        until(lambda: own.http.get(large).json()["attempts"] > 1)
    next(own.files.glob(f"*/{doomed.rpartition('/')[2]}.*")).unlink()
    with Program(WORKER, tmp_path / "sound", redis_url=own.redis_url()), Client(own.url, "ann-key") as client:
        with pytest.raises(JobFailed, match="file of its problem has been removed"):
            client.job(doomed.rpartition("/")[2]).result(timeout=200)
        assert ended(own, large)["status"] == "optimal"
    figures = metrics_of(own)
    assert (figures["kernelqp_retries_total",], figures["kernelqp_oldest_queued_seconds",]) == (0, 0)


def test_files_that_are_away_are_named_and_stop_only_what_needs_them(own):
    kept, away = submit(own, problem=LARGE, keep_problem=True), own.files.with_name("away")
    own.files.rename(away)
    try:
        for response in (own.http.post("/v1/jobs", json=LARGE), own.http.get(f"{kept}/problem")):
            assert refusal(response, 503)["reason"] == "files-down"
        submit(own)
        until(lambda: own.http.get("/readyz?workers=false").json().get("reason") == "files-down", pause=0.2)
        assert not own.files.exists()
    finally:
        away.rename(own.files)
    assert own.http.get(f"{kept}/problem").json()["c"] == LARGE["c"]
    until(lambda: own.http.get("/readyz?workers=false").json() == {"status": "ready"})


def test_a_small_worker_leaves_a_job_to_a_large_one_that_is_restarting(own, tmp_path):
    with Program(WORKER, tmp_path / "large", redis_url=own.redis_url()):
        until(lambda: own.http.get("/readyz").is_success, 200)
    with Program(WORKER, tmp_path / "small", redis_url=own.redis_url(), max_job_memory_bytes=1_000_000):
        heavy = submit(own, problem=json.loads(to_json(problem_fields(mpc(4000)))))
        assert ended(own, submit(own))["status"] == "optimal"
        assert own.http.get(heavy).json().items() >= {"state": "queued", "attempts": 1}.items()
        with Program(WORKER, tmp_path / "large", redis_url=own.redis_url()):
            assert ended(own, heavy).items() >= {"status": "optimal", "attempts": 2}.items()
