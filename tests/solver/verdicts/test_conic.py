import math

import numpy as np
import pytest

from kernelqp import Problem, Solver, solve
from tests.support.conic import GENERATORS, assert_infeasible, assert_optimal, assert_verdict, with_optimum

DISC = {"c": [-3, -4], "cone_matrix": [[0, 0], [1, 0], [0, 1]], "cone_offset": [2, 0, 0], "cone_sizes": [3]}
ROUND = {"c": [-3, -4], "row_Q": {0: 2 * np.eye(2)}, "row_upper": [4]}


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("generate", GENERATORS)
def test_generated_problems_get_their_known_verdict(generate, spread):
    for seed in range(30):
        known = generate(seed, spread)
        assert_verdict(known.problem, result := solve(known.problem), known.status)
        if known.status == "optimal":
            assert result.objective == pytest.approx(known.objective, rel=1e-9)


def test_a_unique_solution_is_found_to_rounding():
    for seed in range(30):
        known = with_optimum(seed, 3, unique=True)
        result = solve(known.problem)
        assert result.polished
        np.testing.assert_allclose(result.x, known.x, rtol=1e-9)


def test_a_cone_has_its_dual_vector_and_a_quadratic_row_its_price():
    disc, round_ = solve(Problem(**DISC)), solve(Problem(**ROUND))
    np.testing.assert_allclose([disc.x, round_.x], [[1.2, 1.6]] * 2, rtol=1e-14)
    np.testing.assert_allclose(disc.z, [5, -3, -4], rtol=1e-14)
    np.testing.assert_allclose([round_.y, round_.row_values], [[-1.25], [4]], rtol=1e-14)
    assert (len(disc.y), len(disc.row_values), round_.z) == (0, 0, None)


def test_maximising_reverses_the_dual_values():
    problem = Problem(**DISC | {"c": [3, 4]}, sense="maximize")
    assert_optimal(problem, result := solve(problem))
    np.testing.assert_allclose(result.z, [-5, 3, 4], rtol=1e-14)


def test_what_does_not_bind_has_dual_values_of_exactly_zero():
    result = solve(Problem(**DISC | ROUND, Q=10 * np.eye(2)))
    assert result.polished
    assert not result.z.any()
    assert not result.y.any()


def market(n=25):
    rng = np.random.default_rng(0)
    F = 0.01 * rng.normal(size=(2 * n, n)) / math.sqrt(n) + 0.002
    return rng.normal(4e-4, 3e-4, n), F, 1.1 * np.linalg.norm(F.mean(axis=1))


def as_quadratic_row(wealth):
    mean, F, risk = market()
    sides = {"row_lower": [wealth, None], "row_upper": [wealth, (wealth * risk) ** 2]}
    return Problem(c=-mean, A=[np.ones(len(mean)), 0 * mean], row_Q={1: 2 * F.T @ F}, lower=0, **sides)


def as_cvxpy_writes_it(wealth):
    """The variance t is the last variable, and the cone is (1 + t, 1 − t, 2Fx)."""
    mean, F, risk = market()
    t = np.eye(len(mean) + 1)[-1]
    cone = {"cone_matrix": np.vstack([t, -t, np.c_[2 * F, np.zeros(len(F))]]), "cone_sizes": [len(F) + 2]}
    sides = {"row_lower": [wealth, None], "row_upper": [wealth, (wealth * risk) ** 2]}
    offset = np.r_[1, 1, np.zeros(len(F))]
    return Problem(c=np.r_[-mean, 0], A=[1 - t, t], lower=np.where(t, -np.inf, 0), cone_offset=offset, **cone, **sides)


@pytest.mark.parametrize("wealth", [1e-6, 1e-3, 1e4, 1e6, 1e8, 1e10])
@pytest.mark.parametrize("build", [as_quadratic_row, as_cvxpy_writes_it])
def test_a_variance_limit_in_money_gives_the_weights_and_the_price_of_one_in_shares(build, wealth):
    shares, money = solve(as_quadratic_row(1)), solve(problem := build(wealth))
    assert_optimal(problem, money)
    assert shares.y[1] < 0
    np.testing.assert_allclose(money.x[: len(shares.x)] / wealth, shares.x, atol=1e-12)
    assert money.y[1] * wealth == pytest.approx(shares.y[1], rel=1e-10)
    assert money.iterations <= shares.iterations + 5


@pytest.mark.parametrize("wealth", [1, 1e8])
@pytest.mark.parametrize("build", [as_quadratic_row, as_cvxpy_writes_it])
def test_too_low_a_variance_limit_is_infeasible(build, wealth):
    problem = build(wealth)
    problem = problem.replace(row_upper=problem.row_upper * [1, 0.01])
    assert_infeasible(problem, solve(problem))


@pytest.mark.parametrize("level", [1e3, 1e5, 1e6])
def test_the_origin_does_not_matter(level):
    disc = Problem(**DISC | {"cone_offset": [2, -level, -level]})
    round_ = Problem(**ROUND | {"row_upper": [4 - 2 * level**2]}, A=[[-2 * level] * 2])
    for problem, rounding in ((disc, 1e-15 * level), (round_, 1e-15 * level**2)):
        result = solve(problem)
        assert result.status == "optimal"
        np.testing.assert_allclose(result.x - level, [1.2, 1.6], atol=rounding)


def test_a_risk_limit_that_is_small_beside_the_origin_gives_the_same_weights():
    (mean, F, risk), shares = market(), solve(as_quadratic_row(1)).x
    origin = np.random.default_rng(1).uniform(5e5, 1e6, len(mean))
    cone = {
        "cone_matrix": np.vstack([0 * mean, F]),
        "cone_offset": np.r_[risk, -F @ origin],
        "cone_sizes": [len(F) + 1],
    }
    result = solve(Problem(c=-mean, A=[np.ones(len(mean))], b=1 + origin.sum(), lower=origin, **cone))
    np.testing.assert_allclose(result.x - origin, shares, atol=1e-6)


def test_a_tracking_error_in_money_that_is_multiplied_out_takes_no_more_steps():
    def solved(wealth):
        (mean, F, risk), index = market(), np.full(25, wealth / 25)
        Q = 2 * (F.T @ F) * np.outer(sizes := np.logspace(-2, 0, 25), sizes)
        sides = {"row_lower": [wealth, None], "row_upper": [wealth, (wealth * risk / 200) ** 2 - index @ Q @ index / 2]}
        return solve(Problem(c=-mean, A=[np.ones(25), -Q @ index], row_Q={1: Q}, lower=0, **sides))

    shares, money = solved(1), solved(1e8)
    np.testing.assert_allclose(money.x / 1e8, shares.x, atol=1e-10)
    assert shares.y[1] < 0
    assert money.iterations <= shares.iterations + 5


def test_cones_at_their_tips_are_exact_in_money():
    """A group lasso, in which the second group is not worth its cost."""
    cones = {"cone_matrix": np.eye(6)[[4, 0, 1, 5, 2, 3]], "cone_sizes": [3, 3]}
    result = solve(Problem(Q=np.diag([1, 1, 1, 1, 0, 0]), c=1e10 * np.array([-3, -4, 0.3, 0.1, 1, 1]), **cones))
    assert result.polished
    np.testing.assert_allclose(result.x, [2.4e10, 3.2e10, 0, 0, 4e10, 0], rtol=1e-13, atol=1e-8)


def test_a_parabola_with_a_slight_cost_is_not_taken_for_a_ray():
    cone = {"cone_matrix": [[0, 1], [0, -1], [2, 0]], "cone_offset": [1, 1, 0], "cone_sizes": [3]}
    for problem in (
        Problem(c=[-1, 1e-6], **cone),
        Problem(c=[-1, 1e-6], A=[[0, -1]], row_Q={0: [[2, 0], [0, 0]]}, row_upper=0),
    ):
        result = solve(problem)
        assert result.status == "optimal"
        assert result.x[0] == pytest.approx(5e5)


def test_infeasibility_that_has_no_exact_certificate_is_proved_to_rounding():
    """t ≥ ‖(t, 1)‖ is missed by ever less as t grows."""
    result = solve(Problem(c=[1], cone_matrix=[[1], [1], [0]], cone_offset=[0, 0, 1], cone_sizes=[3]))
    assert result.status == "infeasible"


def test_cones_of_fixed_variables_are_met_or_not():
    assert solve(Problem(**DISC, lower=[1, 1], upper=[1, 1])).status == "optimal"
    assert solve(Problem(**DISC, lower=[1.2, 1.6], upper=[1.2, 1.6])).status == "optimal"
    problem = Problem(**DISC, lower=[2, 1], upper=[2, 1], cone_names=["reach"])
    assert_infeasible(problem, result := solve(problem))
    assert "cone 'reach'" in result.message


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"row_Q": {0: -np.eye(2)}}, "positive semidefinite, as it has an upper limit, but Q[0,0], for x[0], is -1"),
        ({"row_Q": {0: [[1, 2], [2, 1]]}}, "an eigenvalue of about -1"),
        ({"row_upper": None, "row_lower": [1]}, "negative semidefinite, as it has a lower limit"),
    ],
)
def test_the_wrong_curvature_of_a_row_is_nonconvex(changes, said):
    result = solve(Problem(**ROUND | changes, row_names=["risk"]))
    assert result.status == "nonconvex"
    assert result.message.startswith("The Q of row 'risk' must be")
    assert said in result.message


def test_a_row_that_is_indefinite_by_its_rounding_is_solved_with_a_warning():
    result = solve(Problem(c=[-1, -1], row_Q={0: [[1, 1.000001], [1.000001, 1]]}, row_upper=2, lower=0))
    assert result.objective == pytest.approx(-2, rel=1e-5)
    assert "The Q of row 0 is slightly indefinite" in result.warnings[0]


def test_a_quadratic_row_with_no_side_has_its_value_whatever_its_curvature():
    result = solve(Problem(c=[1, 1], row_Q={0: [[0, 1], [1, 0]]}, row_upper=[None], lower=[2, 3]))
    assert result.row_values.tolist() == [6]


def test_a_solver_follows_each_update():
    solver = Solver(Problem(**DISC | ROUND))
    for changes, radius in (
        ({"row_upper": [1]}, 1),
        ({"cone_offset": [0.5, 0, 0]}, 0.5),
        ({"row_Q": {0: 32 * np.eye(2)}}, 0.25),
    ):
        solver.solve()
        solver.update(**changes)
        assert solver.solve().objective == pytest.approx(-5 * radius, rel=1e-13)


def test_the_kernel_steers_the_cones():
    problem = Problem(**DISC, Q=[[2, 1], [1, 1]])
    first, second = (solve(problem, kernel=kernel) for kernel in ("hyperbolic", "logarithmic"))
    np.testing.assert_allclose(first.x, second.x)
    assert [row.mu for row in first.trace] != [row.mu for row in second.trace]


def test_vertex_and_sensitivity_say_that_they_do_not_apply():
    result = solve(Problem(**DISC), vertex=True, sensitivity=True)
    assert (result.status, result.is_vertex, result.sensitivity) == ("optimal", False, None)
    assert "do not apply with cones" in result.warnings[0]
