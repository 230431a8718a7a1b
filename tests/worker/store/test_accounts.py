"""What is charged, what is admitted, and how that compares with Redis's own memory."""

import random

import pytest

import kernelqp
from kernelqp import Problem
from kernelqp_worker.store.admission import Allowance, Policy
from kernelqp_worker.store.jobs import Selection
from kernelqp_worker.store.records import RELEASED, completed, row_event
from tests.support.problems import INFEASIBLE, SMALL, UNBOUNDED
from tests.support.store import DONE, act_on_all, audited, create, field, finish, submission, with_jobs

WIDE = {"c": [1] * 3000, "lower": 0, "variable_names": [f"variable {k}" for k in range(3000)]}
LARGE = {"c": list(range(30_000)), "lower": 0}
TALL = {"c": [1], "A": [[1]] * 2000, "row_lower": 0, "name": "é" * 1000}


@pytest.fixture(scope="module")
def solved():
    """A real outcome, and its rows."""
    result = kernelqp.solve(Problem(**SMALL))
    return {"outcome": completed(result), "rows": [row_event(1, row) for row in result.trace]}


@pytest.mark.parametrize("problem", [SMALL, INFEASIBLE, UNBOUNDED, WIDE, TALL], ids=range(5))
def test_the_room_that_is_kept_holds_the_result_however_the_problem_is_sent(problem):
    size = len(completed(kernelqp.solve(Problem(**problem)))["result"])
    for body in ({"problem": problem}, {"problems": [problem]}, {"problem": problem, "variations": [{}]}):
        assert size <= submission(body).submission.result_bytes[-1] < size + 3000


@pytest.mark.parametrize(
    ("body", "times"),
    [
        (SMALL, 300),
        ({"problem": SMALL, "labels": {f"name {k}": "value" * 20 for k in range(32)}}, 100),
        ({"problem": SMALL, "variations": [{}] * 1000}, 1),
    ],
    ids=["jobs", "labels", "items"],
)
def test_what_is_charged_covers_what_redis_takes(server, work, solved, body, times):
    def taken():
        return sum(server.client.memory_usage(key, samples=0) for key in set(server.client.scan_iter(count=10_000)))

    create(server, body, times=times)
    admitted = audited(server.client)
    assert taken() < admitted
    while share := work.claim():
        finish(work, share, **solved)
    assert admitted > audited(server.client) > taken() > audited(server.client) / 3


def test_the_accounts_add_up_whatever_happens_and_end_at_zero(server, work, solved):
    chance, shares = random.Random(1), []
    bodies = [SMALL, LARGE, {"problems": [SMALL] * 7}, {"problem": LARGE, "variations": [{}] * 3}]
    outcomes = [solved["outcome"], DONE, RELEASED, None, {"end": "crashed", "cause": "it fell"}]

    for _ in range(250):
        owner, kind = chance.choice("ab"), chance.choice(["job", "batch"])
        match chance.choice(["create", "create", "claim", "claim", "report", "report", "report", "sweep", "act"]):
            case "create":
                create(server, chance.choice(bodies), owner, room=20_000_000)
            case "claim":
                shares += filter(None, [work.claim()])
            case "report" if shares:
                finish(work, chance.choice(shares[-3:]), 0.1, chance.choice(outcomes), solved["rows"] * 30)
            case "sweep":
                work.sweep()
            case "act":
                action, state = chance.choice(["cancel", "remove"]), chance.choice(["queued", "running"])
                act_on_all(server, action, Selection(kind, owner, state, []))
        audited(server.client)
    for owner, kind in (("a", "job"), ("a", "batch"), ("b", "job"), ("b", "batch")):
        act_on_all(server, "remove", Selection(kind, owner, None, []))
    assert (audited(server.client), work.claim(), server.client.keys("kqp:payload:*")) == (0, None, [])


def test_a_refusal_says_by_how_much_and_a_repeat_needs_no_room(server, work):
    first, need = create(server, once="key"), audited(server.client)
    assert create(server, room=need + 100)[:] == ("store-full", "", 0, need, 100, "bytes")
    assert create(server, most_bytes=need + 7)[:] == ("over-quota", "", 0, need, 7, "quota")
    assert create(server, room=need - 1).verdict == "beyond-store"
    assert create(server, most_bytes=need - 1).verdict == "beyond-quota"
    assert create(server, room=need, once="key")[:2] == ("repeated", first.id)
    assert create(server, room=2 * need).verdict == "created"


def test_a_long_trace_takes_what_is_free_and_no_more_and_the_result_is_kept(server, work, solved):
    job, room = create(server, room=50_000).id, 50_000
    finish(work, work.claim(), outcome=solved["outcome"], rows=solved["rows"] * 1000)
    assert (field(server, job, "status"), field(server, job, "trace_cut")) == ("optimal", "1")
    assert room - 5000 < audited(server.client) <= room


@pytest.mark.parametrize("pool", ["room", "file_room"])
def test_two_teams_at_their_default_quotas_leave_a_third_its_reserve(server, work, tmp_path, pool):
    body, room = (SMALL, 1_200_000) if pool == "room" else (LARGE, 36_000_000)
    limits = {pool: room, "most_percent": 50, "files_url": str(tmp_path)}
    policy = Policy(limits.get("room", 0), dict.fromkeys(("ann", "bob", "cat"), Allowance(most_percent=50)))
    with_jobs(server.url, lambda jobs: jobs.sweep(policy, None))
    verdicts = [create(server, body, team, times=70, **limits).verdict for team in ("ann", "bob", "cat")]
    assert verdicts == ["over-quota", *["store-full" if pool == "room" else "disk-full"] * 2]
    ann, _, cat = with_jobs(server.url, lambda jobs: jobs.accounts({"ann", "bob", "cat"}))
    assert (ann.stored_bytes > 0.45 * room, cat.stored_bytes > 0.055 * room) == (True, True)


def test_a_team_that_has_lost_its_key_has_no_reserve(server, work):
    def policy(*teams):
        return Policy(100_000, dict.fromkeys(teams, Allowance()))

    with_jobs(server.url, lambda jobs: jobs.sweep(policy("ann", "bob"), None))
    assert create(server, owner="ann", room=100_000, times=9).verdict == "store-full"
    with_jobs(server.url, lambda jobs: jobs.sweep(policy("ann"), None))
    assert create(server, owner="ann", room=100_000).verdict == "created"
