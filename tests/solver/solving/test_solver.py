"""Solving again: `Solver`, `update` and warm starts."""

import copy
import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.problems import dense_portfolio, mpc, svm
from kernelqp import InvalidProblem, Problem, Solver, solve
from tests.support.checks import assert_infeasible, assert_optimal, assert_unbounded, assert_verdict
from tests.support.generators import GENERATORS, with_optimum
from tests.support.problems import SMALL, SMALL_X


def assert_as_cold(solver):
    result, cold = solver.solve(), solve(solver.problem)
    assert_verdict(solver.problem, result, cold.status)
    if cold.status == "optimal":
        assert result.objective == pytest.approx(cold.objective, rel=1e-6, abs=1e-6)
    assert [row.iteration for row in result.trace] == list(range(len(result.trace)))
    return result


def random_change(problem, rng):
    size = rng.choice([1e-6, 1e-2, 1])
    shift, moved = size * rng.normal(size=problem.n), size * rng.normal(size=problem.m)
    pick = rng.random(problem.n) < 0.2
    return [
        {"c": problem.c + shift},
        {"c": problem.c * rng.choice([1e-6, 1e6]), "Q": problem.Q * rng.choice([1e-3, 1, 1e3])},
        {"row_lower": problem.row_lower + moved, "row_upper": problem.row_upper + moved},
        {"lower": problem.lower + shift, "upper": problem.upper + shift},
        {"lower": np.where(pick, -np.inf, problem.lower)},
        {"upper": np.where(pick & np.isfinite(problem.lower), problem.lower, problem.upper)},
        {"Q": problem.Q + sp.diags_array(size * pick)},
        {"Q": problem.Q * (1 + size)},
        {"A": problem.A * (1 + size)},
        {"A": problem.A.toarray() * ~pick},
    ][rng.integers(10)]


@pytest.mark.parametrize("seed", range(25))
def test_any_change_gets_the_verdict_of_a_cold_solve(seed):
    rng, first = np.random.default_rng(seed), with_optimum(seed, size=20).problem
    solver = Solver(first)
    for _ in range(12):
        solver.update(
            **{name: getattr(first, name) for name in ("Q", "c", "A", "lower", "upper", "row_lower", "row_upper")}
        )
        assert_optimal(solver.problem, solver.solve())
        solver.update(**random_change(first, rng))
        if solve(solver.problem).status in ("optimal", "infeasible", "unbounded"):
            assert_as_cold(solver)


def test_a_sequence_turns_infeasible_unbounded_and_nonconvex_and_comes_back():
    solver = Solver(problem := Problem(**SMALL))
    first = solver.solve()
    solver.update(row_upper=np.array([-1.0]))
    assert_infeasible(solver.problem, solver.solve())
    solver.update(Q=None, row_upper=[None])
    assert_unbounded(solver.problem, solver.solve())
    solver.update(Q=problem.Q, row_upper=[2])
    assert solver.solve().x == pytest.approx(SMALL_X)
    solver.update(Q=-problem.Q)
    assert solver.solve().status == "nonconvex"
    solver.update(c=-problem.c, sense="maximize")
    assert solver.solve().y == pytest.approx([1.5])
    assert (first.x, first.y) == (pytest.approx(SMALL_X), pytest.approx([-1.5]))


def test_an_update_keeps_what_it_leaves_valid():
    solver = Solver(problem := dense_portfolio(40))
    cold, workspace = solver.solve(), solver._workspace
    for change, kept in (
        ({"c": 1.05 * problem.c}, ["convexity", "model", "ordering"]),
        ({"Q": 1.05 * problem.Q}, ["model", "ordering"]),
        ({"A": 1.05 * problem.A}, ["convexity", "ordering"]),
        ({"Q": np.diag(problem.Q.diagonal())}, []),
    ):
        setup = workspace._setup
        curvature = workspace._curvature = copy.copy(workspace._curvature)
        system, setup.ldl.flops = setup.system_address, 0.5  # a mark, which a new ordering would not have
        solver.update(**change)
        assert_optimal(solver.problem, result := solver.solve())
        is_same = [workspace._curvature is curvature, setup.system_address == system, setup.ldl.flops == 0.5]
        assert list(itertools.compress(["convexity", "model", "ordering"], is_same)) == kept
        assert len(kept) < 3 or result.iterations <= cold.iterations / 2


def test_the_kernel_steers_a_warm_solve_that_needs_steps():
    problem = svm(300)
    guess, changed = solve(problem), problem.replace(row_lower=np.random.default_rng(0).uniform(0.5, 1.5, problem.m))
    ours, classic = (solve(changed, warm_start=guess, kernel=name) for name in ("hyperbolic", "logarithmic"))
    assert [row.mu for row in ours.trace] != [row.mu for row in classic.trace]
    assert ours.trace[0].objective == classic.trace[0].objective != solve(changed).trace[0].objective


def test_a_solve_from_none_is_the_cold_one_bit_for_bit_and_a_repeat_needs_no_step():
    solver = Solver(problem := mpc(200))
    solver.solve()
    solver.update(c=problem.c + 0.1)
    solver.solve()
    assert solver.solve(warm_start=False).x.tobytes() == solve(solver.problem).x.tobytes()
    assert solver.solve().iterations == 0


@pytest.mark.parametrize("generate", GENERATORS)
@pytest.mark.parametrize("size", [0, 1, 1e3, 1e300])
def test_a_nonsensical_warm_start_does_no_harm(generate, size):
    for seed in range(8):
        (problem, status, *_), rng = generate(seed), np.random.default_rng(seed)
        guess = {
            name: size * rng.normal(size=problem.m if name == "y" else problem.n)
            for name in "xys"[: 1 + 2 * (seed % 2)]
        }
        assert_verdict(problem, solve(problem, warm_start=guess), status)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_result_is_a_warm_start_in_either_sense_and_through_presolve(sign):
    rows = {"A": [[1, 1], [0, -2]], "row_lower": [None, -3], "row_upper": [2, None], "lower": 0}
    problem = Problem(
        Q=sign * 2 * np.eye(2), c=[-2 * sign, -5 * sign], **rows, sense="minimize" if sign > 0 else "maximize"
    )
    again = solve(problem, warm_start=(first := solve(problem)))
    assert (again.iterations, again.y) == (0, pytest.approx(first.y))
    assert solve(problem, warm_start=solve(problem.replace(lower=5))).iterations == first.iterations


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"warm_start": {"x": [1]}}, "warm_start.x has 1 entries"),
        ({"warm_start": {"x": [1, np.nan]}}, "NaN"),
        ({"warm_start": {"x": [1, 1], "w": [1]}}, "Unknown field 'w'"),
        ({"warm_start": [1, 1]}, "named fields"),
        ({"warm_start": {"x": [1, 1]}, "method": "large_update"}, "Algorithm 1 takes start"),
    ],
)
def test_a_warm_start_that_is_no_point_is_refused(options, words):
    with pytest.raises(InvalidProblem, match=words):
        solve(Problem(**SMALL), **options)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"c": np.array([1, np.nan])}, "NaN"),
        ({"c": np.zeros(2), "upper": np.array([1.0, -1.0])}, "above"),
        ({"Q": sp.csc_array([[1.0, 1.0], [0.0, 1.0]])}, "Q_triangle"),
        ({"A": np.ones((2, 2)), "row_lower": None, "row_upper": 1}, "sizes must stay"),
        ({"b": np.ones(1), "row_upper": np.ones(1)}, "not both"),
        ({"b": np.array([np.inf])}, "infinite"),
        ({"q": [1, 1]}, "Did you mean 'c'"),
    ],
)
def test_a_refused_update_changes_nothing(change, words):
    solver = Solver(problem := Problem(**SMALL))
    with pytest.raises(InvalidProblem, match=words):
        solver.update(**change)
    assert solver.problem is problem
    assert solver.solve().x == pytest.approx(SMALL_X)


@pytest.mark.parametrize("fields", [["b"], ["row_lower", "row_upper"]])
def test_one_array_sets_both_sides_and_each_can_change_again(fields):
    solver, b = Solver(Problem(**SMALL)), np.array([4.5])
    solver.update(**dict.fromkeys(fields, b))
    b[:] = 0
    assert solver.solve().x == pytest.approx([1.5, 3])
    solver.update(row_lower=b)
    assert (solver.problem.row_upper, solver.solve().x) == ([4.5], pytest.approx([1, 2.5]))


def test_the_callers_arrays_and_results_are_not_shared_with_the_solver():
    solver, c = Solver(Problem(**SMALL)), np.array([-2.0, -5.0])
    solver.update(c=c)
    c[:] = 7
    solver.solve().x[:] = 1e9
    assert (result := solver.solve()).x == pytest.approx(SMALL_X)
    assert result.iterations == 0


def test_a_callback_and_the_limits_act_on_a_warm_solve_and_the_solver_goes_on():
    solver = Solver(problem := mpc(200))
    solver.solve()
    solver.update(c=problem.c + 0.3)
    with pytest.raises(ZeroDivisionError):
        solver.solve(callback=lambda row: 1 / (1 - row.iteration))
    assert solver.solve(time_limit=1e-9).status == "time_limit"
    assert solver.solve(max_iterations=0).status == "iteration_limit"
    assert_as_cold(pickle.loads(pickle.dumps(solver)))
    assert_as_cold(solver)


@pytest.mark.parametrize(
    "changes", [{"upper": [0.2, 1]}, {"Q": [[4, 1], [1, 2]]}, {"A": [[1, 2]]}, {"row_Q": {0: np.eye(2)}}]
)
def test_a_warm_solver_that_has_no_time_at_all_returns_its_last_point_within_the_bounds(changes):
    solver = Solver(Problem(**SMALL))
    solver.solve()
    solver.update(**changes)
    result = solver.solve(time_limit=1e-9)
    assert (result.status, result.accuracy > 1e-3) == ("time_limit", True)
    np.testing.assert_allclose(result.x, np.minimum(SMALL_X, solver.problem.upper))


def test_algorithm_1_solves_again_from_cold():
    solver = Solver(Problem(**SMALL), method="large_update")
    assert solver.solve().iterations == solver.solve().iterations > 5
