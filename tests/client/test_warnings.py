"""A result's warnings as Python warnings, wherever the caller is not handed the result. Any other fails its test."""

import asyncio
import warnings

import cvxpy as cp
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pypsa
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory

import kernelqp
import kernelqp_client.cvxpy
import kernelqp_client.linopy
import kernelqp_client.pulp
import kernelqp_client.pyomo
from kernelqp import KernelQPWarning, Problem
from kernelqp.errors import issue_warnings
from kernelqp.optima.faces import Unsolved
from kernelqp_client import AsyncClient, Client
from kernelqp_service.routes.views import TRACE_CUT
from tests.support.problems import SMALL, SMALL_X

# Its eigenvalues are 2 and about −1e-7.
SLIGHTLY_INDEFINITE = np.array([[1, 1 + 1e-7], [1 + 1e-7, 1]])
IN_A_BOX = {"q": [-1, 1], "lb": [-1, -1], "ub": [1, 1]}


@pytest.fixture(params=["here", "on a service"])
def url(request):
    return request.getfixturevalue("service").url if request.param == "on a service" else None


def issued(caught):
    """Their texts, once each is seen to be ours and to point at this file."""
    assert {(warning.category, warning.filename) for warning in caught} == {(KernelQPWarning, __file__)}
    return tuple(str(warning.message) for warning in caught)


# Each minimises x + y subject to x + y ≥ 1. Unless x has a lower bound, the optimal solutions are a whole line.
def by_cvxpy(url, lower):
    x, y, solver = cp.Variable(bounds=[lower, None]), cp.Variable(), kernelqp_client.cvxpy.KernelQP(url, vertex=True)
    model = cp.Problem(cp.Minimize(x + y), [x + y >= 1])
    model.solve(solver=solver)
    solver.close()
    return model.solver_stats.extra_stats, x.value + y.value


def by_pyomo(url, lower, factory=pyo.SolverFactory):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(lower, None)), pyo.Var()
    model.cost, model.need = pyo.Objective(expr=model.x + model.y), pyo.Constraint(expr=model.x + model.y >= 1)
    with factory("kernelqp", url=url) as solver:
        solver.solve(model)
    return solver.result, model.cost()


def by_newer_pyomo(url, lower):
    return by_pyomo(url, lower, NewerFactory)


def by_pulp(url, lower):
    model, solver = pulp.LpProblem("line"), kernelqp_client.pulp.KernelQP(url)
    x, y = model.add_variable("x", lower), model.add_variable("y")
    model += x + y
    model += x + y >= 1
    model.solve(solver)
    solver.close()
    return model.solverModel, x.value() + y.value()


def by_linopy(url, lower):
    model = linopy.Model()
    x, y = model.add_variables(-np.inf if lower is None else lower, name="x"), model.add_variables(name="y")
    model.add_constraints(x + y >= 1)
    model.add_objective(x + y)
    return kernelqp_client.linopy.solve(model, url), (x.solution + y.solution).item()


PLUG_INS = [by_cvxpy, by_pyomo, by_newer_pyomo, by_pulp, by_linopy]


@pytest.mark.parametrize("solved", PLUG_INS)
def test_a_plug_in_warns_once_of_a_missing_vertex_and_still_loads_the_solution(solved, url):
    with pytest.warns(KernelQPWarning, match="no vertex") as caught:
        result, total = solved(url, None)
    assert (issued(caught), total) == (result.warnings, pytest.approx(1))


@pytest.mark.parametrize("solved", PLUG_INS)
def test_a_plug_in_warns_if_only_the_dual_values_are_no_vertex(solved, monkeypatch):
    def failing(*_):
        raise Unsolved

    monkeypatch.setattr("kernelqp.solving.analysis.dual_vertex", failing)
    with pytest.warns(KernelQPWarning, match="x is a vertex, but no vertex was found for the dual values") as caught:
        result, total = solved(None, 0)
    assert (issued(caught), total, 0 in result.x) == (result.warnings, 1, True)


@pytest.mark.parametrize("solved", PLUG_INS)
def test_an_ordinary_model_is_silent(solved, url):
    result, total = solved(url, 0)
    assert (result.is_vertex, result.warnings, total) == (True, (), pytest.approx(1))


@pytest.mark.parametrize("solved", PLUG_INS)
def test_a_filter_silences_the_warning_or_makes_it_an_exception(solved):
    with warnings.catch_warnings(action="ignore", category=KernelQPWarning):
        assert solved(None, None)[0].is_vertex is False
    with warnings.catch_warnings(action="error", category=KernelQPWarning), pytest.raises(KernelQPWarning):
        solved(None, None)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_a_network_warns_too():
    network = pypsa.Network()
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=5)
    network.add("Generator", "coal", bus="town", p_nom=9, marginal_cost=20)
    model = network.optimize.create_model()
    model.add_constraints(model.add_variables(name="left") == model.add_variables(name="right"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", KernelQPWarning)
        result = kernelqp_client.linopy.solve(network)
    assert (issued(caught), result.is_vertex, network.objective) == (result.warnings, False, pytest.approx(100))


def test_cvxpy_warns_of_a_slightly_indefinite_q_at_each_solve(url):
    x, cost, solver = cp.Variable(2, bounds=[-1, 1]), cp.Parameter(2), kernelqp_client.cvxpy.KernelQP(url)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(SLIGHTLY_INDEFINITE)) + cost @ x))
    for cost.value in (np.array([-1, 1]), np.array([1, -1])):
        with pytest.warns(KernelQPWarning, match="indefinite") as caught:
            model.solve(solver=solver)
        assert issued(caught) == model.solver_stats.extra_stats.warnings
    solver.close()


def test_solve_qp_issues_the_warnings_that_solve_only_returns(client, service):
    async def awaited(*arguments, **keywords):
        async with AsyncClient(service.url) as connected:
            return await connected.solve_qp(*arguments, **keywords)

    problem = Problem(Q=SLIGHTLY_INDEFINITE, c=IN_A_BOX["q"], lower=-1, upper=1)
    result = kernelqp.solve(problem)
    assert kernelqp.Solver(problem).solve().warnings == client.solve(problem).warnings == result.warnings
    for solve_qp in (kernelqp.solve_qp, client.solve_qp, lambda P, **more: asyncio.run(awaited(P, **more))):
        with pytest.warns(KernelQPWarning, match="indefinite") as caught:
            x = solve_qp(SLIGHTLY_INDEFINITE, **IN_A_BOX)
        assert (issued(caught), x) == (result.warnings, pytest.approx([1, -1]))


def test_labels_in_different_orders_are_warned_of_once(client):
    P, q = pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"]), pd.Series({"b": 1, "a": 2})
    for solve_qp in (kernelqp.solve_qp, client.solve_qp):
        with pytest.warns(KernelQPWarning, match="different orders") as caught:
            solve_qp(P, q)
        assert len(issued(caught)) == 1


def test_what_does_not_bear_on_the_answer_is_left_in_the_result(guarded):
    options = {"method": "small_update", "tau": 1e-3, "kernel": "hyperbolic:p=log_n", "time_limit": 99}
    with Client(guarded.url, "ann-secret") as client:
        of_kernel, of_trace, of_time = client.solve(SMALL, **options).warnings
        x = client.solve_qp(SMALL["Q"], SMALL["c"], SMALL["A"], [2], lb=[0, 0], **options)
    assert ("log n" in of_kernel, "max_trace_rows" in of_trace, "max_time_limit" in of_time) == (True, True, True)
    assert x == pytest.approx(SMALL_X, abs=1e-4)


def test_a_warning_that_is_not_known_to_be_incidental_is_issued():
    with pytest.warns(KernelQPWarning) as caught:
        issue_warnings([TRACE_CUT, "A later release says this."])
    assert issued(caught) == ("A later release says this.",)
