"""Warm starts with cones and quadratic rows."""

import numpy as np
import pytest

from kernelqp import Problem, Solver, solve
from tests.support import conic
from tests.support.plans import risk_limit


@pytest.mark.parametrize("lower", [0, None])
@pytest.mark.parametrize("as_row", [True, False])
@pytest.mark.parametrize("points", [10, 30])
def test_along_a_frontier_a_warm_solve_takes_at_most_six_tenths_of_the_steps(points, as_row, lower):
    steps = []
    for seed in range(3):
        problem, limited, _ = risk_limit(seed, 40, as_row, lower)
        (solver := Solver(problem.replace(**limited(1.05)))).solve()
        for factor in np.linspace(1.05, 2, points)[1:]:
            solver.update(**limited(factor))
            conic.assert_optimal(solver.problem, warm := solver.solve())
            steps.append([warm.iterations, solve(solver.problem).iterations])
    assert np.divide(*np.sum(steps, axis=0)) <= 0.6


@pytest.mark.parametrize("as_row", [True, False])
def test_new_limits_and_fixed_variables_need_no_set_up(as_row):
    problem, limited, _ = risk_limit(0, 40, as_row)
    (solver := Solver(problem.replace(**limited(1.3)))).solve()
    arena = solver._workspace._setup.system_arena_address
    for change in (limited(1.4), {"upper": np.r_[np.zeros(5), np.ones(35)]}, {"upper": 1}):
        solver.update(**change)
        conic.assert_optimal(solver.problem, solver.solve())
        assert solver._workspace._setup.system_arena_address == arena


@pytest.mark.parametrize("seed", range(60))
def test_after_any_change_a_warm_solve_agrees_with_a_cold_one(seed):
    rng, problem = np.random.default_rng(seed), conic.with_optimum(seed, seed % 2 * 2).problem
    x = (solver := Solver(problem)).solve().x
    for size in (0, 1e-4, 1e-2, 0.3):
        is_fixed = rng.random(problem.n) < size
        bounds = {"lower": np.where(is_fixed, x, problem.lower), "upper": np.where(is_fixed, x, problem.upper)}
        solver.update(c=problem.c * (1 + size * rng.normal(size=problem.n)), **bounds)
        warm, cold = solver.solve(), solve(solver.problem)
        if cold.status != "stalled":
            conic.assert_verdict(solver.problem, warm, cold.status)


def test_a_result_brings_its_z_and_one_for_other_cones_is_left_out():
    fields = {"cone_matrix": [[0, 0], [0, 0], [1, 0], [0, 1]], "cone_offset": [5, 1, 0, 0], "cone_sizes": [1, 3]}
    first = solve(problem := Problem(sense="maximize", c=[3, 4], upper=9, **fields))
    assert solve(problem, warm_start=first).iterations <= 1 < first.iterations
    assert solve(problem.replace(cone_matrix=None), warm_start=first).x == pytest.approx([9, 9])
    assert solve(problem, warm_start={"x": [0, 0], "z": [1, 2]}).x == pytest.approx([0.6, 0.8])


def test_a_bound_that_was_priced_and_has_moved_far_off_does_not_jam_the_steps():
    problem, limited, _ = risk_limit(0, 40, True)
    (solver := Solver(problem.replace(**limited(1.4), upper=np.r_[np.zeros(5), np.ones(35)]))).solve()
    solver.update(upper=1)
    assert [row.restart for row in solver.solve().trace if row.restart] == []


def test_a_round_whose_z_is_outside_its_cone_is_not_taken_for_an_optimum():
    """The least of a·x³ − b·x near x = 1e-6, in the variables x³, x and x². At 0, the rounding of z hides the slope."""
    G = [[0, 0, 1], [0, 0, -1], [0, 2, 0], [1, 1, 0], [1, -1, 0], [0, 0, 2]]
    problem = Problem(c=[1e18 / 3, -1e6, 0], cone_matrix=G, cone_offset=[1, 1, 0, 0, 0, 0], cone_sizes=[3, 3])
    for seed in range(60):
        (solver := Solver(problem)).solve()
        factors = 1 + 0.3 * np.random.default_rng(seed).uniform(-1, 1, 4)
        solver.update(c=problem.c * factors[:3], cone_offset=problem.cone_offset * factors[3])
        assert solver.solve().objective == pytest.approx(solve(solver.problem).objective, rel=1e-6)
