"""A tiny entry of A may be a computed zero, or a real coefficient in small units."""

import numpy as np
import pytest

from kernelqp import Problem, Solver, solve
from tests.support.checks import assert_infeasible, assert_optimal
from tests.support.problems import SMALL, SMALL_X

JOULES_PER_TWH = 3.6e15


def plants(cap, energy=1.0):
    """100 TWh from coal, gas and wind, within a cap in Mt."""
    A = [[1, 1, 1], np.array([0.95, 0.4, 0.01]) / energy]
    sides = {"row_lower": [100 * energy, None], "row_upper": [100 * energy, cap]}
    return Problem(c=np.array([30, 50, 90]) / energy, A=A, lower=0, upper=100 * energy, **sides)


@pytest.mark.parametrize("cap", [50, 5, 200])
def test_a_carbon_cap_holds_with_energy_in_joules(cap):
    expected, result = solve(plants(cap)), solve(problem := plants(cap, JOULES_PER_TWH))
    assert_optimal(problem, result)
    assert result.x / JOULES_PER_TWH == pytest.approx(expected.x)
    assert (result.y[1], result.row_values[1]) == pytest.approx((expected.y[1], min(cap, 95)))
    assert result.warnings == ()


def test_a_carbon_cap_that_cannot_be_met_is_infeasible_in_joules():
    assert_infeasible(problem := plants(0.5, JOULES_PER_TWH), solve(problem))


def test_a_warm_solve_keeps_a_cap_that_did_not_bind_before():
    solver = Solver(plants(200, JOULES_PER_TWH))
    solver.solve()
    solver.update(row_upper=[100 * JOULES_PER_TWH, 50])
    assert solver.solve().row_values[1] == pytest.approx(50)


@pytest.mark.parametrize(
    ("fields", "x"),
    [
        ({"c": [1, 0], "A": [[1, 1], [1e-15, 0]], "row_lower": [1e15, 2], "lower": 0, "upper": [None, 0]}, 2e15),
        ({"c": [-1, 1], "A": [[1, 1], [1e-15, 0]], "row_lower": [1, None], "row_upper": [None, 2], "lower": 0}, 2e15),
        ({"c": [-1, 0], "A": [[1, 0], [-1e-15, 1]], "row_lower": [0, 0], "upper": [1000, 5e-16]}, 0.5),
    ],
    ids=["a floor", "the only cap", "a trace nutrient"],
)
def test_a_tiny_entry_that_decides_the_answer_is_kept(fields, x):
    assert_optimal(problem := Problem(**fields), result := solve(problem))
    assert result.x[0] == pytest.approx(x)


def test_a_row_of_noise_constrains_nothing_and_the_optimum_holds_with_it():
    arm = Problem(Q=np.eye(2), A=np.outer([np.sin(np.pi), -1], [2, 1]), b=[0, 0.5], lower=-1, upper=1)
    assert_optimal(arm, result := solve(arm))
    assert (result.x, result.warnings) == (pytest.approx([-0.2, -0.1]), ())
    assert result.row_values[0] == pytest.approx(-0.5 * np.sin(np.pi), rel=1e-9, abs=0)


def test_a_verdict_that_holds_only_without_the_noise_says_so():
    angles = np.array([0.5, 1.5]) * np.pi
    result = solve(Problem(Q=np.eye(2), A=np.c_[np.cos(angles), np.sin(angles)], row_lower=1))
    assert result.status == "infeasible"
    assert result.warnings[0].startswith("A[1,0] is -1.84e-16. That is rounding noise compared with the rest of the")
    result = solve(Problem(c=[-1, 0], A=[[1, 1], [1e-16, 1]], row_lower=[1, None], row_upper=[None, 1], lower=0))
    assert (result.status, "holds only without it" in result.warnings[0]) == ("unbounded", True)


def test_a_conflict_that_holds_with_the_noise_has_no_warning():
    problem = Problem(Q=np.eye(2), A=[[1e-16, 1], [1, 1]], row_lower=[2, 0], lower=-1, upper=1)
    assert_infeasible(problem, result := solve(problem))
    assert result.warnings == ()


@pytest.mark.parametrize("unit", [1e-12, 1e-16, 1e-30])
def test_data_in_small_units_is_not_noise(unit):
    problem, columns = Problem(**SMALL), np.array([1, unit])
    row = solve(problem.replace(A=problem.A * unit, row_upper=problem.row_upper * unit))
    Q = problem.Q.toarray() * np.outer(columns, columns)
    column = solve(problem.replace(Q=Q, c=problem.c * columns, A=problem.A.toarray() * columns))
    assert (row.x, column.x * columns) == (pytest.approx(SMALL_X), pytest.approx(SMALL_X))
    assert not any("noise" in warning for warning in row.warnings + column.warnings)


def test_a_solver_with_noise_keeps_its_set_up_and_its_own_problem():
    solver = Solver(problem := Problem(Q=np.eye(2), c=[-1, -1], A=[[1, 1], [1e-17, 1]], row_upper=[1, 1]))
    solver.solve()
    solver.update(row_upper=[1.1, 1])
    assert (result := solver.solve()).x == pytest.approx([0.55, 0.55])
    assert (result.iterations <= 1, solver.problem.A.nnz) == (True, problem.A.nnz)


def test_a_solution_beyond_a_limit_that_was_taken_for_none_says_so():
    result = solve(Problem(Q=[[1e-21]], c=[-1], upper=1e20))
    assert result.x == pytest.approx([1e21])
    assert "values of 1e20 or more" in result.warnings[-1]
