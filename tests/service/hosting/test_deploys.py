"""A service that is stopped on purpose, backed up and restored."""

import signal
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import httpx
import psutil
import pytest
import redis

from benchmarks.running import COMMAND, Service, clean_environment, files_in, until
from kernelqp_client import Client
from tests.conftest import PLUGINS
from tests.support.http import WAIT, ended, metrics_of, once_iterating, submit
from tests.support.problems import ENDLESS, SMALL, slow


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("deploys"), PYTHONPATH=PLUGINS, drain_seconds=20) as running:
        yield running


def run(*arguments, **settings):
    return subprocess.run(
        [COMMAND, *map(str, arguments)], env=clean_environment(**settings), capture_output=True, text=True, timeout=60
    )


def test_a_drain_finishes_what_runs_starts_nothing_and_no_client_sees_an_error(own):
    running, queued = once_iterating(own, submit(own, slow(0.03))), submit(own)
    with (
        Client(own.url, retries=0) as client,
        ThreadPoolExecutor(5) as pool,
        socket.create_connection(("127.0.0.1", httpx.URL(own.url).port)) as upload,
    ):
        upload.sendall(b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n{")
        waits = [pool.submit(own.http.get, address, headers=WAIT) for address in (running, queued, f"{queued}/events")]
        solving = [pool.submit(client.solve, SMALL)]
        until(lambda: len(client.jobs(state="queued")) == 2)
        assert own.stop() == 0
        solving.append(pool.submit(client.solve, SMALL))
        drained, cut_short, stream = (wait.result() for wait in waits)
        assert (drained.json()["status"], drained.json()["attempts"]) == ("optimal", 1)
        assert (cut_short.status_code, cut_short.json()["state"], stream.text.count("event: ")) == (200, "queued", 1)
        answer = upload.makefile("rb").read()
        assert (answer.split()[1], b'"reason":"stopping"' in answer) == (b"503", True)
        own.start()
        assert [each.result().status for each in solving] == ["optimal"] * 2


def test_a_second_signal_ends_the_drain_and_hands_the_job_back(own):
    address = once_iterating(own.ready(), submit(own, ENDLESS))
    own.process.terminate()
    until(lambda: own.http.get("/readyz").status_code == 503)
    own.process.send_signal(signal.SIGTERM)
    assert own.process.wait(8) == 0
    own.start()
    once_iterating(own.ready(), address, attempt=2)
    assert metrics_of(own)["kernelqp_retries_total",] == 0
    own.http.delete(address)


def test_a_backup_of_a_busy_service_is_whole_and_its_jobs_finish_where_it_is_restored(own, tmp_path):
    done, file = ended(own.ready(), submit(own)), tmp_path / "backup"
    with Client(own.url) as client:
        large = client.submit({"c": [1] * 30_000, "lower": list(range(30_000))}, keep_problem=True)
        x = large.result().x
        batch = client.submit_batch(SMALL, [{"c0": k} for k in range(1500)])
        assert run("backup", file, "--data-dir", own.folder / "data").returncode == 0
        batch.delete()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert "holds a store already" in run("restore", file, "--data-dir", own.folder / "data").stderr
    whole = file.read_bytes()
    for spoilt in (whole[:-100], whole[:-5000] + b"spoilt" + whole[-4994:]):
        (tmp_path / "spoilt").write_bytes(spoilt)
        assert "cut short" in run("restore", tmp_path / "spoilt", "--data-dir", tmp_path / "first").stderr
        assert files_in(tmp_path / "first" / "files") == set()
    assert run("restore", file, "--data-dir", tmp_path / "first").returncode == 0
    # A store that is not running is backed up as well.
    saved = run("backup", file, "--data-dir", tmp_path / "first")
    assert (saved.returncode, f"the store in {tmp_path / 'first'} to {file}" in saved.stdout) == (0, True)
    assert run("restore", file, "--data-dir", tmp_path / "data").returncode == 0
    with Service(tmp_path) as restored, Client(restored.url) as client:
        again = ended(restored, done["links"]["self"])
        assert (again.pop("expires_at") > done.pop("expires_at"), again) == (True, done)
        assert (client.job(large.id).result().x == x).all()
        assert (client.job(large.id).problem().n, len(files_in(tmp_path / "data" / "files"))) == (30_000, 2)
        objectives = [result.objective for result in client.batch(batch.id).results()]
        assert objectives == pytest.approx([k - 6.125 for k in range(1500)])


def test_a_backup_older_than_the_retention_restores_its_jobs_for_a_whole_retention(tmp_path):
    with Service(tmp_path / "first", workers=0, retention_seconds=3600) as service:
        address = submit(service)
        service.http.post(f"{address}/cancel")
        # As two hours later, but for the sweep.
        service.children("api")[0].suspend()
        with redis.Redis.from_url(service.redis_url()) as store:
            store.hincrby(f"kqp:job:{(job := address.rpartition('/')[2])}", "finished", -7_200_000)
            for times in ("kqp:expiring", "kqp:ended"):
                store.zincrby(times, -7_200_000, job)
        assert run("backup", tmp_path / "backup", "--data-dir", service.folder / "data").returncode == 0
        service.children("api")[0].resume()
        until(lambda: service.http.get(address).status_code == 404)
    assert run("restore", tmp_path / "backup", "--data-dir", tmp_path / "data").returncode == 0
    with Service(tmp_path, retention_seconds=3600) as restored:
        left = datetime.fromisoformat(restored.http.get(address).json()["expires_at"]) - datetime.now(UTC)
        assert 3300 < left.total_seconds() < 3600


def test_a_bucket_may_stall_for_longer_than_a_lease_and_is_backed_up(s3, tmp_path):
    others, settings = s3.files(), s3.environment | {"files_url": s3.url}
    problem, server = {"c": [1] * 30_000, "lower": 2}, psutil.Process(s3.process.pid)
    with Service(tmp_path / "first", PYTHONPATH=PLUGINS, lease_seconds=2, **settings) as service:
        blocker = once_iterating(service, submit(service, ENDLESS))
        address = submit(service, problem=problem, keep_problem=True)
        server.suspend()
        try:
            service.http.delete(blocker)
            until(lambda: service.http.get(address).json()["state"] == "running")
            assert service.http.get(address, headers={"Prefer": "wait=6"}).json()["state"] == "running"
        finally:
            server.resume()
        done = ended(service, address)
        assert (done["attempts"], done["result"]["objective"], len(s3.files() - others)) == (1, pytest.approx(6e4), 2)
        assert "must reach the same" in run("backup", tmp_path / "backup", "--data-dir", service.folder / "data").stderr
        assert run("backup", tmp_path / "backup", "--data-dir", service.folder / "data", **settings).returncode == 0
        assert run("restore", tmp_path / "backup", "--data-dir", tmp_path / "data", **settings).returncode == 0
        assert len(s3.files() - others) == 4, "the restored store has files of its own"
        service.http.delete(address)
        with Service(tmp_path, workers=0, **settings) as restored:
            until(lambda: len(s3.files()) == len(others) + 2)
            assert ended(restored, address)["result"] == done["result"]


def test_a_folder_with_no_store_is_not_backed_up(tmp_path):
    done = run("backup", tmp_path / "backup", "--data-dir", tmp_path / "typo")
    assert (done.returncode, "holds no store" in done.stderr, list(tmp_path.iterdir())) == (4, True, [])
