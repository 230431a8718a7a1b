import copy
import inspect
import runpy
import warnings
from contextlib import closing
from importlib.metadata import PackageNotFoundError
from unittest.mock import Mock

import cvxpy as cp
import numpy as np
import pytest

import kernelqp
from kernelqp_client.cvxpy import KernelQP
from kernelqp_client.modelling import versions

PRECISE = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


@pytest.fixture(params=["local", "remote"])
def solver(request):
    with closing(KernelQP(url=request.getfixturevalue("service").url if request.param == "remote" else None)) as made:
        yield made


def portfolio(rng):
    w, F = cp.Variable(12), rng.standard_normal((12, 12))
    return cp.Problem(
        cp.Maximize(rng.random(12) @ w - cp.quad_form(w, F @ F.T / 20) + 3), [cp.sum(w) == 1, w >= 0, w <= 0.3]
    )


def lasso(rng):
    w = cp.Variable(8)
    return cp.Problem(cp.Minimize(cp.sum_squares(rng.standard_normal((20, 8)) @ w - rng.random(20)) + cp.norm1(w)))


def svm(rng):
    w, slack, X = cp.Variable(4), cp.Variable(30, nonneg=True), rng.standard_normal((30, 4))
    margins = cp.multiply(np.sign(X[:, 0] + rng.standard_normal(30)), X @ w) >= 1 - slack
    return cp.Problem(cp.Minimize(cp.sum_squares(w) + cp.sum(slack)), [margins])


def mpc(_rng):
    x, u = cp.Variable((2, 9)), cp.Variable((1, 8))
    dynamics = x[:, 1:] == np.array([[1, 0.3], [0, 1]]) @ x[:, :-1] + np.array([[0], [0.3]]) @ u
    return cp.Problem(
        cp.Minimize(cp.sum_squares(x) + cp.sum_squares(u)), [u <= 1, dynamics, x[:, 0] == [4, 0], u >= -1]
    )


def outcome(model):
    values = [
        model.value,
        *(variable.value for variable in model.variables()),
        *(c.dual_value for c in model.constraints),
    ]
    return np.concatenate([np.ravel(value) for value in values])


@pytest.mark.parametrize("build", [portfolio, lasso, svm, mpc])
def test_values_and_duals_are_clarabels(build, solver):
    ours, theirs = (build(np.random.default_rng(0)) for _ in range(2))
    ours.solve(solver=solver)
    theirs.solve(solver=cp.CLARABEL, **PRECISE)
    assert outcome(ours) == pytest.approx(outcome(theirs), abs=1e-6)
    assert ours.solution.opt_val == pytest.approx(theirs.value)


@pytest.mark.parametrize("atom", [cp.abs, cp.pos, cp.max, cp.norm_inf, lambda misses: cp.power(misses, 4)])
@pytest.mark.parametrize("nonneg", [False, True])
def test_a_multiple_of_a_matrix_product_is_not_held_at_zero(atom, nonneg):
    rng, x = np.random.default_rng(0), cp.Variable(3, nonneg=nonneg)
    misses = cp.multiply(rng.random(9), rng.standard_normal((9, 3)) @ x) - rng.standard_normal(9)
    model = cp.Problem(cp.Minimize(cp.sum(atom(misses)) + cp.sum_squares(x) / 100))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Power atom")  # advice to Clarabel's users
        optimum = model.solve(solver=cp.CLARABEL)
    assert model.solve(solver="KERNELQP") == pytest.approx(optimum)


@pytest.mark.parametrize("nonneg", [False, True])
def test_a_deep_copy_that_is_made_after_a_solve_has_its_own_variables_and_parameters(nonneg):
    x = cp.Variable(nonneg=nonneg)
    cap = x <= cp.Parameter(value=1)
    assert cp.Problem(cp.Maximize(x), [cap]).solve(solver="KERNELQP") == pytest.approx(1)
    other = copy.deepcopy(cap)
    (y,), other.parameters()[0].value = other.variables(), 3
    cp.Problem(cp.Maximize(x + 2 * y), [cap, other]).solve(solver="KERNELQP")
    assert (x.value, y.value) == pytest.approx((1, 3))


def test_parameters_and_options_reach_the_solver(solver):
    x, target = cp.Variable(2), cp.Parameter(2)
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [x <= 1])
    for target.value in ([0.5, 3], [4, -2]):
        model.solve(solver=solver, kernel="power", eps_abs=1e-10)
        assert x.value == pytest.approx(np.minimum(target.value, 1))
    assert model.solver_stats.extra_stats.status == "optimal"
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(solver=solver, max_iterations=1)
    assert model.status == cp.USER_LIMIT


def test_infeasible_and_unbounded_models_get_their_status(solver):
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) >= 3, x <= 1]).solve(solver=solver) == np.inf
    model = cp.Problem(cp.Maximize(x[0] - cp.square(x[1])), [x >= 0])
    assert (model.solve(solver=solver), model.status) == (np.inf, cp.UNBOUNDED)


def tracking(rng, n=30):
    """A model with a parameter in each part of its data."""
    floor, cap = cp.Parameter(n, value=-np.ones(n)), cp.Parameter(n, value=np.ones(n))
    target, weight = cp.Parameter(n, value=3 * rng.standard_normal(n)), cp.Parameter(nonneg=True, value=1)
    slope, room, total = (cp.Parameter(value=value) for value in (2, 1, 2))
    x, bounded = cp.Variable(n), cp.Variable(n, bounds=[floor, cap])
    rows = [rng.standard_normal((9, n)) @ x <= room, slope * x[0] + cp.sum(x) == total, x == bounded]
    return cp.Problem(cp.Minimize(weight * cp.sum_squares(x) - target @ x), rows)


def test_a_sweep_follows_each_parameter(solver):
    ours, theirs = (tracking(np.random.default_rng(0)) for _ in range(2))
    ours.solve(solver=solver)
    for mine, other in zip(ours.parameters(), theirs.parameters(), strict=True):
        mine.value = other.value = 0.8 * mine.value
        ours.solve(solver=solver)
        theirs.solve(solver=cp.CLARABEL, **PRECISE)
        assert outcome(ours) == pytest.approx(outcome(theirs), abs=1e-5)


@pytest.mark.parametrize("place", ["local", "remote"])
def test_equal_solvers_count_as_one_and_start_warm_unless_told_not_to(place, request):
    url = request.getfixturevalue("service").url if place == "remote" else None
    model, iterations = tracking(np.random.default_rng(0)), []
    for warm_start in (True, True, False):
        with closing(KernelQP(url, eps_abs=1e-9)) as solver:
            model.solve(solver=solver, warm_start=warm_start)
        iterations.append(model.solver_stats.num_iters)
    first, warm, cold = iterations
    assert warm < cold == first


def test_a_solver_that_was_closed_goes_on_from_the_problem_that_the_service_keeps(service, client):
    model, solver = tracking(np.random.default_rng(0)), KernelQP(service.url, labels={"test": "closed"})
    for _ in range(2):
        with closing(solver):
            model.solve(solver=solver)
    second, first = client.jobs(labels={"test": "closed"})
    assert second.from_job == first.id


def test_an_option_that_is_changed_in_place_reaches_the_next_solve():
    model, kernel = portfolio(np.random.default_rng(0)), {"name": "power"}
    model.solve(solver="KERNELQP", kernel=kernel)
    kernel["name"] = "nonsense"
    with pytest.raises(kernelqp.InvalidProblem, match="nonsense"):
        model.solve(solver="KERNELQP", kernel=kernel)


def test_a_solver_that_is_made_with_no_warm_start_has_none():
    model, iterations = tracking(np.random.default_rng(0)), set()
    for _ in range(2):
        model.solve(solver=KernelQP(warm_start=False))
        iterations.add(model.solver_stats.num_iters)
    assert len(iterations) == 1


def test_the_url_and_the_key_may_each_be_given_to_the_solver_or_to_solve(guarded):
    model = portfolio(np.random.default_rng(0))
    here = pytest.approx(model.solve(solver=KernelQP()))
    assert model.solve(solver=KernelQP(api_key="bob-secret"), url=guarded.url) == here
    assert model.solve(solver=KernelQP(guarded.url), api_key="bob-secret") == here


def test_solvers_are_equal_only_if_their_settings_are(service):
    def made(url=service.url, key="k", weight=1.0):
        return KernelQP(url, key, relax_weights={"rows": np.array([weight, 2])})

    assert len({made(), made(), made(url=None), made(key="other"), made(weight=3.0), KernelQP()}) == 5


def test_it_is_found_by_name_and_takes_a_url_there(service, client):
    model = portfolio(np.random.default_rng(0))
    here = model.solve(solver="KERNELQP")
    assert model.solve(solver="KERNELQP", url=service.url, timeout=60, labels={"by": "name"}) == pytest.approx(here)
    assert (len(client.jobs(labels={"by": "name"})), "KERNELQP" in cp.installed_solvers()) == (1, True)
    model.solve()
    assert model.solver_stats.solver_name != "KERNELQP"


def test_an_infeasible_model_has_the_certificate_in_its_dual_values(solver):
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(cp.sum_squares(x)), [total := cp.sum(x) == 3, caps := x <= 1, spare := x >= -9])
    model.solve(solver=solver)
    assert min(*caps.dual_value, *spare.dual_value) >= 0
    assert total.dual_value + caps.dual_value - spare.dual_value == pytest.approx([0, 0], abs=1e-9)
    assert 3 * total.dual_value + sum(caps.dual_value) + 9 * sum(spare.dual_value) < 0


def test_crossed_bounds_are_infeasible_and_the_sweep_goes_on(solver):
    x = cp.Variable(bounds=[floor := cp.Parameter(), 2])
    model, values = cp.Problem(cp.Minimize(cp.square(x))), []
    for floor.value in (3, 1, 3, 1.5):
        values.append(model.solve(solver=solver))
    assert values == pytest.approx([np.inf, 1, np.inf, 2.25])


def test_only_the_symmetric_part_of_the_quadratic_form_counts(solver):
    x, P = cp.Variable(2), np.array([[2, 1.5], [0.5, 2]])
    cp.Problem(cp.Minimize(cp.QuadForm(x, cp.psd_wrap(P)) - 6 * cp.sum(x))).solve(solver=solver)
    assert x.value == pytest.approx([1, 1])


def test_a_stall_near_the_optimum_is_inaccurate_and_has_its_point(solver):
    model = lasso(np.random.default_rng(0))  # its twenty equalities cannot all hold to the last bit
    optimum = model.solve(solver=cp.CLARABEL, **PRECISE)
    with pytest.warns(UserWarning, match="inaccurate"):
        assert model.solve(solver=solver, eps_abs=1e-30, eps_rel=0) == pytest.approx(optimum)
    assert (model.status, model.solver_stats.extra_stats.status) == (cp.OPTIMAL_INACCURATE, kernelqp.Status.STALLED)


def test_what_is_not_convex_is_refused():
    x = cp.Variable(2)
    with pytest.raises(cp.SolverError, match="nonconvex"):
        cp.Problem(cp.Minimize(cp.quad_form(x, np.array([[1, 2], [2, 1]]), assume_PSD=True))).solve(solver="KERNELQP")


def test_verbose_prints_a_table_and_the_callback_still_runs(solver, capsys):
    rows = []
    lasso(np.random.default_rng(0)).solve(solver=solver, solver_verbose=True, callback=rows.append)
    lines = capsys.readouterr().out.splitlines()
    heading = next(k for k, line in enumerate(lines) if line.split()[:2] == ["step", "objective"])
    assert [int(line.split()[0]) for line in lines[heading + 1 :]] == [row.iteration for row in rows] != []


def test_a_version_that_is_too_old_is_named(tmp_path, monkeypatch):
    (tmp_path / "cvxpy-1.7.5.dist-info").mkdir()
    (tmp_path / "cvxpy-1.7.5.dist-info" / "METADATA").write_text("Name: cvxpy\nVersion: 1.7.5\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match=r"CVXPY 1\.7\.5 is too old .* needs 1\.8"):
        runpy.run_path(inspect.getfile(KernelQP))


def test_cvxpy_may_come_from_a_distribution_of_another_name(monkeypatch):
    monkeypatch.setattr(versions, "version", Mock(side_effect=PackageNotFoundError))
    versions.require("CVXPY", "1.8")
    with pytest.raises(ImportError, match=f"CVXPY {cp.__version__} is too old"):
        versions.require("CVXPY", "99")
