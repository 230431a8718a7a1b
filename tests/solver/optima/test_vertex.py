from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp import Problem, Solver, solve
from kernelqp.optima import corners, faces
from kernelqp.result import Status
from kernelqp.solving import analysis
from tests.support import plans
from tests.support.checks import assert_polished
from tests.support.disguises import from_origin
from tests.support.generators import with_optimum
from tests.support.problems import INFEASIBLE, SMALL


def assert_vertex(problem, result):
    """What binds fixes x, and what has no multiplier fixes the others as far as any inequality can."""
    assert_polished(problem, result)
    nodes = np.vstack([problem.A.toarray(), np.eye(problem.n)])
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    room = np.r_[1e-11 * (1 + abs(problem.A) @ abs(result.x)), np.zeros(problem.n)]
    binds = np.minimum(nodes @ result.x - lower, upper - nodes @ result.x) <= room
    rank, is_zero = np.linalg.matrix_rank, np.r_[result.y, result.s] == 0
    assert result.is_vertex == (rank(np.vstack([nodes[binds], problem.Q.toarray()])) == problem.n)
    assert result.is_vertex or "whole line" in result.warnings[-1]
    assert rank(nodes[~is_zero]) == np.count_nonzero(~is_zero) if not is_zero.all() else True


@pytest.mark.parametrize("plan", plans.PLANS)
def test_a_plan_with_ties_gets_a_vertex_in_whole_numbers(plan):
    for seed in range(20):
        result = solve(problem := plan(np.random.default_rng(seed)), vertex=True)
        assert_vertex(problem, result)
        assert result.is_vertex
        if plan in (plans.assignment, plans.transport):
            assert np.r_[result.x, result.y].tolist() == np.r_[result.x, result.y].round().tolist()


def test_a_battery_with_no_losses_never_charges_and_discharges_at_once():
    hours, eye = 24, np.eye(24)
    A = np.block([[eye, -eye, eye, 0 * eye], [0 * eye, -eye, eye, eye - np.eye(hours, k=-1)]])
    for rng in map(np.random.default_rng, range(10)):
        c, b = np.r_[rng.integers(1, 4, hours), np.zeros(3 * hours)], np.r_[rng.integers(2, 9, hours), np.zeros(hours)]
        x = solve(Problem(c=c, A=A, b=b, lower=0, upper=np.repeat([10, 3, 3, 6], hours)), vertex=True).x
        _, charge, discharge, _ = np.split(x, 4)
        assert not (charge * discharge).any()


def test_degenerate_problems_get_a_vertex_if_they_have_one():
    for seed in range(60):
        assert_vertex(problem := with_optimum(seed, size=20).problem, solve(problem, vertex=True))


def test_neither_the_origin_nor_the_units_nor_loose_tolerances_keep_it_from_a_vertex():
    for rng in map(np.random.default_rng, range(10)):
        problem, columns = plans.assignment(rng), 2.0 ** rng.integers(-15, 15, 16)
        scaled = problem.replace(c=problem.c * columns, A=problem.A.toarray() * columns)
        level = solve(from_origin(problem, np.full(16, 1.7e9)), vertex=True).x - 1.7e9
        for x in (solve(scaled, vertex=True).x * columns, level, solve(problem, vertex=True, eps_abs=1e-2).x):
            assert x == pytest.approx(x.round(), abs=1e-6)
            assert problem.c @ x == pytest.approx(solve(problem).objective)


def test_the_same_input_gives_the_same_vertex_and_a_solver_stays_at_it():
    solver = Solver(problem := plans.transport(np.random.default_rng(3)), vertex=True)
    answers = [solve(problem, vertex=True), solver.solve(), solver.solve()]
    assert len({(result.x.tobytes(), result.y.tobytes()) for result in answers}) == 1


def test_a_line_of_optima_has_no_vertex_and_still_an_optimum():
    result = solve(problem := Problem(c=[1, 1], A=[[1, 1]], row_lower=[1]), vertex=True)
    assert_polished(problem, result)
    assert (result.is_vertex, "whole line" in result.warnings[0]) == (False, True)


def test_where_its_linear_program_fails_the_optimum_stands(monkeypatch):
    problem = plans.assignment(np.random.default_rng(1))  # its x has a tie
    monkeypatch.setattr(faces.Face, "_solve", lambda *_given, **_more: solve(problem, max_iterations=0))
    result = solve(problem, vertex=True)
    assert (result.is_vertex, result.x.tolist()) == (False, solve(problem).x.tolist())
    assert "no vertex was found" in result.warnings[0]


@pytest.mark.parametrize("penalty", [1e4, 1e6, 1e7, 1e9])
@pytest.mark.parametrize("extra", [0, 1], ids=["unpaid", "paid"])
def test_a_penalty_does_not_keep_a_roster_from_whole_numbers(penalty, extra):
    for seed in range(15):
        problem = plans.soft_assignment(np.random.default_rng(seed), penalty, size=10 + seed % 3 * 5)
        problem = problem.replace(b=np.r_[1 + extra, np.ones(problem.m - 1)])
        assert_vertex(problem, result := solve(problem, vertex=True))
        assert (result.is_vertex, result.warnings) == (True, ())
        assert np.r_[result.x, result.y].tolist() == np.r_[result.x, result.y].round().tolist()


def test_x_stays_at_its_vertex_if_only_the_dual_values_fail(monkeypatch):
    def failing(*_):
        raise faces.Unsolved

    problem = plans.soft_assignment(np.random.default_rng(0), 1e6)
    whole = solve(problem, vertex=True)
    monkeypatch.setattr(analysis, "dual_vertex", failing)
    assert_polished(problem, result := solve(problem, vertex=True))
    assert (result.is_vertex, result.x.tolist()) == (False, whole.x.tolist())
    assert "x is a vertex, but no vertex was found for the dual values" in result.warnings[0]


@pytest.mark.parametrize("fault", ["stalls", "is rough"])
def test_a_linear_program_on_the_way_need_not_be_exact(monkeypatch, fault):
    def poorly(self, limits, solved=faces.Face._solve, **objective):
        result = solved(self, limits, **objective)
        if fault == "stalls":
            return replace(result, status=Status.STALLED, accuracy=1.0)
        return replace(result, x=result.x * (1 - 1e-7), row_values=result.row_values * (1 - 1e-7), polished=False)

    monkeypatch.setattr(faces.Face, "_solve", poorly)
    for rng in map(np.random.default_rng, range(5)):
        assert_vertex(problem := plans.soft_assignment(rng, 1e6), result := solve(problem, vertex=True))
        assert (result.is_vertex, set(result.x)) == (True, {0, 1})


def unpolished(monkeypatch, problem, x, y):
    """The result with `vertex`, if the solve itself gets no nearer than this point."""

    def begin(self, *given, begun=analysis.Analysis.__init__):
        begun(self, *given)
        multipliers = np.r_[problem.Q @ x + problem.c - problem.A.T @ y, y]
        self.point = self.point._replace(values=np.r_[x, problem.A @ x], multipliers=multipliers)
        self.is_polished = False

    monkeypatch.setattr(analysis.Analysis, "__init__", begin)
    monkeypatch.setattr(analysis, "find_moving", lambda *_: None)
    return solve(problem, vertex=True)


def test_a_small_flow_that_an_inexact_optimum_takes_for_none_is_found(monkeypatch):
    problem = Problem(c=[1, 2], A=[[1, 1]], b=[1 + 1e-9], lower=0, upper=1)
    assert_vertex(problem, result := unpolished(monkeypatch, problem, np.array([1 - 1e-9, 2e-9]), np.array([1.5])))
    assert (result.x[0], result.x[1], result.y[0]) == (1, pytest.approx(1e-9, rel=1e-6), 2)


@pytest.mark.parametrize("costs", [(1, 1 + 1e-9), (1 + 1e-9, 1)])
def test_a_near_tie_that_an_inexact_optimum_takes_for_a_tie_is_broken(monkeypatch, costs):
    problem = Problem(c=costs, A=[[1, 1]], b=[1], lower=0)
    assert_vertex(problem, result := unpolished(monkeypatch, problem, np.array([0.5, 0.5]), np.array([1 - 1e-9])))
    assert (result.is_vertex, result.x @ costs) == (True, 1)


def test_a_point_that_stays_inexact_is_not_called_a_vertex(monkeypatch):
    problem = Problem(Q=np.eye(2), c=[0, 0], A=[[1, 1]], b=[1])
    result = unpolished(monkeypatch, problem, np.array([0.5 + 1e-9, 0.5 - 1e-9]), np.array([0.5]))
    assert (result.status, result.is_vertex, result.polished) == ("optimal", False, False)
    assert result.warnings[-1].startswith("The solution is optimal, but no vertex was found")


@pytest.mark.parametrize(("n", "height", "power"), [(100, 1, 2), (100, 50, 2), (200, 50, 2), (1000, 1, 0.5)])
def test_a_long_chain_of_rows_does_not_spoil_an_exact_optimum(n, height, power):
    """A convex curve is fitted to noisy points."""
    points = height * np.linspace(0, 1, n) ** power + 0.1 * np.sin(np.arange(1, n + 1))
    bends = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    result = solve(Problem(Q=sp.eye_array(n), c=-points, A=bends, row_lower=0), vertex=True)
    assert (result.is_vertex, result.warnings) == (True, ())


def test_slacks_that_the_linear_program_all_but_closes_need_no_push_each(monkeypatch):
    def roughly(self, limits, solved=faces.Face._solve, **objective):
        result = solved(self, limits, **objective)
        return replace(result, x=result.x * (1 - 1e-11), row_values=result.row_values * (1 - 1e-11), polished=False)

    monkeypatch.setattr(faces.Face, "_solve", roughly)
    monkeypatch.delattr(corners.Corner, "_pushed")
    assert solve(plans.assignment(np.random.default_rng(1)), vertex=True).is_vertex


def test_a_variable_that_nothing_depends_on_goes_to_a_bound():
    problem = Problem(c=[1, 0], A=[[1, 0]], row_lower=[1], lower=[0, -1], upper=[5, 2])
    assert_vertex(problem, result := solve(problem, vertex=True))
    assert result.is_vertex


def test_it_is_null_unless_asked_for_and_false_without_an_optimum():
    assert solve(Problem(**SMALL)).is_vertex is None
    assert solve(Problem(**INFEASIBLE), vertex=True).is_vertex is False


def test_the_message_names_the_option_for_a_tie_and_only_for_a_tie():
    def named(problem, **options):
        message = solve(problem, **options).message
        return "option vertex" in message, "option sensitivity" in message

    tie = Problem(c=[1, 1], A=[[1, 1]], row_lower=[1], lower=0)
    assert (named(tie), named(tie, vertex=True)) == ((True, False), (False, False))
    full = Problem(**plans.COAL_AND_GAS)
    assert (named(full), named(full, sensitivity=True)) == ((False, True), (False, False))
    assert named(Problem(**SMALL)) == named(full.replace(b=[90])) == (False, False)
    for seed in range(20):
        x = solve(problem := plans.assignment(np.random.default_rng(seed))).x
        assert named(problem)[0] == (abs(x - x.round()).max() > 1e-6)
