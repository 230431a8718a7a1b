"""The store's scripts on a real Redis, with no worker but the test."""

import asyncio
import re
import time
from contextlib import aclosing, closing
from importlib.resources import files

import pytest
from redis.exceptions import NoPermissionError

from benchmarks.running import Redis, until
from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.jobs import Selection
from kernelqp_worker.store.records import RELEASED, Report
from kernelqp_worker.store.work import Work
from tests.support.problems import SMALL
from tests.support.relay import Relay
from tests.support.store import DONE, act_on_all, create, field, finish, with_jobs

LASTING = re.compile(rb"kqp:(number|metrics|totals|sweep|owners|queue|account:\w+)")


def test_a_job_is_leased_once_and_only_the_latest_lease_may_write(server, work):
    job = create(server).id
    stale = work.claim()
    assert work.claim() is None
    assert work.sweep().startable == 1
    (fresh,) = work.claim().claims
    assert finish(work, stale, rows=[b"R"]) == ([], 0)
    assert (field(server, job, "state"), field(server, job, "rows"), fresh.attempt) == ("running", "0", 2)


def test_a_report_that_is_sent_again_adds_no_row_twice(server, work):
    job, share = create(server).id, work.claim()
    for rows in ([b"R0", b"R1"], [b"R0", b"R1", b"R2"]):
        assert work.report(share, [Report(job, rows=rows)], 0) == ([job], 0)
    assert server.client.lrange(f"kqp:events:{job}", 2, -1) == [b"R0", b"R1", b"R2"]


def test_items_of_a_share_run_only_once_they_begin(server, work):
    batch, share = create(server, {"problems": [SMALL] * 3}).id, work.claim()

    def states():
        return [field(server, f"{batch}-{k}", "state") for k in range(3)]

    assert (len(share.claims), states(), work.claim()) == (3, ["running", "queued", "queued"], None)
    reports = [Report(f"{batch}-1", begun=time.monotonic()), Report(f"{batch}-2", outcome=RELEASED)]
    assert work.report(share, reports, 0) == ([f"{batch}-1"], 1)
    assert states() == ["running", "running", "queued"]
    assert [(claim.id, claim.attempt) for claim in work.claim().claims] == [(f"{batch}-2", 1)]


def test_a_slot_sizes_its_share_only_of_the_batch_that_it_knows(server, work):
    batch = create(server, {"problem": SMALL, "variations": [{}] * 400}).id
    shares = [work.claim(held, most) for held, most in (("another", 3), (batch, 3), (batch, 1000))]
    assert [len(share.claims) for share in shares] == [50, 3, 200]


def test_an_item_that_loses_its_worker_runs_alone_and_those_behind_it_are_not_blamed(server, work):
    batch = create(server, {"problems": [SMALL] * 3}).id
    assert len(work.claim().claims) == 3
    for attempt in (2, 3):
        work.sweep()
        assert [(claim.id, claim.attempt) for claim in work.claim().claims] == [(f"{batch}-0", attempt)]
    work.sweep()
    assert field(server, f"{batch}-0", "state") == "failed"
    assert [claim.attempt for claim in work.claim().claims] == [1, 1]


def test_handing_a_job_back_is_no_failure(server, work):
    job = create(server).id
    for _ in range(5):
        finish(work, work.claim(), outcome=RELEASED)
    assert (field(server, job, "state"), field(server, job, "attempts")) == ("queued", "5")


def test_leases_get_time_after_redis_was_away(server, work):
    job = create(server).id
    work.claim()
    work.note_restart()
    work.sweep()
    assert field(server, job, "state") == "running"


def test_a_job_that_goes_down_with_redis_gets_more_tries_but_not_endless_ones(server, work):
    job, states = create(server).id, []
    for _ in range(10):
        work.claim()
        # It began long before Redis came back, and the time that leases got after that is over.
        server.client.hset(f"kqp:job:{job}", "started", 1)
        server.client.hset("kqp:sweep", "grace", 10**6)
        work.sweep()
        states.append(field(server, job, "state"))
    assert states == ["queued"] * 9 + ["failed"]


def test_expiry_counts_from_the_end_and_leaves_no_key_behind(server, work):
    large = {"problem": {"c": list(range(30_000))}, "labels": {"a": "b"}}
    job = create(server, large, keep=0.001, once="1").id
    create(server, {"problems": [SMALL] * 2, "labels": {"a": "b"}}, keep=0.001, once="2")
    time.sleep(0.01)
    work.sweep()
    assert (field(server, job, "state"), server.client.ttl(f"kqp:file:{job}.problem")) == ("queued", -1)
    while share := work.claim():
        finish(work, share)
    until(lambda: work.sweep() and all(map(LASTING.fullmatch, server.client.keys())))


def test_a_shorter_retention_deletes_what_has_ended_and_nothing_else(server, work):
    ended, waiting = create(server).id, create(server).id
    finish(work, work.claim())
    for retention, states in ((None, ["failed", "queued"]), (100, ["failed", "queued"]), (0, ["", "queued"])):
        with_jobs(server.url, lambda jobs, seconds=retention: jobs.sweep(None, seconds))
        assert [field(server, job, "state") for job in (ended, waiting)] == states


@pytest.mark.parametrize(
    ("kind", "body", "times"), [("job", {"problem": SMALL}, 1100), ("batch", {"problems": [SMALL] * 600}, 3)]
)
def test_more_than_one_script_can_do_is_cancelled_and_removed_by_label(server, work, kind, body, times):
    create(server, body | {"labels": {"run": "1"}}, times=times)
    spared = [create(server, body | {"labels": {"run": "2"}}), create(server, body | {"labels": {"run": "1"}}, "bob")]
    which = Selection(kind, "", None, [("run", "1")])
    for action, count in (("cancel", times), ("cancel", 0), ("remove", times)):
        assert act_on_all(server, action, which) == count
    assert [server.client.hget(f"kqp:{kind}:{each.id}", "state") for each in spared] == [b"queued"] * 2


def test_a_user_who_lacks_any_command_of_a_script_is_refused_before_its_first_write(server, work):
    folder = files("kernelqp_worker.store") / "scripts"
    source = "".join(path.read_text() for path in folder.rglob("*.lua"))
    commands, job = set(re.findall(r"call\('([A-Z]+)'", source)) - {"TIME"}, create(server).id
    assert len(commands) > 20
    for rule in (*(f"-{command}" for command in commands), "resetchannels"):
        server.client.execute_command("ACL", "SETUSER", "few", "reset", "on", ">pw", "~kqp:*", "&kqp:*", "+@all", rule)
        with closing(Work(f"redis://few:pw@127.0.0.1:{server.port}", 0)) as limited, pytest.raises(NoPermissionError):
            limited.claim()
    assert (field(server, job, "state"), field(server, job, "lease")) == ("queued", "")


def test_one_message_tells_of_a_whole_share_and_an_end_outranks_progress(server, work):
    batch, share = create(server, {"problems": [SMALL] * 3}).id, work.claim()
    reports = [Report(f"{batch}-{k}", time.monotonic(), rows=[b"R"], outcome=DONE if k else None) for k in range(3)]
    with server.client.pubsub() as subscription:
        subscription.subscribe("kqp:changes")
        subscription.get_message(timeout=10)
        work.report(share, reports, 0)
        words = subscription.get_message(timeout=10)["data"].decode().split()
    assert sorted(words) == [f"+{batch}-0", f"{batch}-1", f"{batch}-2"]


def test_a_new_attempt_shows_its_own_rows_and_never_those_of_the_last(server, work):
    batch = create(server, {"problems": [SMALL] * 2}).id
    finish(work, work.claim(), outcome=RELEASED, rows=[b"old"])
    begun = time.monotonic()
    work.report(work.claim(), [Report(f"{batch}-0", begun), Report(f"{batch}-1", begun, rows=[b"new"])], 0)
    assert [field(server, f"{batch}-{k}", "progress") for k in range(2)] == ["", "new"]
    events = server.client.lrange(f"kqp:events:{batch}-1", 0, -1)
    assert events == [b"Squeued 0", b"Srunning 1", b"old", b"Squeued 1", b"Srunning 2", b"new"]
    assert field(server, f"{batch}-1", "trace_start") == "4"


def test_a_subscription_that_a_failover_left_with_the_old_server_is_given_up(server, tmp_path, monkeypatch):
    monkeypatch.setattr("kernelqp_worker.store.link.QUIET_SECONDS", 0.2)

    async def listen(jobs):
        async with asyncio.timeout(20), aclosing(jobs.changes()) as changes:
            await anext(changes)
            address.target = server.port
            await anext(changes)

    with (
        Redis(tmp_path, "--requirepass", server.password) as old,
        Relay(old.port) as address,
        pytest.raises(StoreError, match="subscription does not answer"),
    ):
        with_jobs(server.url.replace(f":{server.port}/", f":{address.port}/"), listen)
