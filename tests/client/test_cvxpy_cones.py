"""CVXPY's models with second-order cones, beside Clarabel."""

from contextlib import closing

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers import defines

from kernelqp_client.cvxpy import KernelQP
from tests.client.test_cvxpy import portfolio

# With cones, Clarabel can go no further than this.
PRECISE = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


@pytest.fixture(params=["name", "remote"])
def solver(request):
    if request.param == "name":
        yield "KERNELQP"
    else:
        with closing(KernelQP(request.getfixturevalue("service").url)) as remote:
            yield remote


def risk_limit(rng):
    w, F = cp.Variable(8, nonneg=True), rng.standard_normal((8, 8))
    return cp.Problem(cp.Maximize(rng.random(8) @ w + 3), [cp.quad_form(w, F @ F.T / 8) <= 0.2, cp.sum(w) == 1])


def no_rows(rng):
    x, t = cp.Variable(3), cp.Variable()
    return cp.Problem(cp.Minimize(cp.sum_squares(x - rng.random(3)) + t / 2), [cp.SOC(t, x)])


def many_cones(rng):
    """Along each axis, with an equality and an inequality between them."""
    X, t = cp.Variable((3, 4)), cp.Variable(4)
    rows = [cp.SOC(t, X - rng.random((3, 4))), cp.sum(X) == 1, cp.SOC(np.ones(3), X, axis=1), X[0, 0] >= 0.9]
    return cp.Problem(cp.Minimize(cp.sum_squares(t) + cp.sum(t)), rows)


def other_atoms(rng):
    x = cp.Variable(3, bounds=[0.01, 2])
    cost = cp.sum(cp.power(x, 1.5)) + cp.inv_pos(x[0]) - cp.sqrt(x[1]) + cp.quad_over_lin(x[0], x[2])
    return cp.Problem(cp.Minimize(cost), [rng.random(3) @ x <= 0.5])


def outcome(model):
    duals = [dual for constraint in model.constraints for dual in constraint.dual_variables]
    return np.concatenate([np.ravel(each.value) for each in (model, *model.variables(), *duals)])


@pytest.mark.parametrize("build", [risk_limit, no_rows, many_cones, other_atoms])
def test_values_and_duals_are_clarabels(build, solver):
    ours, theirs = (build(np.random.default_rng(0)) for _ in range(2))
    ours.solve(solver=solver)
    theirs.solve(solver=cp.CLARABEL, **PRECISE)
    assert outcome(ours) == pytest.approx(outcome(theirs), abs=1e-4)
    assert ours.solution.opt_val == pytest.approx(theirs.value)


def test_a_quadratic_objective_may_be_made_a_cone():
    model = portfolio(np.random.default_rng(0))
    as_qp = model.solve(solver="KERNELQP")
    assert model.solver_stats.extra_stats.z is None
    assert model.solve(solver="KERNELQP", use_quad_obj=False) == pytest.approx(as_qp)
    assert model.solver_stats.extra_stats.z is not None


def ball():
    """A model with a parameter in each part of its data."""
    x, weight = cp.Variable(3), cp.Parameter(nonneg=True, value=0.1)
    target, centre, axes = (cp.Parameter(3, value=np.array(v)) for v in ([3, -4, 1], [0.5, 0, 0], [1, 2, 3]))
    radius, slope, total = (cp.Parameter(value=value) for value in (2, 2, 1))
    bounded = cp.Variable(bounds=[cp.Parameter(value=-0.5), 9])
    rows = [cp.SOC(radius, cp.multiply(axes, x) - centre), x[0] + slope * x[2] == total, x[1] == bounded]
    return cp.Problem(cp.Minimize(weight * cp.sum_squares(x) - target @ x), rows)


def test_a_sweep_follows_each_parameter(solver):
    ours, theirs = ball(), ball()
    ours.solve(solver=solver)
    for mine, other in zip(ours.parameters(), theirs.parameters(), strict=True):
        mine.value = other.value = 0.8 * mine.value
        ours.solve(solver=solver)
        theirs.solve(solver=cp.CLARABEL, **PRECISE)
        assert outcome(ours) == pytest.approx(outcome(theirs), abs=1e-4)


def test_a_sweep_goes_on_from_the_problem_that_the_service_keeps(service, client):
    x, radius = cp.Variable(2), cp.Parameter()
    model = cp.Problem(cp.Maximize(3 * x[0] + 4 * x[1]), [cp.SOC(radius, x)])
    for radius.value in (1, 2):
        value = model.solve(solver="KERNELQP", url=service.url, labels={"test": "radius"})
        assert value == pytest.approx(5 * radius.value)
    second, first = client.jobs(labels={"test": "radius"})
    assert second.from_job == first.id


def test_a_parameter_may_change_the_size_of_a_cone(solver):
    x, covariance = cp.Variable(2, bounds=[0, 5]), cp.Parameter((2, 2), PSD=True)
    model, values = cp.Problem(cp.Maximize(cp.sum(x)), [cp.quad_form(x, covariance) <= 2]), []
    for covariance.value in (np.eye(2), np.diag([2.0, 0.0]), np.eye(2) / 4):
        values.append(model.solve(solver=solver, ignore_dpp=True))
    assert values == pytest.approx([2, 6, 4])


def test_an_infeasible_model_has_the_certificate_in_its_dual_values(solver):
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(0), [disc := cp.SOC(1, x), total := cp.sum(x) == 3, order := x[0] >= x[1] + 1])
    assert model.solve(solver=solver) == np.inf
    [first], rest = disc.dual_value[0], disc.dual_value[1].ravel()
    assert (first >= np.linalg.norm(rest), order.dual_value >= 0) == (True, True)
    assert total.dual_value + order.dual_value * np.array([-1, 1]) == pytest.approx(rest, abs=1e-7)
    assert first + 3 * total.dual_value - order.dual_value < 0


def test_an_unbounded_model_gets_its_status(solver):
    x = cp.Variable(3)
    model = cp.Problem(cp.Maximize(x[0]), [cp.norm(x[:2]) <= x[2]])
    assert (model.solve(solver=solver), model.status) == (np.inf, cp.UNBOUNDED)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: cp.exp(x) <= 2,
        lambda x: cp.PowCone3D(x[0], x[1], 1, 0.3),
        lambda x: cp.diag(x) >> 0,
        lambda x: x == cp.Variable(integer=True),
    ],
    ids=["exponential", "power", "semidefinite", "integer"],
)
@pytest.mark.parametrize("given", ["KERNELQP", KernelQP()], ids=["name", "object"])
def test_other_cones_and_integers_are_refused(constraint, given):
    x = cp.Variable(2)
    with pytest.raises(cp.SolverError, match=r"KERNELQP (cannot solve|is not MIP-capable)"):
        cp.Problem(cp.Minimize(cp.norm(x)), [constraint(x)]).solve(solver=given)


def test_libraries_find_it_among_the_conic_solvers_and_cvxpy_does_not_pick_it():
    for names in (defines.CONIC_SOLVERS, defines.INSTALLED_CONIC_SOLVERS, cp.installed_solvers()):
        assert names.count("KERNELQP") == 1
    (model := risk_limit(np.random.default_rng(0))).solve()
    assert model.solver_stats.solver_name == cp.CLARABEL
