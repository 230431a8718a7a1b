"""The second stage of presolve. A later run would hide a fault in it, so these tests see that there was none."""

import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp import Problem, Solver, solve
from kernelqp.options import Options
from kernelqp.prepare.reductions.rounds import FEWEST_NODES
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving import driver, runs
from tests.support.checks import assert_infeasible, assert_optimal, assert_polished, assert_verdict
from tests.support.disguises import from_origin
from tests.support.redundant import INF, KINDS, redundant


@pytest.fixture
def models(monkeypatch):
    """For each model that is set up: whether it came from the second stage, and the nodes that it has kept."""
    seen, make = [], runs.Runs.make

    def noted(self, *given, **named):
        make(self, *given, **named)
        if (run := self.last).is_set_up and not (run.may_refresh and seen[-1][0] is False):
            seen.append((run.system.model.reduction.is_simplified, run.system.model.nodes.tolist()))

    monkeypatch.setattr(runs.Runs, "make", noted)
    return seen


def padded(problem):
    """With enough variables for the second stage to be tried, in a last row that only it removes."""
    zeros = np.zeros(FEWEST_NODES)
    Q, A = sp.block_diag([problem.Q, sp.diags_array(zeros)]), sp.block_diag([problem.A, [zeros + 1]])
    rows = {"row_lower": np.r_[problem.row_lower, -INF], "row_upper": np.r_[problem.row_upper, FEWEST_NODES + 1]}
    bounds = {"lower": np.r_[problem.lower, zeros], "upper": np.r_[problem.upper, zeros + 1]}
    return Problem(Q=Q, c=np.r_[problem.c, zeros + 1], A=A, **rows, **bounds)


def stages(models):
    return [2 if is_simplified else 1 for is_simplified, _ in models]


def without_reductions(problem):
    return driver.run(problem, Options(), Supervision(), driver.Workspace(may_simplify=False))


def large(seed=0, status="optimal"):
    """Large enough for the second stage to be tried unasked."""
    return redundant(seed, status=status, size=60)[0]


def in_other_units(problem, columns, rows):
    D = sp.diags_array(columns)
    sides = {"row_lower": problem.row_lower * rows, "row_upper": problem.row_upper * rows}
    bounds = {"lower": problem.lower / columns, "upper": problem.upper / columns}
    return Problem(
        Q=D @ problem.Q @ D, c=problem.c * columns, A=sp.diags_array(rows) @ problem.A @ D, **sides, **bounds
    )


def beside_two_squares(c, A, row_lower, row_upper, lower, upper=INF):
    """Minimise ½(x₀² + x₁²) + c'x."""
    Q = np.diag([1, 1] + [0] * (len(c) - 2))
    return Problem(Q=Q, c=c, A=A, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)


# Each with the nodes that are left.
SMALLEST = {
    "forcing row": ([0, 0, -1, -1], [[1, 1, 1, 2], [0, 0, 1, 1]], [1, -INF], [1, 0], 0, INF, [0, 1, 4]),
    "noisy forcing row": ([0, 0, -1, -1], [[1, 1, 1, 2], [0, 0, 1, 1]], [1, -INF], [1, 1e-16], 0, INF, [0, 1, 4]),
    "redundant row": ([0, 0, 1, 1], [[1, 1, 1, 2], [0, 0, 1, 1]], [2, -INF], [2, 2], 0, 1, [0, 1, 2, 3, 4]),
    "dominated column": ([0, 0, 1], [[1, 1, 1], [1, -1, 1]], -INF, -1, [-9, -9, 0], INF, [0, 1, 3, 4]),
    "free column": ([0, 0, 1], [[1, 1, 1], [2, -1, 1]], [1, -INF], [1, -1], -INF, INF, [0, 1, 4]),
    "implied free column": ([-3, 0, 1], [[-1, -1, 1]], 0, 0, 0, INF, [0, 1]),
    "row that must bind": ([-3, 0, 1], [[-1, -1, 1]], 0, INF, 0, INF, [0, 1]),
    "slack": ([-3, -3, 0], [[1, 1, 2]], 1, 1, 0, INF, [0, 1, 3]),
    "parallel row": ([0, 0], [[1, 1], [-2, -2]], [1, -INF], [INF, -4], 0, INF, [0, 1, 2]),
    "parallel column": ([0, 0, 1, 2], [[1, 1, 1, 2]], 4, 4, 0, [9, 9, 1, 1], [0, 1, 2, 4]),
    # And substitutions that would harm the second row.
    "growth": ([0, 0, 1], [[1, 1, 1], [1, 2, 99]], [1, -INF], [1, -1], -INF, INF, [0, 1, 2, 3, 4]),
    "lost digits": ([0, 0, 1], [[1, 1, 1], [1 + 1e-9, 2, 1]], [1, -INF], [1, -1], -INF, INF, [0, 1, 2, 3, 4]),
}


@pytest.mark.parametrize("name", SMALLEST)
def test_each_reduction_removes_its_nodes_and_gives_their_values_back(name, models):
    small = beside_two_squares(*SMALLEST[name][:-1])
    assert_polished(problem := padded(small), result := solve(problem))
    assert models == [(True, [node + FEWEST_NODES * (node >= small.n) for node in SMALLEST[name][-1]])]
    assert result.x[:2] == pytest.approx(without_reductions(problem).x[:2], abs=1e-12)


@pytest.mark.parametrize("kinds", [*((kind,) for kind in KINDS), KINDS], ids=[*(k.__name__ for k in KINDS), "all"])
@pytest.mark.parametrize("decades", [0, 3])
def test_an_optimum_is_exact_and_as_good_as_without_the_reductions(kinds, decades, models):
    for seed in range(15):
        (problem, objective), rng = redundant(seed, kinds), np.random.default_rng(seed)
        problem = in_other_units(problem, *(10 ** rng.uniform(-decades, decades, k) for k in (problem.n, problem.m)))
        models.clear()
        assert_polished(problem := padded(problem), result := solve(problem))
        assert stages(models) == [2]
        assert np.all((problem.lower <= result.x) & (result.x <= problem.upper))
        assert [result.objective, without_reductions(problem).objective] == pytest.approx([objective] * 2, abs=1e-8)
        last = result.trace[-1]  # the point that was polished
        assert last.objective == pytest.approx(objective, abs=10 * last.gap + 1e-3)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_certificate_is_carried_back_through_the_reductions(status, models):
    at_once = 0
    for seed in range(40):
        problem = padded(redundant(seed, status=status)[0])
        models.clear()
        assert_verdict(problem, solve(problem), status)
        at_once += stages(models) == [2]
    assert at_once >= 36


def test_the_same_nodes_go_in_any_units_and_from_any_origin(models):
    problem, rng = large(), np.random.default_rng(0)
    units = (2.0 ** rng.integers(-10, 10, count) for count in (problem.n, problem.m))
    for disguised in (problem, in_other_units(problem, *units), from_origin(problem, np.full(problem.n, 1e5))):
        assert_optimal(disguised, solve(disguised))
    assert stages(models) == [2, 2, 2]
    assert models[0] == models[1] == models[2]
    assert len(models[0][1]) < (problem.n + problem.m) / 1.5


@pytest.mark.parametrize("factor", [0.3, 3])
def test_a_chain_of_states_is_not_multiplied_out(factor, models):
    """xₜ = factor·xₜ₋₁ + uₜ + bₜ, where only every fiftieth state has bounds."""
    rng, identity = np.random.default_rng(0), sp.eye_array(steps := 500)
    limits = np.r_[np.where(np.arange(steps) % 50 == 49, 1, INF), np.ones(steps)]
    A = sp.hstack([identity - factor * sp.eye_array(steps, k=-1), -identity])
    c = np.r_[np.zeros(steps), rng.normal(size=steps)]
    problem = Problem(c=c, A=A, b=0.1 * rng.normal(size=steps), lower=-limits, upper=limits)
    assert_optimal(problem, result := solve(problem))
    assert stages(models) == [2]
    assert result.iterations <= 2 * without_reductions(problem).iterations


def test_a_maximum_has_its_own_signs(models):
    problem = large()
    problem = problem.replace(Q=-problem.Q, c=-problem.c, sense="maximize")
    assert_polished(problem, solve(problem))
    assert stages(models) == [2]


def test_a_conflict_that_the_reductions_meet_is_proved_without_them(models):
    problem = large()
    row = sp.csr_array(np.ones((1, problem.n)))
    sides = {"row_lower": np.r_[problem.row_lower, 1, 0], "row_upper": np.r_[problem.row_upper, INF, INF]}
    problem = problem.replace(A=sp.vstack([problem.A, row, -row]), **sides)
    assert_infeasible(problem, solve(problem))
    assert set(stages(models)) == {1}


def test_a_stall_after_the_reductions_is_followed_by_a_solve_without_them(models, monkeypatch):
    usual, problem = runs.PATIENCE, large()
    monkeypatch.setattr(runs, "PATIENCE", -1)
    assert_polished(problem, solve(problem, callback=lambda _: monkeypatch.setattr(runs, "PATIENCE", usual)))
    assert stages(models) == [2, 1]


def test_a_point_at_a_limit_keeps_its_bounds():
    result = solve(problem := large(), max_iterations=2)
    assert result.status == "iteration_limit"
    assert np.all((problem.lower <= result.x) & (result.x <= problem.upper))


def test_re_solves_share_one_model_and_leave_a_cold_solve_as_it_was(models):
    solver = Solver(problem := large())
    first = solver.solve()
    assert solver.solve().iterations == 0
    for factor in (1.1, 1.2):
        solver.update(Q=factor * problem.Q, c=factor * problem.c)
        assert_polished(solver.problem, result := solver.solve())
        assert result.objective == pytest.approx(factor * first.objective)
    assert stages(models) == [2, 1]
    solver.update(Q=problem.Q, c=problem.c)
    cold = solver.solve(warm_start=False)
    assert [v.tobytes() for v in (cold.x, cold.y, cold.s)] == [v.tobytes() for v in (first.x, first.y, first.s)]


def test_vertices_and_prices_are_found_without_the_reductions(models):
    result = solve(problem := large(), vertex=True, sensitivity={"rows": [0]})
    assert_optimal(problem, result)
    assert result.sensitivity.complete
    assert set(stages(models)) == {1}


def test_a_conflict_is_explained_from_a_certificate_that_came_through_the_reductions():
    result = solve(problem := large(status="infeasible"), explain=True)
    assert problem.m - 1 in [member.index for member in result.conflict.rows]
