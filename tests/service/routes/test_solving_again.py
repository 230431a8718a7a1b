"""Kept problems, jobs made from them, warm starts and explanations, over HTTP."""

import json

import numpy as np
import pytest
import redis

from kernelqp import Problem
from kernelqp.formats.structured import pack
from kernelqp_client import ServiceError
from kernelqp_worker.store.sizes import EXPLAINED_SIDE_BYTES
from tests.support.http import WAIT, ended, refusal, submit
from tests.support.problems import ENDLESS, INFEASIBLE, SMALL, SMALL_MPS, SMALL_X
from tests.support.store import audited


def solved(service, headers=None, **body):
    response = service.http.post("/v1/jobs", json=body, headers=WAIT | (headers or {}))
    assert response.status_code == 200, response.text
    return response.json()


@pytest.fixture
def kept(service):
    return solved(service, problem=SMALL, keep_problem=True)


def test_a_kept_problem_comes_back_as_a_document_that_can_be_posted(service, kept):
    document = service.http.get(kept["links"]["problem"]).json()
    assert (kept["keep_problem"], document["row_lower"], document["c"]) == (True, [None], SMALL["c"])
    again = solved(service, problem=document)
    assert (again["result"]["x"], again["result"]["row_values"]) == (pytest.approx(SMALL_X), pytest.approx([2]))
    assert "keep_problem" in refusal(service.http.get(again["links"]["problem"]), 409)["detail"]
    assert "keep_problem" in refusal(service.http.post("/v1/jobs", json={"from_job": again["id"]}), 409)["detail"]


def test_a_form_can_keep_its_file(service):
    job = service.http.post("/v1/jobs", files={"file": SMALL_MPS}, data={"keep_problem": "true"}).json()
    assert service.http.get(job["links"]["problem"]).json()["variable_names"] == ["x", "y"]


def test_a_changed_job_starts_warm_unless_it_is_told_not_to(service, kept):
    warm, cold = (
        solved(service, from_job=kept["id"], changes={"row_upper": [1.9]}, options=options)
        for options in (None, {"warm_start": False})
    )
    assert warm["result"]["x"] == pytest.approx([0.2, 1.7])
    assert cold["result"]["x"] == pytest.approx([0.2, 1.7])
    assert (warm["from_job"], warm["keep_problem"]) == (kept["id"], False)
    assert warm["result"]["iterations"] < cold["result"]["iterations"]


@pytest.mark.parametrize(
    ("changes", "options", "x"),
    [
        ({"b": [4]}, None, [1.25, 2.75]),
        ({"Q": None}, None, [0, 2]),
        ({"A": [[1, 1], [0, 1]], "row_lower": None, "row_upper": [2, 1]}, None, [1, 1]),
        ({}, {"method": "large_update"}, SMALL_X),
    ],
)
def test_any_field_may_change(service, kept, changes, options, x):
    job = solved(service, from_job=kept["id"], changes=changes, options=options)
    assert job["result"]["x"] == pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"changes": {"c": [1, 2, 3]}}, "changes.Q"),
        ({"changes": {"cost": [1, 2]}}, "changes.cost"),
        ({"changes": [1]}, "changes"),
        ({"problem": SMALL}, "from_job"),
        ({"from_job": None, "changes": {"c": [1, 2]}}, "changes"),
        ({"options": {"warm_start": {"x": [1]}}}, "options.warm_start.x"),
        ({"options": {"explain": True, "relax_weights": {"rows": [1, 2]}}}, "options.relax_weights.rows"),
    ],
)
def test_a_bad_change_is_refused_by_its_field(service, kept, body, field):
    answer = refusal(service.http.post("/v1/jobs", json={"from_job": kept["id"]} | body), 422)
    assert answer["errors"][0]["field"] == field


def test_a_change_beside_from_job_is_told_where_it_goes(service, kept):
    answer = refusal(service.http.post("/v1/jobs", json={"from_job": kept["id"], "b": [1]}), 422)
    assert answer["errors"] == [{"field": "b", "message": 'With from_job, put b under "changes".'}]


@pytest.mark.parametrize(
    ("n", "weights", "shown"),
    [
        (2, {"bounds": [2, None]}, {"rows": 1, "bounds": [2, None]}),
        (2, {"rows": 3}, {"rows": 3, "bounds": None}),
        (201, {"rows": None, "bounds": [1] * 201}, {"rows": None, "bounds": "omitted"}),
    ],
)
def test_a_job_shows_its_weights_unless_they_are_many(service, n, weights, shown):
    job = solved(service, problem={"c": [1] * n, "lower": 0}, options={"explain": True, "relax_weights": weights})
    assert job["options"]["relax_weights"] == shown


def test_a_changed_job_and_its_repeat_outlive_the_job_that_they_came_from(service):
    blocker, first = submit(service, ENDLESS), submit(service, keep_problem=True)
    body, once = {"from_job": first.split("/")[-1], "changes": {"row_upper": [1]}}, {"Idempotency-Key": first}
    second = service.http.post("/v1/jobs", json=body, headers=once).headers["location"]
    for address in (first, blocker):
        service.http.delete(address)
    assert ended(service, second)["result"]["x"] == pytest.approx([0, 1], abs=1e-6)
    assert service.http.post("/v1/jobs", json=body, headers=once).headers["location"] == second
    refusal(service.http.post("/v1/jobs", json=body), 404)


def test_a_large_body_with_changes_is_read_apart_from_the_api(service, client):
    n = 120_000
    job = client.submit(Problem(c=np.ones(n), lower=1), keep_problem=True)
    assert job.result().objective == pytest.approx(n)
    body = json.dumps({"from_job": job.id, "changes": {"c": [2] * n}})
    changed = service.http.post("/v1/jobs", content=body).json()["id"]
    assert (client.job(changed).result().objective, job.problem().n) == (pytest.approx(2 * n), n)


def test_a_kept_problem_is_its_owners_alone_and_counts_against_the_quota(teams, team):
    problem = Problem(Q=np.eye(45) + 1, c=np.ones(45), lower=0)
    job = team.thrifty.submit(problem, keep_problem=True)
    job.result()
    assert team.thrifty.usage()[0].stored_bytes > problem.Q.data.nbytes + problem.Q.indices.nbytes
    for name in ("bob", "root"):
        headers = {"Authorization": f"Bearer {name}-key"}
        refusal(teams.http.post("/v1/jobs", json={"from_job": job.id}, headers=headers), 404)
        refusal(teams.http.get(f"/v1/jobs/{job.id}/problem", headers=headers), 404)

    body, headers = {"from_job": job.id, "keep_problem": True}, {"Authorization": "Bearer thrifty-key"} | WAIT
    answers = [teams.http.post("/v1/jobs", json=body, headers=headers) for _ in range(4)]
    assert (answers[0].status_code, refusal(answers[-1], 429)["type"]) == (200, "urn:kernelqp:over-quota")
    team.thrifty.delete_all(state="completed")
    with redis.Redis.from_url(teams.redis_url()) as store:
        audited(store)
        assert (team.thrifty.usage()[0].stored_bytes, store.exists(f"kqp:payload:{job.id}")) == (0, 0)
    with pytest.raises(ServiceError, match="no job"):
        team.thrifty.job(job.id).problem()


def test_a_warm_batch_gives_the_same_answers_in_fewer_steps(client):
    variations = [{"row_upper": [cap]} for cap in (*np.linspace(1.6, 2, 10), -1, 2)]
    cold, warm = (client.submit_batch(SMALL, variations, warm_start=asked).results() for asked in (False, True))
    assert (
        [item.status for item in warm] == [item.status for item in cold] == [*["optimal"] * 10, "infeasible", "optimal"]
    )
    assert [item.objective for item in warm] == pytest.approx([item.objective for item in cold])
    assert sum(item.iterations for item in warm) < sum(item.iterations for item in cold) / 2


def test_an_explanation_comes_by_name_within_the_room_that_was_held_for_it(service, client):
    result = solved(service, problem=INFEASIBLE, options={"explain": True})["result"]
    need = {"kind": "row", "index": 0, "name": "need", "side": "lower"}
    assert (result["conflict"]["rows"], result["conflict"]["irreducible"]) == ([need | {"value": 3}], True)
    assert result["relaxation"]["changes"] == [need | {"old": 3, "new": pytest.approx(2)}]
    assert (
        len(pack(result["conflict"]["rows"][0])) + len(pack(result["relaxation"]["changes"][0])) < EXPLAINED_SIDE_BYTES
    )

    remote = client.solve(INFEASIBLE, explain=True, relax_weights={"rows": None, "bounds": [2, 1]})
    assert [member.name for member in remote.conflict.bounds] == ["a", "b"]
    assert (str(*remote.relaxation.changes), remote.relaxation.x) == (
        "the upper bound of 'b' from 1 to 2",
        pytest.approx([1, 2]),
    )
