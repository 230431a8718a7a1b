"""A solver keeps its set-up when only bounds change, as they do at each node of a search."""

import numpy as np
import pytest

from benchmarks.problems import dense_portfolio
from kernelqp import Problem, Solver, solve
from tests.support.checks import assert_infeasible, assert_optimal, assert_verdict
from tests.support.generators import with_optimum


def needs_set_up(solver, **changes):
    solver.update(**changes)
    earlier = solver._workspace._setup.system_arena_address
    assert_verdict(solver.problem, result := solver.solve(), (cold := solve(solver.problem)).status)
    assert (result.objective or 0) == pytest.approx(cold.objective or 0, rel=1e-7, abs=1e-7)
    return solver._workspace._setup.system_arena_address != earlier


def with_fixed(problem, variables, value=0.0):
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[variables] = upper[variables] = value
    return {"lower": lower, "upper": upper}


def test_variables_are_fixed_and_freed_and_bounds_come_and_go():
    solver = Solver(problem := dense_portfolio(40))
    solver.solve()
    for variables in ([0], [1, 2], [], range(15), [39]):
        assert not needs_set_up(solver, **with_fixed(problem, list(variables), 0.01))
    assert not needs_set_up(solver, lower=-0.1, upper=None)
    assert not needs_set_up(solver, lower=-0.1, upper=0.1)


def test_a_model_that_is_mostly_idle_gives_way_to_a_smaller_one():
    solver = Solver(problem := dense_portfolio(40).replace(upper=1))
    solver.solve()
    assert needs_set_up(solver, **with_fixed(problem, list(range(30))))


def test_a_variable_that_was_fixed_at_first_needs_one_more_set_up():
    problem = dense_portfolio(40)
    solver = Solver(problem.replace(**with_fixed(problem, [0])))
    solver.solve()
    assert [needs_set_up(solver, **with_fixed(problem, [j])) for j in (1, 0, 1, 2)] == [True, False, False, False]


def test_a_conflict_that_presolve_finds_leaves_the_set_up_and_loses_no_change_of_Q():
    problem = Problem(Q=np.eye(6) + 1, c=-np.arange(6), A=[[1, 1, 0, 0, 0, 0]], row_lower=1, lower=0, upper=3)
    (solver := Solver(problem)).solve()
    solver.update(Q=2 * np.eye(6) + 1, **with_fixed(problem, [0, 1]))
    assert_infeasible(solver.problem, solver.solve())
    assert not needs_set_up(solver, lower=0, upper=3)


@pytest.mark.parametrize("seed", range(40))
def test_any_bounds_give_what_a_cold_solve_does(seed):
    rng, problem = np.random.default_rng(seed), with_optimum(seed, seed % 2 * 2).problem
    x = (solver := Solver(problem)).solve().x
    for _ in range(8):
        variables = np.flatnonzero(rng.random(problem.n) < 0.2)
        values = np.clip(x + rng.choice([0, 0.01]) * rng.normal(size=problem.n), problem.lower, problem.upper)
        is_free = rng.random(problem.m) < 0.1
        sides = {"row_lower": np.where(is_free, -np.inf, problem.row_lower)}
        sides["row_upper"] = np.where(is_free, np.inf, problem.row_upper)
        needs_set_up(solver, **with_fixed(problem, variables, values[variables]), **sides)


def test_a_vertex_is_found_with_idle_variables():
    problem = Problem(c=[1, 1, 0, 1, 1], A=[[1, 1, 0, 1, 1], [1, 0, 1, 0, 0]], row_lower=1, lower=0, upper=2)
    (solver := Solver(problem, vertex=True)).solve()
    solver.update(row_lower=[1, None])
    assert_optimal(solver.problem, result := solver.solve())
    assert (result.is_vertex, set(result.x) <= {0, 1, 2}) == (True, True)


def test_a_dense_Q_of_other_numbers_needs_no_set_up():
    (solver := Solver(problem := dense_portfolio(40))).solve()
    assert not needs_set_up(solver, Q=1.1 * problem.Q.toarray())
