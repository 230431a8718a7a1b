"""Neither the origin, nor a cost that must be paid anyway, nor the rounding of the data changes an answer."""

from collections import Counter

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.optimize as so

from benchmarks.problems import svm
from kernelqp import Problem, Solver, solve
from tests.support import disguises
from tests.support.checks import assert_infeasible, assert_optimal, assert_polished, assert_unbounded
from tests.support.everyday import objective
from tests.support.generators import with_optimum
from tests.support.problems import SMALL
from tests.support.redundant import redundant

UNIX = 1.7e9


@pytest.mark.parametrize(
    ("disguise", "size"),
    [
        (disguises.on_a_level, 1e5),
        (disguises.on_a_level, UNIX),
        (disguises.on_levels_that_round, 1e6),
        (disguises.on_levels_that_round, UNIX),
        (disguises.with_a_sunk_cost, 1e9),
        (disguises.with_noisy_zeros, 1e-16),
        (disguises.with_noisy_sides, 1e-11),
        (disguises.with_noisy_costs, 1e-16),
    ],
)
def test_a_disguise_changes_neither_the_status_nor_the_solution(disguise, size):
    for seed in range(200):
        problem = disguises.plain(rng := np.random.default_rng(seed))
        disguised, undo = disguise(rng, problem, size)
        expected, result = solve(problem), solve(disguised)
        if (disguise, seed) == (disguises.with_noisy_zeros, 35):
            # A row of nothing but noise, with a side of 1, cannot be told from a cap in other units. It stops the ray.
            assert_optimal(disguised, result)
            continue
        assert result.status == expected.status, seed
        if result.status == "optimal":
            x = undo(result.x)
            assert objective(problem, x) == pytest.approx(expected.objective, rel=1e-3, abs=1e-3), seed
            assert np.clip(problem.A @ x, problem.row_lower, problem.row_upper) == pytest.approx(
                problem.A @ x, abs=1e-3
            )


def landings(seed, level):
    """As near as can be to their wished times and three minutes apart, with the squares multiplied out."""
    wished, apart = np.sort(np.random.default_rng(seed).uniform(0, 3600, 15)).round(), 180 * np.arange(15)
    problem = Problem(Q=2 * np.eye(15), c=-2 * (level + wished), A=np.diff(np.eye(15), axis=0), row_lower=180)
    return problem, level + so.isotonic_regression(wished - apart).x + apart


@pytest.mark.parametrize("level", [0, 101325, UNIX])
def test_landing_times_are_right_to_a_millisecond_cold_and_warm(level):
    solver = Solver(landings(0, level)[0])
    for seed in range(10):
        problem, times = landings(seed, level)
        solver.update(c=problem.c)
        for result in (solve(problem), solver.solve()):
            assert (result.x, result.polished) == (pytest.approx(times, abs=1e-3, rel=0), True)


def test_a_warm_solve_follows_a_target_that_moves_by_ten_in_unix_time():
    solver = Solver(Problem(Q=2 * np.eye(2), c=[-2 * UNIX, -2 * (UNIX + 100)], A=[[-1, 1]], row_lower=0))
    solver.solve()
    solver.update(c=[-2 * (UNIX + 10), -2 * (UNIX + 100)])
    assert solver.solve().x - UNIX == pytest.approx([10, 100], abs=1e-5)


@pytest.mark.parametrize("penalty", [1e9, 1e12])
def test_a_penalty_that_must_be_paid_leaves_the_rest_of_the_plan_the_cheapest(penalty):
    A = [[1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1]]
    result = solve(Problem(c=[1, 2, penalty, penalty], A=A, b=[100, 60, 60], lower=0))
    assert result.x == pytest.approx([60, 40, 0, 20], abs=1e-9)


def test_an_optimum_is_polished_and_other_results_do_not_say():
    for seed in range(30):
        assert_polished(problem := with_optimum(seed).problem, solve(problem))
    assert solve(Problem(**SMALL), max_iterations=1).polished is None


def test_looser_tolerances_take_fewer_steps():
    problem = svm(300)
    assert solve(problem, eps_abs=1e-2, eps_rel=1e-2).iterations < solve(problem).iterations


def test_a_limit_that_ends_the_finish_costs_no_verdict():
    problem, _ = landings(0, UNIX)
    statuses = [solve(problem, max_iterations=limit).status for limit in range(solve(problem).iterations)]
    first = statuses.index("optimal")
    assert set(statuses[first:]) == {"optimal"}
    assert not solve(problem, max_iterations=first).polished


def test_a_point_that_has_run_out_along_a_ray_is_not_taken_for_exact():
    factor = np.array([3.0, -1, -1, -2, 2])
    bounds = {"lower": [None, None, None, -4, None], "upper": [2, -2, -2, None, 3]}
    problem = Problem(Q=np.outer(factor, factor), c=[1, 0, 0, 1, 2], **bounds)
    for level in (0, 1e5, 1e7, UNIX):
        assert solve(disguises.from_origin(problem, np.full(5, level))).status == "unbounded"


def with_a_trough(seed):
    """A singular Q in whole numbers, with costs that are level along its trough; and costs that fall along it."""
    rng = np.random.default_rng(seed)
    factor = rng.integers(-3, 4, (n := rng.integers(2, 5), n - 1)).astype(float)
    ray, level = sl.null_space(factor.T)[:, 0], factor @ rng.integers(-3, 4, n - 1)
    lower = np.where((ray > 1e-9) & (rng.random(n) < 0.5), -1, -np.inf)
    return Problem(Q=factor @ factor.T, c=level, lower=lower), level - np.sign(ray.round(9))


@pytest.mark.parametrize("level", [0, 1e5])
def test_a_slope_along_a_trough_is_not_lost_in_the_rounding_of_a_far_point(level):
    for seed in range(120):
        problem, sloping = with_a_trough(seed)
        solver = Solver(disguises.from_origin(problem, origin := np.full(problem.n, level)))
        assert solver.solve().status == "optimal", seed
        solver.update(c=sloping - problem.Q @ origin)
        assert (solver.solve().status, solve(solver.problem).status) == ("unbounded", "unbounded"), seed


def test_a_slope_that_is_lost_in_the_rounding_of_a_steep_trough_gives_no_optimum():
    troughs = (with_a_trough(seed) for seed in range(60))
    results = [solve(problem.replace(Q=2.0**30 * problem.Q, c=sloping)) for problem, sloping in troughs]
    statuses = Counter(result.status for result in results)
    assert any("could hide a conflict or a ray" in result.message for result in results)
    assert set(statuses) == {"unbounded", "stalled"}
    assert statuses["stalled"] <= 50


def test_a_line_through_unix_times_takes_few_steps():
    seconds = np.arange(0, 3600, 60.0)
    X = np.c_[UNIX + seconds, np.ones(60)]
    for rng in map(np.random.default_rng, range(10)):
        y = 20 + seconds / 600 + rng.normal(size=60)
        result = solve(Problem(Q=np.diag([0, 0] + [2] * 60), A=np.c_[X, -np.eye(60)], b=y))
        assert (result.status, result.iterations <= 8) == ("optimal", True)
        assert X @ result.x[:2] == pytest.approx(np.polyval(np.polyfit(seconds, y, 1), seconds), abs=1e-5)


def test_a_polish_that_runs_uphill_along_a_trough_is_not_the_answer():
    factor, bounds = np.array([2.0, 2, -3]), {"lower": [-5, 0, -4], "upper": [None, 4, None]}
    problem = Problem(Q=np.outer(factor, factor), c=[0, 2, 1], A=[[3, -3, 0]], row_lower=[-5], **bounds)
    x = solve(disguises.from_origin(problem, np.full(3, UNIX))).x - UNIX
    assert x == pytest.approx([-5 / 3, 0, -11 / 9], abs=1e-4)


@pytest.mark.parametrize("A", [[[1], [1]], [[1, 1], [1, 1]]], ids=["in presolve", "in the method"])
@pytest.mark.parametrize(
    ("level", "miss", "eps", "status"),
    [
        (1, 6e-17, 1e-8, "optimal"),
        (1, 1e-11, 1e-8, "optimal"),
        (0, 1e-11, 1e-8, "optimal"),
        (1, 1e-5, 1e-3, "optimal"),
        (1, 1e-5, 1e-8, "infeasible"),
        (1e-12, 1e-12, 1e-8, "infeasible"),
        (UNIX, 5e-7, 1e-8, "optimal"),
        (UNIX, 1, 1e-8, "infeasible"),
    ],
)
def test_infeasible_means_beyond_the_tolerances_from_any_origin(A, level, miss, eps, status):
    unit = 1e-12 if level == 1e-12 else 1
    sides = {"row_lower": [level + miss, None], "row_upper": [None, level]}
    problem = Problem(c=np.ones(len(A[0])), A=np.multiply(A, unit), **sides, lower=-1)
    result = solve(problem, eps_abs=eps)
    assert result.status == status
    if status == "infeasible":
        assert_infeasible(problem, result)


@pytest.mark.parametrize(
    ("beyond", "status"), [(0, "optimal"), (1e-10, "optimal"), (1e-9, "optimal"), (1e-5, "infeasible")]
)
def test_a_return_just_past_the_top_of_the_frontier_is_met_within_the_tolerances(beyond, status):
    for rng in map(np.random.default_rng, range(25)):
        covariance, mean = 0.05 * np.cov(rng.normal(size=(25, 250))), rng.normal(0.08, 0.05, 25)
        target = 0.1 * np.sort(mean)[-10:].sum() + beyond
        fields = {"A": [np.ones(25), mean], "row_lower": [1, target], "row_upper": [1, None], "lower": 0, "upper": 0.1}
        result = solve(problem := Problem(Q=covariance, **fields))
        assert result.status == status
        if status == "optimal":
            assert_optimal(problem, result)


def test_a_target_held_at_our_own_optimum_is_met():
    for seed in range(120):
        first = with_optimum(seed, 2).problem
        x = solve(first).x
        gradient = first.Q @ x + first.c
        rows = {"row_lower": np.r_[first.row_lower, -np.inf], "row_upper": np.r_[first.row_upper, gradient @ x]}
        assert solve(first.replace(A=np.vstack([first.A.toarray(), gradient]), **rows)).status == "optimal", seed


@pytest.mark.parametrize("unit", [1, 1e9, 1e15])
def test_a_row_in_large_units_hides_no_ray(unit):
    problem = Problem(c=[-0.1, -0.1], A=[[unit, unit]], row_lower=[unit], lower=0)
    assert_unbounded(problem, solve(problem))


@pytest.mark.parametrize(("slope", "status"), [(1e-16, "optimal"), (1e-6, "unbounded")])
def test_a_slope_that_is_only_rounding_is_not_unbounded(slope, status):
    assert solve(Problem(c=[1, -slope], A=[[1, 1]], row_lower=[1], lower=0)).status == status


def test_the_rounding_of_a_column_times_a_far_origin_proves_nothing():
    problem = redundant(129, status="unbounded")[0]
    assert solve(disguises.from_origin(problem, np.full(problem.n, 1e7))).status == "unbounded"
