"""The scripts and an API of the released formats, from the project's history, beside today's on one Redis."""

import os
import subprocess
import time
from functools import cache

import msgpack
import pytest
from redis.exceptions import ResponseError

from benchmarks.running import COMMAND, START_SECONDS, Program, Redis, Service, until
from kernelqp_client import Client
from kernelqp_protocol.errors import Reason
from kernelqp_worker.store.faults import fault_of
from kernelqp_worker.store.layout import FORMAT, digest
from tests.support.checkout import ROOT
from tests.support.http import refusal
from tests.support.problems import RUN_AGAIN, SMALL
from tests.support.store import DONE, create, field, finish, submission, with_jobs

RELEASES = {1: "251ec95", 2: "c9a21ea", 3: "08ca7d4"}
CLAIM = {"lease": "old", "duration": 60_000, "large": 200_000, "held_batch": "", "wanted": 1}


def from_history(*arguments):
    shown = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    if shown.returncode:
        pytest.skip("it needs the project's history")
    return shown.stdout


@cache
def source(version, name):
    return from_history("show", f"{RELEASES[version]}:worker/kernelqp_worker/store/scripts/{name}.lua").decode()


def released(server, version, name, **fields):
    """Put together and run as that release does it."""
    flags, body = source(version, name).split("\n", 1)
    if version == 1:
        parts = [source(1, "common"), body]
    else:
        shared = ["basics", *["migrated"] * (name != "migrate"), "records", "accounts"]
        shared += [*["files", "admission"] * (version == 3), "turns", "states", "search"]
        parts = ["local FORMAT, LARGE_BYTES = 3, 200000"] * (version == 3)
        parts += [source(version, f"shared/{part}") for part in shared]
        parts += ["local reply = (function()", body, "end)()", "write_back()", "return reply"]
    try:
        return server.client.eval("\n".join((flags, *parts)), 0, msgpack.packb(fields, use_bin_type=False))
    except ResponseError as error:
        if not str(error).startswith("UNMIGRATED"):
            raise
    released(server, 2, "migrate", format=2, labels={})
    raise AssertionError("that release would now try again")


def created_by_format_2(server, name):
    checked, payloads = submission(SMALL)
    terms = {digest(""): {"name": "", "most_bytes": 0, "most_running": 0}}
    fields = {"id": name, "format": 2, "owner": digest(""), "description": checked.description, "payloads": payloads}
    fields |= {"priority": 5, "labels": [], "time_limit": 60, "kept_payload": 0, "reserve": 3000, "keep": 10**6}
    assert released(server, 2, "create", **fields, most_queued=9, room=0, terms=terms)[0] == b"created"
    return name


def everything(server):
    return {key: server.client.dump(key) for key in set(server.client.keys()) - {b"kqp:sweep", b"kqp:workers"}}


def test_a_new_slot_works_beside_format_2_until_a_new_api_stores_a_job(server, work):
    first, second = (created_by_format_2(server, letter * 24) for letter in "ab")
    work.sweep("new")
    assert released(server, 2, "figures")[2] == [b"new"]
    finish(work, work.claim())
    assert released(server, 2, "claim", **CLAIM)[5][0][0].decode() == second
    assert (field(server, first, "state"), field(server, first, "format")) == ("failed", "2")


def test_no_released_process_can_touch_a_new_job(server, work):
    old = created_by_format_2(server, "a" * 24)
    released(server, 2, "claim", **CLAIM | {"duration": 0})
    new, before = create(server, {"c": list(range(30_000))}).id, everything(server)
    report = {"lease": "old", "owner": digest(""), "microseconds": 0, "reports": [{"id": old, "outcome": DONE}]}
    remove = {"action": "remove", "kind": "job", "owner": digest(""), "facets": ["all"]}
    for name, fields in (("claim", CLAIM), ("sweep", {}), ("report", report), ("act_on_all", remove)):
        with pytest.raises(ResponseError, match="nil"):
            released(server, 2, name, **fields)
    with pytest.raises(ResponseError, match="nil"):
        released(server, 1, "claim", **CLAIM)
    released(server, 1, "sweep", worker="oldest")
    assert everything(server) == before

    # The job that the old slot was running goes back, once leases have had their time, and is not blamed.
    work.sweep()
    server.client.hset("kqp:sweep", "grace", int(1000 * time.time()))
    server.client.hincrby(f"kqp:job:{old}", "started", -6000)
    work.sweep()
    assert ([work.claim().claims[0].id for _ in range(2)], field(server, old, "failures")) == ([old, new], "")


def test_a_slot_of_format_3_cannot_touch_a_new_job(server, work):
    create(server)
    before = everything(server)
    for name, fields in (("claim", CLAIM), ("sweep", {})):
        with pytest.raises(ResponseError, match="OUTDATED"):
            released(server, 3, name, **fields)
    assert everything(server) == before


def test_an_api_of_format_3_reads_what_a_new_worker_writes_until_a_new_api_stores_a_job(tmp_path):
    folders = ("solver", "protocol", "worker", "service", "cli")
    subprocess.run(["tar", "-x"], input=from_history("archive", RELEASES[3], *folders), cwd=tmp_path, check=True)
    earlier = os.pathsep.join(str(tmp_path / folder) for folder in folders)
    with (
        Redis(tmp_path / "redis") as store,
        Service(tmp_path / "old", redis_url=store.url, workers=0, PYTHONPATH=earlier) as old,
        Service(tmp_path / "new", redis_url=store.url, workers=0) as new,
        Program([COMMAND, "worker"], tmp_path / "slot", redis_url=store.url, workers=1),
        Client(old.url) as of_old,
        Client(new.url) as of_new,
    ):
        until(lambda: old.http.get("/readyz").is_success, START_SECONDS)
        job = of_old.submit(RUN_AGAIN)
        trace = job.result().trace
        assert list(job.stream()) == job.trace() == of_new.job(job.id).trace() == trace
        assert (job.info().progress.iteration, store.client.hget("kqp:totals", "format")) == (len(trace) - 1, b"3")

        later = of_new.submit(RUN_AGAIN)
        assert any(row.restart for row in later.result().trace)
        assert refusal(old.http.get(f"/v1/jobs/{later.id}/trace"), 503)["reason"] == Reason.OUTDATED


@pytest.mark.parametrize("version", RELEASES)
def test_a_released_slot_does_not_count_as_ready(server, work, version):
    released(server, version, "sweep", worker="old", megabytes=100)
    work.sweep("new")
    assert server.client.zcard("kqp:workers") == 2
    assert with_jobs(server.url, lambda jobs: jobs.figures()).workers == ["new"]


def test_this_release_in_turn_leaves_a_later_ones_jobs_alone(server, work):
    job = create(server).id
    server.client.hset("kqp:totals", "format", FORMAT + 1)
    with pytest.raises(ResponseError) as caught:
        work.claim()
    assert (fault_of(caught.value).reason, field(server, job, "state")) == (Reason.OUTDATED, "queued")
