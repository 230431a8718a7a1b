"""For PuLP 3 and for PuLP 4, which is what Python 3.12 and later get."""

from contextlib import closing

import numpy as np
import pulp
import pytest

from kernelqp import InvalidProblem
from kernelqp_client.pulp import KernelQP


@pytest.fixture(params=["local", "remote"])
def solver(request):
    with closing(KernelQP(url=request.getfixturevalue("service").url if request.param == "remote" else None)) as made:
        yield made


def highs():
    """HiGHS keeps its first count of threads for the whole process, and the other tests ask for one."""
    return pulp.HiGHS(msg=False, threads=1)


def status(returned):
    return getattr(returned, "status", returned)


def blend(sense=pulp.LpMinimize):
    """The same optimum in either sense."""
    rng, model = np.random.default_rng(2), pulp.LpProblem("blend", sense)
    x = [model.add_variable(f"x{j}", -1, 3) for j in range(7)] + [model.add_variable("free")]
    model += sense * (pulp.lpDot(rng.standard_normal(8).tolist(), x) + 5)
    model += pulp.lpSum(x) == 2, "total"
    for _ in range(3):
        model += pulp.lpDot(rng.standard_normal(8).tolist(), x) + 1 <= 2
        model += pulp.lpDot(rng.standard_normal(8).tolist(), x) >= x[0] - 4
    return model


def values(model):
    return [variable.value() for variable in model.variables()]


def rates(model):
    return np.array([model.objective.value(), *(x.dj for x in model.variables()), *(c.pi for c in model.constraints())])


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_values_duals_and_reduced_costs_are_those_of_highs(sense, solver):
    ours, theirs = blend(sense), blend()
    assert status(ours.solve(solver)) == status(theirs.solve(highs())) == 1
    assert values(ours) == pytest.approx(values(theirs), abs=1e-6)
    assert sense * rates(ours) == pytest.approx(rates(theirs), abs=1e-6)
    assert [c.slack for c in ours.constraints()] == pytest.approx([-c.value() for c in theirs.constraints()], abs=1e-6)
    assert ours.solverModel.objective == pytest.approx(ours.objective.value())


def test_the_statuses_are_those_of_highs_and_clear_an_earlier_point(solver):
    model = pulp.LpProblem("changing")
    x, y = model.add_variable("x", 0, 4), model.add_variable("y", 0)
    model += x - y
    model += x + y >= 1
    assert status(model.solve(solver)) == status(model.solve(highs())) == -2
    y.upBound = 2
    assert (status(model.solve(solver)), values(model)) == (1, pytest.approx([0, 2]))
    model += x + y >= 7
    assert (status(model.solve(solver)), values(model)) == (-1, [None, None])
    x.lowBound = 5
    assert status(model.solve(solver)) == -1
    assert "'x' is 5, above its upper bound of 4" in model.solverModel.message


def test_a_model_needs_no_objective(solver):
    model = pulp.LpProblem("any")
    model += 2 * (x := model.add_variable("x")) == 3
    assert (status(model.solve(solver)), x.value()) == (1, pytest.approx(1.5))


def test_options_reach_the_solver_and_a_limit_is_not_optimal(capsys):
    model = blend()
    assert status(model.solve(KernelQP(max_iterations=1, msg=True).copy())) not in (1, -1, -2)
    assert (model.solverModel.status, None in values(model)) == ("iteration_limit", False)
    assert getattr(model, "sol_status", None) != -1
    assert capsys.readouterr().out.split()[:2] == ["step", "objective"]
    model.solve(KernelQP(timeLimit=1e-9))
    assert model.solverModel.status == "time_limit"
    with pytest.raises(InvalidProblem, match="gapRel"):
        model.solve(KernelQP(gapRel=0.1))
    with pytest.raises(InvalidProblem, match="Unknown option 'options'"):
        model.solve(KernelQP(options=["max_iterations 1"]))


def test_an_integer_variable_is_refused_unless_the_relaxation_is_asked_for():
    model = pulp.LpProblem("whole")
    model += (crates := model.add_variable("crates", 0, cat=pulp.LpInteger))
    model += 2 * crates >= 1
    with pytest.raises(pulp.PulpSolverError, match="'crates' is integer"):
        model.solve(KernelQP())
    model.solve(KernelQP(mip=False))
    assert crates.value() == pytest.approx(0.5)


def test_a_linear_program_gets_a_vertex_unless_that_is_declined():
    model = pulp.LpProblem("tie")
    first, second = model.add_variable("first", 0), model.add_variable("second", 0)
    model += first + second
    model += first + second >= 1
    model.solve(KernelQP())
    assert sorted([first.value(), second.value()]) == [0, 1]
    model.solve(KernelQP(vertex=False))
    assert first.value() == pytest.approx(0.5)


def test_nobody_is_split_between_jobs_in_a_roster_with_soft_rows():
    for rng in map(np.random.default_rng, range(20)):
        model = pulp.LpProblem("roster")
        does = np.array([[model.add_variable(f"does_{i}_{j}", 0) for j in range(10)] for i in range(10)])
        short, over = ([model.add_variable(f"{name}_{k}", 0) for k in range(20)] for name in ("short", "over"))
        model += pulp.lpDot(rng.integers(1, 6, 100).tolist(), list(does.flat)) + 1e6 * pulp.lpSum(short + over)
        for k, line in enumerate([*does, *does.T]):
            model += pulp.lpSum(line) + short[k] - over[k] == 1
        model.solve(KernelQP())
        assert model.solverModel.is_vertex
        assert {variable.value() for variable in does.flat} == {0, 1}


def test_it_is_found_by_name_and_its_dictionary_has_the_url_but_not_the_key(service, tmp_path):
    pulp.getSolver("KERNELQP", url=service.url, api_key="secret", timeLimit=9, max_iterations=1).toJson(tmp_path / "it")
    assert "secret" not in (tmp_path / "it").read_text()
    with closing(pulp.getSolverFromJson(tmp_path / "it")) as restored:
        (model := blend()).solve(restored)
    assert model.solverModel.status == "iteration_limit"
    expected = {"solver": "KERNELQP", "mip": True, "msg": False, "timeLimit": 9, "max_iterations": 1}
    assert restored.to_dict() == expected | {"url": service.url}
    assert pulp.getSolverFromDict(expected).toDict() == expected
