"""Whose job runs next. The test says how long each took, so nothing here depends on the clock."""

from collections import Counter

import pytest

from kernelqp_worker.store.records import out_of_memory
from kernelqp_worker.store.work import Work
from tests.support.problems import SMALL
from tests.support.store import create, field, finish, with_jobs


def serve(work, turns, **seconds):
    """The names that one slot serves in turn, where each name's jobs take so long."""
    names = []
    for _ in range(turns):
        share = work.claim()
        finish(work, share, seconds[share.name])
        names.append(share.name)
    return names


def test_a_newcomer_is_next_whatever_the_priorities(server, work):
    create(server, {"problem": SMALL, "priority": 9}, "ann", times=30)
    for _ in range(3):
        serve(work, 5, ann=1)
        create(server, {"problem": SMALL, "priority": 0}, "bob")
        assert serve(work, 1, ann=1, bob=0.5) == ["bob"]


def test_slots_are_shared_by_time_and_not_by_count(server, work):
    for name in ("ann", "bob", "cat"):
        create(server, SMALL, name, times=100)
    seconds = {"ann": 10, "bob": 1, "cat": 2}
    turns = Counter(serve(work, 80, **seconds))
    assert all(40 <= turns[name] * seconds[name] <= 60 for name in seconds), turns


def test_idling_earns_no_credit(server, work):
    for name in ("ann", "cat"):
        create(server, SMALL, name, times=40)
    serve(work, 30, ann=1, cat=1)
    create(server, SMALL, "bob", times=40)
    assert Counter(serve(work, 12, ann=1, bob=1, cat=1))["bob"] in (4, 5)


def test_time_that_nobody_waited_for_is_no_debt(server, work):
    create(server, SMALL, "ann", times=3)
    serve(work, 2, ann=1000)
    create(server, SMALL, "bob", times=20)
    assert "ann" in serve(work, 2, ann=1, bob=1)


def test_slots_that_claim_at_once_serve_different_names(server, work):
    for name in ("ann", "bob"):
        create(server, SMALL, name, times=4)
    assert Counter(work.claim().name for _ in range(4)) == {"ann": 2, "bob": 2}


def test_a_cap_holds_one_name_back_and_no_other(server, work):
    create(server, SMALL, "ann", times=5, most_running=2)
    first = work.claim()
    assert (work.claim().name, work.claim()) == ("ann", None)
    create(server, SMALL, "bob")
    assert (work.claim().name, work.claim()) == ("bob", None)
    finish(work, first)
    assert (work.claim().name, work.claim()) == ("ann", None)


@pytest.fixture
def slots(server, work):
    """A small, a medium and a large one."""
    sized = [Work(server.url, 100, memory_bytes=size) for size in (10**8, 10**9, 10**10)]
    for number, slot in enumerate(sized):
        slot.sweep(f"slot-{number}")
    yield sized
    for slot in sized:
        slot.close()


@pytest.mark.parametrize("outcome", [out_of_memory("No."), {"end": "crashed", "cause": "it was killed"}])
def test_a_job_that_lacks_memory_goes_to_ever_larger_slots_and_holds_up_no_other(server, slots, outcome):
    small, medium, large = slots
    job, behind = create(server).id, create(server).id
    finish(small, small.claim(), outcome=outcome)
    assert ([small.claim().claims[0].id], small.claim(), small.sweep().startable) == ([behind], None, 0)
    finish(medium, medium.claim(), outcome=outcome)
    assert (medium.claim(), large.sweep().startable) == (None, 1)
    finish(large, large.claim(), outcome=outcome)
    assert field(server, job, "state") == "failed"


def test_a_job_does_not_wait_for_ever_for_a_large_slot_that_has_gone(server, slots):
    small, job = slots[0], create(server).id
    finish(small, small.claim(), outcome=out_of_memory("No."))
    server.client.zadd("kqp:memories", {1000: 1, 10_000: 1})
    finish(small, small.claim(), outcome=out_of_memory("No."))
    assert "too-large" in field(server, job, "error")


def test_the_oldest_queued_job_is_found_at_any_priority_and_not_behind_a_cap(server, slots):
    def age_of(creation, seconds):
        server.client.hincrby(f"kqp:job:{creation.id}", "created", -1000 * seconds)
        return with_jobs(server.url, lambda jobs: jobs.figures()).oldest_queued_seconds // 100 * 100

    capped = create(server, SMALL, "ann", times=2, most_running=1)
    slots[0].claim()
    assert age_of(capped, 9000) == 0
    outgrown = create(server)
    finish(slots[0], slots[0].claim(), outcome=out_of_memory("No."))
    urgent, patient = (create(server, {"problem": SMALL, "priority": priority}) for priority in (9, 0))
    assert [age_of(urgent, 100), age_of(patient, 200), age_of(outgrown, 300)] == [100, 200, 300]
