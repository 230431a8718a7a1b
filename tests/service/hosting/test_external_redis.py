"""Redis as people run it: behind TLS, with a user of few rights, and with faults of its own."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from types import SimpleNamespace
from urllib.parse import quote

import psutil
import pytest

from benchmarks.running import COMMAND, Redis, Service, clean_environment, free_port, until
from kernelqp_client import Client
from kernelqp_worker.launcher import require_fit_store
from kernelqp_worker.settings import CannotStart, WorkerSettings
from kernelqp_worker.slot.wakeups import celery_app, wake_slots
from tests.conftest import PLUGINS
from tests.support.http import ended, once_iterating, reasons_logged, refusal, submit
from tests.support.problems import SMALL, slow
from tests.support.relay import Relay, private_tls

PASSWORD = "p@ss/w:rd#?"
# As the manual gives them.
RIGHTS = ["~kqp:*", "&kqp:*", "+@all", "-@dangerous"]


def add_user(server, name="kernelqp", password=PASSWORD, rights=RIGHTS):
    server.client.execute_command("ACL", "SETUSER", name, "reset", "on", f">{password}", *rights)


@pytest.fixture(scope="module")
def setup(tmp_path_factory):
    """A service on database 3 of `primary`, through TLS. Celery's own variable points at nothing."""
    folder = tmp_path_factory.mktemp("external")
    context, ca_file = private_tls(folder)
    with Redis(folder / "primary", "--repl-diskless-sync-delay", "0") as primary, Relay(primary.port, context) as relay:
        add_user(primary)
        plain = f"rediss://kernelqp:{quote(PASSWORD, safe='')}@127.0.0.1:{relay.port}"
        url = f"{plain}?db=3&ssl_ca_certs={ca_file}&socket_timeout=8&protocol=2&decode_responses=true&max_connections=1"
        astray = {"CELERY_BROKER_URL": f"redis://127.0.0.1:{free_port()}", "PYTHONPATH": PLUGINS}
        with Service(folder / "service", redis_url=url, **astray) as service:
            yield SimpleNamespace(service=service, primary=primary, relay=relay, untrusting=plain, ca_file=ca_file)


def commands_run(server, name):
    return server.client.info("commandstats").get(f"cmdstat_{name}", {}).get("calls", 0)


def solves_by_a_message(service, server):
    """A slot would also find the job by itself, so the message is seen to be sent and taken."""
    sent = commands_run(server, "lpush")
    assert ended(service, submit(service, problem={"c": [1] * 20_000, "lower": 0}))["status"] == "optimal"
    until(
        lambda: (
            commands_run(server, "lpush") > sent and "cmd=brpop" in str(server.client.execute_command("CLIENT", "LIST"))
        )
    )
    until(lambda: not server.client.eval("redis.call('SELECT', 3) return redis.call('LLEN', 'kqp:bells')", 0))


def test_the_store_and_celery_both_follow_the_url_and_need_no_more_rights(setup):
    solves_by_a_message(setup.service, setup.primary)
    assert list(setup.primary.client.info("keyspace")) == ["db3"]
    assert {entry["object"] for entry in setup.primary.client.acl_log()} <= {"info"}
    assert ("store has no size limit" in setup.service.output(), "p%40ss" in setup.service.output()) == (True, False)


def test_no_password_goes_to_a_server_whose_certificate_is_not_trusted(setup):
    with Relay(setup.primary.port, private_tls(setup.service.folder)[0]) as impostor:
        url = setup.untrusting.replace(str(setup.relay.port), str(impostor.port))
        with pytest.raises(CannotStart, match="CERTIFICATE_VERIFY_FAILED"):
            require_fit_store(WorkerSettings.load(redis_url=url))
        with closing(celery_app(url)) as app:
            wake_slots(app, 1)
    assert impostor.received == 0


@contextmanager
def configured(server, **settings):
    before = {name: server.client.config_get(name)[name] for name in settings}
    server.client.execute_command("CONFIG", "SET", *(part for pair in settings.items() for part in pair))
    try:
        yield
    finally:
        server.client.execute_command("CONFIG", "SET", *(part for pair in before.items() for part in pair))


@pytest.mark.parametrize(
    ("rights", "password", "path", "words"),
    [
        (RIGHTS, "wrong", "", "refuses the service's password"),
        (["~kqp:*", "+@all"], "pw", "", "may not PUBLISH"),
        ([*RIGHTS, "-brpop"], "pw", "", "may not BRPOP"),
        ([*RIGHTS, "-@scripting"], "pw", "", "lacks a permission"),
        ([*RIGHTS, "-time"], "pw", "", "lacks a permission"),
        (["~other:*", "&*", "+@all"], "pw", "", "lacks a permission"),
        (RIGHTS, "pw", "/99", "out of range"),
        ([*RIGHTS, "+info"], "pw", "", "must be noeviction"),
    ],
)
def test_what_cannot_work_is_refused_at_start(setup, rights, password, path, words):
    add_user(setup.primary, "other", "pw", rights)
    settings = WorkerSettings.load(redis_url=f"redis://other:{password}@127.0.0.1:{setup.primary.port}{path}")
    evicting = {"maxmemory": 10**9, "maxmemory-policy": "allkeys-lru"}
    with configured(setup.primary, **evicting), pytest.raises(CannotStart, match=words):
        require_fit_store(settings)


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_both_commands_say_so_and_exit(setup, command):
    environment = clean_environment(redis_url=f"redis://:secret@127.0.0.1:{setup.primary.port}", port=0)
    run = subprocess.run([COMMAND, command], env=environment, capture_output=True, text=True, timeout=60)
    assert (run.returncode, "password" in run.stderr, "secret" in run.stderr) == (4, True, False)


def is_told_everywhere(service, reason):
    until(lambda: service.http.get("/readyz").json().get("reason") == reason)
    assert refusal(service.http.post("/v1/jobs", json=SMALL), 503)["reason"] == reason
    until(lambda: reason in reasons_logged(service))
    return True


def test_a_changed_password_and_a_lost_right_are_told_apart(setup):
    add_user(setup.primary, password="another")
    setup.primary.client.execute_command("CLIENT", "KILL", "USER", "kernelqp")
    assert is_told_everywhere(setup.service, "wrong-password")
    add_user(setup.primary, rights=[*RIGHTS, "-publish"])
    assert is_told_everywhere(setup.service, "no-rights")
    add_user(setup.primary)
    assert ended(setup.service, submit(setup.service))["status"] == "optimal"


def test_a_wrong_scheme_is_told_from_an_outage_at_start(setup):
    wrong = {f"rediss://:pw@127.0.0.1:{setup.primary.port}?socket_timeout=1": "redis://"}
    wrong[f"redis://:pw@127.0.0.1:{setup.relay.port}"] = "rediss://"
    for url, scheme in wrong.items():
        with pytest.raises(CannotStart, match=f"must begin with {scheme}"):
            require_fit_store(WorkerSettings.load(redis_url=url))
    for scheme in wrong.values():
        assert require_fit_store(WorkerSettings.load(redis_url=f"{scheme}127.0.0.1:{free_port()}")) is None


def test_a_wrong_scheme_that_is_met_later_is_not_called_an_outage(setup, tmp_path):
    with (
        Relay(free_port()) as address,
        Service(tmp_path, redis_url=f"redis://:pw@127.0.0.1:{address.port}", workers=0) as service,
    ):
        assert is_told_everywhere(service, "store-down")
        address.target = setup.relay.port
        assert is_told_everywhere(service, "tls-failed")
        assert "must begin with rediss://" in service.output()


def test_a_redis_that_could_lose_accepted_jobs_is_warned_of(tmp_path):
    with (
        Redis(tmp_path / "primary", "--appendonly", "no", "--repl-diskless-sync-delay", "0") as primary,
        Service(tmp_path / "service", redis_url=primary.url, workers=0) as service,
    ):

        def warnings():
            return service.http.get("/readyz?workers=false").json().get("warnings", [])

        (no_log,) = warnings()
        primary.client.config_set("appendonly", "yes")
        assert ("appendonly no" in no_log, warnings()) == (True, [])
        with Redis(
            tmp_path / "replica", "--replicaof", "127.0.0.1", str(primary.port), "--masterauth", primary.password
        ):
            (no_quorum,) = until(warnings)
            primary.client.config_set("min-replicas-to-write", 1)
            until(lambda: service.http.get("/readyz?workers=false").json() == {"status": "ready"})
        assert "min-replicas-to-write" in no_quorum
        assert [service.output().count(warning) for warning in (no_log, no_quorum)] == [1, 1]


def test_a_redis_that_cannot_save_is_told_apart_and_still_read(setup):
    done, obstacle = ended(setup.service, submit(setup.service)), setup.primary.folder / "dump.rdb"
    obstacle.mkdir()
    with configured(setup.primary, save="3600 1"):
        setup.primary.client.bgsave()
        assert is_told_everywhere(setup.service, "disk-full")
        assert ended(setup.service, done["links"]["self"]) == done
        assert setup.service.http.get("/v1/jobs").is_success
    obstacle.rmdir()


def test_a_frozen_redis_gives_every_request_its_503_within_5_seconds(setup):
    def ask(method, path, body):
        return setup.service.http.request(method, path, json=body, timeout=5)

    large = {"c": [1] * 30_000}
    requests = [("POST", "/v1/jobs", SMALL), ("GET", "/v1/jobs", None), ("GET", "/readyz", None)] * 8
    frozen = psutil.Process(setup.primary.process.pid)
    frozen.suspend()
    try:
        with ThreadPoolExecutor(30) as pool:
            answers = list(pool.map(ask, *zip(*requests, ("POST", "/v1/jobs", large), strict=True)))
    finally:
        frozen.resume()
    assert {refusal(answer, 503)["reason"] for answer in answers} == {"store-down"}


def test_a_failover_is_followed_with_a_job_running_and_its_client_waiting(setup, tmp_path):
    service, old = setup.service, setup.primary
    replica_of = ["--replicaof", "127.0.0.1", str(old.port), "--masterauth", old.password]
    with Redis(tmp_path, *replica_of) as new, Client(service.url) as client, ThreadPoolExecutor(1) as pool:
        add_user(new)
        until(lambda: new.client.info("replication")["master_link_status"] == "up")
        job = client.job(once_iterating(service, submit(service, slow())).rpartition("/")[2])
        waiting = pool.submit(job.result, 60)
        time.sleep(0.2)
        old.client.replicaof("127.0.0.1", free_port())
        new.client.replicaof("NO", "ONE")
        assert is_told_everywhere(service, "read-only")
        setup.relay.target = new.port
        assert (waiting.result().status, job.info().attempts) == ("optimal", 1)
        solves_by_a_message(service, new)
        assert service.http.get("/readyz").is_success
        setup.relay.target = old.port
        old.client.replicaof("NO", "ONE")
