import re

import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp import Problem, solve
from kernelqp.solving import report
from tests.support import everyday
from tests.support.checks import assert_infeasible, assert_optimal
from tests.support.problems import INFEASIBLE, SMALL


def was_raised(result):
    return any("was raised" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", everyday.KINDS)
def test_everyday_data_gets_the_answer_that_its_user_expects(kind):
    for seed in range(12):
        problem, best = everyday.KINDS[kind](np.random.default_rng(seed))
        result = solve(problem)
        if best is None:
            assert_infeasible(problem, result)
            continue
        assert result.status == "optimal", (seed, result.message)
        if not was_raised(result):
            assert_optimal(problem, result)
        rows, terms = problem.A @ result.x, abs(problem.A) @ abs(result.x)
        sides = np.clip(rows, problem.row_lower, problem.row_upper)
        assert np.all(abs(rows - sides) <= 1e-6 * (1 + abs(sides)) + 1e-13 * terms), seed
        assert everyday.objective(problem, result.x) <= best + 1e-6 * abs(best) + 1e-8, seed


def test_a_huge_cost_loosens_no_other_columns_dual_residual():
    problem, _ = everyday.soft_rows(np.random.default_rng(0), 1e15, paid=False)
    result = solve(problem)
    assert abs(problem.Q @ result.x + problem.c - problem.A.T @ result.y - result.s)[:6].max() < 1e-7


@pytest.mark.parametrize("sign", [1, -1])
def test_a_raised_diagonal_is_told_and_the_objective_is_the_users(sign):
    problem, _ = everyday.rounded_covariance(np.random.default_rng(1), 24, None, None)
    Q, diagonal = problem.Q.toarray(), problem.Q.diagonal()
    result = solve(problem.replace(Q=sign * Q, sense="minimize" if sign > 0 else "maximize"))
    amount = float(re.search(r"by up to (\S+)\. ", result.warnings[-1])[1])
    scaled_curvature = -np.linalg.eigvalsh(Q / np.sqrt(np.outer(diagonal, diagonal)))[0]
    assert -np.linalg.eigvalsh(Q)[0] < amount < 2 * scaled_curvature * diagonal.max()
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(sign * result.x @ Q @ result.x / 2, abs=1e-15),
    )
    assert np.all(abs(Q @ result.x - sign * result.y) <= 1.05 * amount * abs(result.x) + 1e-8)


@pytest.mark.parametrize(
    ("Q", "status", "words"),
    [
        ([[1, 0], [0, -1e-12]], "optimal", "Q[1,1], for x[1], is -1e-12"),
        ([[1, 1e-13], [1e-13, 0]], "optimal", ""),
        ([[1, 0], [0, -1e-10]], "nonconvex", "Q[1,1]"),
        ([[1, 1e-4], [1e-4, 0]], "nonconvex", "Q[1,1]"),
        (sp.block_diag([[[-1e-15]], [[1, 2], [2, 1]]]), "nonconvex", "eigenvalue of about -1"),
    ],
)
def test_only_an_entry_below_1e_minus_11_of_the_largest_is_a_rounded_zero(Q, status, words):
    result = solve(Problem(Q=Q, lower=0, upper=1))
    assert result.status == status
    assert words in " ".join((result.message, *result.warnings))
    assert bool(result.warnings) == ("-1e-12" in words)


def test_decimals_excuse_no_more_curvature_than_they_can_cause():
    problem, _ = everyday.rounded_covariance(np.random.default_rng(0), 90, 0, None)
    Q = problem.Q.toarray()
    assert solve(problem.replace(Q=Q - 1e-4 * np.eye(90))).status == "nonconvex"
    assert solve(problem.replace(Q=np.round(Q, 4))).status == "nonconvex"


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e4])
def test_an_infeasible_message_gives_the_size_of_the_conflict(size):
    message = solve(Problem(**INFEASIBLE | {"row_lower": [2 + size]})).message
    assert float(re.search(r"violation is at least (\S+)\. ", message)[1]) == pytest.approx(size, rel=0.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"upper": [1e12, None]}, "upper bound of 'a' is 1e+12"),
        ({"row_lower": [-1e15]}, "lower bound of row 0 is -1e+15"),
        ({"c": [1e15, -5]}, "cost of 'a' is 1e+15"),
        ({"A": [[1, 1e9]]}, "column of 'b' ranges"),
    ],
)
def test_without_a_verdict_the_likely_cause_is_named_unless_it_was_only_a_deadline(change, words, monkeypatch):
    problem = Problem(**SMALL | change, variable_names=["a", "b"])
    assert words not in solve(problem, max_iterations=0).message
    monkeypatch.setattr(report, "MANY_STEPS", 0)
    result = solve(problem, max_iterations=0)
    assert (result.status, words in result.message) == ("iteration_limit", True), result.message


def test_well_scaled_data_is_not_blamed_and_tolerances_beyond_reach_are(monkeypatch):
    monkeypatch.setattr(report, "MANY_STEPS", 0)
    problem = everyday.generators.with_optimum(4).problem
    assert solve(problem, max_iterations=1).message.count(". ") == 2
    result = solve(problem, eps_abs=0, eps_rel=1e-19)
    assert (result.status, result.accuracy < 1e-12, "double precision" in result.message) == ("stalled", True, True)


def test_the_best_point_only_gets_better_where_the_optimum_is_zero():
    problem, _ = everyday.rebalancing(np.random.default_rng(0), 1e11, squared=True)
    results = [solve(problem, max_iterations=limit) for limit in (5, 10, 15, 20)]
    objectives = [result.objective for result in results]
    assert objectives == sorted(objectives, reverse=True)
    assert objectives[-1] < 1e-9 * objectives[0]
    assert solve(problem).accuracy is None


def test_an_absolute_tolerance_below_the_last_place_of_the_objective_is_mostly_met_and_never_falsely():
    solved = 0
    for rng in map(np.random.default_rng, range(100)):
        A, x = rng.random((10, 40)), 2e3 * rng.random(40)
        problem = Problem(Q=np.diag(10 * rng.random(40)), c=1e3 * rng.normal(size=40), A=A, b=A @ x, lower=1, upper=4e3)
        if (result := solve(problem, eps_abs=1e-9, eps_rel=0)).status != "stalled":
            assert_optimal(problem, result, 1e-9, 0)
            assert max(result.residuals.gap, result.residuals.dual) <= 1e-9 < np.spacing(result.objective)
            solved += 1
    assert solved >= 80
