"""Vertices and sensitivity through the service."""

import numpy as np
import pytest

from kernelqp import InvalidProblem, Problem, solve
from kernelqp.formats.structured import pack
from kernelqp.inputs.shapes import Extent
from kernelqp_protocol.results import result_fields
from kernelqp_worker.store.sizes import result_bytes
from tests.support import plans

PLAN = Problem(**plans.COAL_AND_GAS)


def test_a_job_a_batch_and_a_remote_solver_give_what_the_library_gives(client):
    options = {"vertex": True, "sensitivity": {"rows": np.array([0]), "variables": ["gas"]}}
    local, job = solve(PLAN, **options), client.submit(PLAN, **options)
    (item,) = client.submit_batch(PLAN, [{"b": [100]}], **options).results()
    for result in (job.result(), item, client.solver(PLAN, **options).solve()):
        assert (result.sensitivity, result.is_vertex, result.polished) == (local.sensitivity, True, True)


def test_json_has_null_for_no_end_and_the_job_shows_what_was_asked(service):
    body = {"problem": plans.COAL_AND_GAS, "options": {"sensitivity": {"variables": ["coal"]}}}
    job = service.http.post("/v1/jobs", json=body, headers={"Prefer": "wait=30"}).json()
    assert job["result"]["sensitivity"]["costs"] == [
        {"index": 0, "name": "coal", "value": 20, "lowest": None, "highest": 50}
    ]
    assert job["options"]["sensitivity"] == {"rows": [], "variables": ["coal"]}


def test_an_unknown_name_is_refused_before_there_is_a_job(client):
    with pytest.raises(InvalidProblem, match="unknown name 'oil'") as refusal:
        client.submit(PLAN, sensitivity={"variables": ["oil"]})
    assert refusal.value.field == "options.sensitivity.variables"


def test_a_job_reserves_room_for_its_report():
    rng = np.random.default_rng(0)
    problem = Problem(c=rng.normal(size=150), A=rng.random((2, 150)), row_lower=1, row_upper=9, lower=0.1, upper=2)
    problem = problem.replace(row_upper=[70, 80], variable_names=[f"a long name, {j}" for j in range(150)])
    stored, text = len(pack(result_fields(solve(problem, sensitivity=True)))), len(pack(problem.variable_names))
    assert result_bytes(Extent(150, 2), text) < stored <= result_bytes(Extent(150, 2), text, analysed=152)
