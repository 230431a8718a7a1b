import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp import Problem, solve
from tests.support.checks import assert_infeasible, assert_optimal, assert_unbounded, assert_verdict
from tests.support.generators import GENERATORS, with_optimum
from tests.support.problems import INFEASIBLE, SMALL, SMALL_X, UNBOUNDED

# Problems from public bug reports against other solvers.
REPORTED = json.loads(Path(__file__).with_name("reported_cases.json").read_text())


@pytest.mark.parametrize("name", REPORTED)
def test_reported_cases_get_their_verdict(name):
    case = REPORTED[name]
    result = solve(problem := Problem(**case["problem"]))
    assert result.status == case["status"]
    if case["status"] != "nonconvex":
        assert_verdict(problem, result, case["status"])
    if "objective" in case:
        assert result.objective == pytest.approx(case["objective"], rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("generate", GENERATORS)
def test_generated_problems_get_their_known_verdict(generate, spread):
    for seed in range(30):
        known = generate(seed, spread)
        assert_verdict(known.problem, result := solve(known.problem), known.status)
        if known.status == "optimal":
            assert abs(result.objective - known.objective) <= 1e-7 * known.terms


@pytest.mark.parametrize(("generate", "most_stalls"), list(zip(GENERATORS, (0, 0, 9), strict=True)))
def test_rows_and_columns_scaled_by_a_million_either_way_get_no_false_verdict_and_few_stalls(generate, most_stalls):
    stalls = 0
    for seed in range(40):
        known = generate(seed, 6)
        if (result := solve(known.problem)).status == "stalled":
            stalls += 1
        else:
            assert_verdict(known.problem, result, known.status)
    assert stalls <= most_stalls


def permuted(problem, rng):
    rows, columns = rng.permutation(problem.m), rng.permutation(problem.n)
    vectors = {name: getattr(problem, name)[columns] for name in ("c", "lower", "upper")}
    sides = {"row_lower": problem.row_lower[rows], "row_upper": problem.row_upper[rows]}
    return Problem(Q=problem.Q[columns][:, columns], A=problem.A[rows][:, columns], **vectors, **sides)


def repeated(problem, rng):
    rows = np.r_[np.arange(problem.m), rng.permutation(problem.m)]
    return problem.replace(A=problem.A[rows], row_lower=problem.row_lower[rows], row_upper=problem.row_upper[rows])


def flipped(problem, _rng):
    return problem.replace(Q=-problem.Q, c=-problem.c, sense="maximize")


@pytest.mark.parametrize("change", [permuted, repeated, flipped])
@pytest.mark.parametrize("generate", GENERATORS)
def test_the_verdict_survives_a_change_of_form(generate, change):
    for seed in range(100, 112):
        known = generate(seed, 1)
        problem = change(known.problem, np.random.default_rng(seed))
        assert_verdict(problem, result := solve(problem), known.status)
        if known.status == "optimal":
            assert abs(result.objective * (-1 if change is flipped else 1) - known.objective) <= 1e-7 * known.terms


@pytest.mark.parametrize(
    ("fields", "x"),
    [
        ({"Q": [[2]], "c": [-4]}, [2]),
        ({"Q": [[2, 1], [1, 2]], "c": [-3, -3]}, [1, 1]),
        ({"Q": np.eye(2), "A": [[1, 1], [2, 2], [1, 1]], "b": [2, 4, 2]}, [1, 1]),
        ({"c": [1, 2], "A": [[1, 1]], "row_upper": [5], "lower": [1, 2], "upper": [1, 2]}, [1, 2]),
        ({"A": [[1, 1], [1, -1]], "b": [3, 1]}, [2, 1]),
        ({"c": [1, -1], "A": [[2, 0], [0, -4], [1, 1]], "row_lower": [2, -8, None]}, [1, 2]),
        ({"c": [1, 1], "A": [[1, 1], [1, 1]], "row_lower": [2, None], "row_upper": [None, 2], "upper": 1}, [1, 1]),
        (SMALL | {"upper": 1e10, "row_lower": [-1e10]}, SMALL_X),
    ],
    ids=["one variable", "no rows", "dependent", "all fixed", "no objective", "single rows", "no interior", "far"],
)
def test_corner_shapes_are_solved_with_their_duals(fields, x):
    assert_optimal(problem := Problem(**fields), result := solve(problem))
    assert result.x == pytest.approx(x, abs=1e-7)
    assert result.y.shape == (problem.m,)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_an_objective_of_any_size_gives_the_same_point(scale):
    problem = Problem(**SMALL)
    assert solve(problem.replace(Q=problem.Q * scale, c=problem.c * scale)).x == pytest.approx(SMALL_X)


@pytest.mark.parametrize("fields", [{"c": [1e308, 1e308], "lower": 10}, {"Q": [[1e-300]], "c": [1e300]}])
def test_an_optimum_beyond_double_precision_gets_no_verdict(fields):
    assert solve(Problem(**fields)).status == "stalled"


@pytest.mark.parametrize("method", ["predictor_corrector", "large_update"])
def test_data_of_any_magnitude_gives_a_status_and_an_optimum_has_its_point(method):
    rng = np.random.default_rng(0)
    for _ in range(150):
        sizes = rng.choice([-1, 0, 1], 9) * 10.0 ** rng.choice([-320, -300, -150, 0, 150, 300, 308], 9)
        fields = {"Q": np.diag(abs(sizes[:2])), "c": sizes[2:4], "A": sizes[4:8].reshape(2, 2), "row_lower": [-1, 1]}
        result = solve(Problem(**fields, upper=abs(sizes[8])), method=method, max_iterations=60)
        assert result.status != "optimal" or np.isfinite(np.r_[result.x, result.y, result.s, result.objective]).all()


def test_tiny_rows_are_not_taken_as_met():
    assert solve(Problem(**SMALL | {"A": [[1e-12, 1e-12]], "row_upper": [2e-12]})).x == pytest.approx(SMALL_X)
    assert solve(Problem(**INFEASIBLE | {"A": [[1e-12, 1e-12]], "row_lower": [3e-12]})).status == "infeasible"


def test_a_long_convex_fit_reaches_its_optimum_and_not_only_small_residuals():
    """The convex function nearest to a concave parabola is its mean, and the multipliers that show it are huge."""
    n = 3000
    data = -(np.linspace(-1, 1, n) ** 2)
    bends = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    result = solve(Problem(Q=sp.eye_array(n), c=-data, A=bends, row_lower=0))
    assert result.objective == pytest.approx(-n * data.mean() ** 2 / 2, rel=1e-7)


def test_active_bounds_are_met_exactly_and_prices_have_their_signs():
    fields = {"Q": np.eye(3) + 0.1, "c": [3, -3, 0], "lower": -1, "upper": 1}
    result = solve(Problem(**fields))
    assert (result.x[0], result.x[1], result.s[2]) == (-1, 1, 0)
    assert result.s[:2] == pytest.approx([2, -2])
    assert solve(flipped(Problem(**fields), None)).s[:2] == pytest.approx([-2, 2])


def test_a_conflict_is_told_by_the_users_names():
    assert_infeasible(problem := Problem(**INFEASIBLE), result := solve(problem))
    assert "row 'need' >= 3; 'a' <= 1; 'b' <= 1" in result.message
    assert (result.x, result.objective) == (None, None)


def test_a_ray_counts_only_for_a_feasible_problem():
    assert_unbounded(problem := Problem(**UNBOUNDED), solve(problem))
    both = Problem(c=[-1, 0, 0], A=[[0, 1, 1], [0, 1, 1]], row_lower=[2, None], row_upper=[None, 1])
    assert_infeasible(both, solve(both))


def test_a_solution_that_is_merely_huge_is_no_ray():
    result = solve(Problem(Q=[[1e-12, 0], [0, 1]], c=[-1, 0], A=[[1, -1]], row_lower=[0]))
    assert result.objective == pytest.approx(-5e11)


@pytest.mark.parametrize("n", [2, 400])
def test_negative_curvature_is_measured(n):
    def result_for(excess):
        pair = [[1, 1 + excess], [1 + excess, 1]]
        return solve(Problem(Q=1e6 * sp.block_diag([pair] * (n // 2)), lower=-1, upper=1))

    assert result_for(0.5).status == "nonconvex"
    assert float(re.search(r"about (\S+)\.$", result_for(0.5).message)[1]) == pytest.approx(-0.5, rel=0.02)
    assert result_for(2e-4).status == "nonconvex"
    assert result_for(2e-5).status == "optimal"
    assert "-2e-05" in result_for(2e-5).warnings[0]
    assert result_for(0).warnings == ()


def test_a_singular_covariance_is_convex_and_a_convex_maximum_is_not():
    covariance = np.cov(np.random.default_rng(0).standard_normal((40, 5)))
    problem = Problem(Q=covariance, A=np.ones(40), b=1, lower=0)
    assert_optimal(problem, solve(problem))
    assert "negative semidefinite" in solve(problem.replace(sense="maximize")).message


def test_limits_and_stalls_give_the_best_point_with_its_true_residuals():
    problem = with_optimum(4).problem.replace(c0=3)
    for options, status in (({"max_iterations": 1}, "iteration_limit"), ({"eps_abs": 0, "eps_rel": 0}, "stalled")):
        result = solve(problem, **options)
        dual = problem.Q @ result.x + problem.c - problem.A.T @ result.y - result.s
        assert result.status == status
        assert result.residuals.dual == pytest.approx(abs(dual).max(), abs=1e-10)
    assert solve(problem, max_iterations=1).iterations == 1
    assert solve(problem, time_limit=1e-9).status == "time_limit"
