"""Values by name, on a service."""

import numpy as np
import pytest

from kernelqp import InvalidProblem, Problem
from kernelqp_client import JobFailed
from tests.support.http import WAIT, refusal
from tests.support.problems import SMALL

NAMED = Problem(**SMALL, variable_names=["bond", 2030], row_names=["budget"])
SHORT = Problem(c=[1], A=[[1], [1]], row_lower=[2, None], row_upper=[None, 1], row_names=["demand", "capacity"])


def test_the_remote_solver_takes_them(client):
    solver = client.solver(NAMED)
    solver.solve()
    solver.update(upper={2030: 1.5}, row_upper={"budget": 2.25})
    assert solver.solve().x == pytest.approx([0.75, 1.5])


def test_each_variation_changes_the_problem_itself_and_a_wrong_name_fails_alone(client):
    batch = client.submit_batch(NAMED, [{"upper": {2030: np.float64(1.5)}}, {"b": {"budget": 4}}, {"c": {"gold": 1}}])
    assert [client.job(f"{batch.id}-{k}").result().x for k in (0, 1)] == [
        pytest.approx([0.5, 1.5]),
        pytest.approx([1.25, 2.75]),
    ]
    with pytest.raises((InvalidProblem, JobFailed), match="c has the unknown name 'gold'"):
        client.job(f"{batch.id}-2").result()


def test_every_variable_of_a_large_problem_may_be_named(client):
    names = [f"x{j}" for j in range(1500)]
    problem = Problem(c=np.ones(1500), lower=0, variable_names=names)
    [result] = client.submit_batch(problem, [{"lower": dict.fromkeys(names, 2)}]).results()
    assert result.objective == pytest.approx(3000)
    job = client.submit(problem, explain=True, relax_weights={"bounds": dict.fromkeys(names, 2)})
    assert job.info().options["relax_weights"]["bounds"] == "omitted"


def test_the_changes_to_a_kept_problem_take_them(service, client):
    kept = client.submit(NAMED, keep_problem=True)

    def changed(**changes):
        return service.http.post("/v1/jobs", json={"from_job": kept.id, "changes": changes}, headers=WAIT)

    assert changed(upper={"2030": 1.5}, Q=[[8, 0], [0, 2]]).json()["result"]["x"] == pytest.approx([0.25, 1.5])
    assert refusal(changed(b={"bond": 1}), 422)["errors"][0]["field"] == "changes.b"


def test_weights_are_used_shown_and_checked_before_the_job_is_accepted(client):
    for held, moved in (("demand", "capacity"), ("capacity", "demand")):
        job = client.submit(SHORT, explain=True, relax_weights={"rows": {held: None}})
        assert [change.name for change in job.result().relaxation.changes] == [moved]
        assert job.info().options["relax_weights"] == {"rows": {held: None}, "bounds": None}
    with pytest.raises(InvalidProblem, match="unknown name 'supply'") as caught:
        client.submit(SHORT, explain=True, relax_weights={"rows": {"supply": 2}})
    assert caught.value.field == "options.relax_weights.rows"
