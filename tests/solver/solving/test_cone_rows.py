"""Quadratic rows that describe one half of a second-order cone."""

import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp import Problem, Solver, solve
from tests.support import conic

X, Y, T, U, V, ONE = np.eye(6)
NAMES = {"variable_names": list("xytuv"), "row_names": ["limit", "sum"]}
AT_LEAST_0 = [None, None, 0, 0, 0]


def square(form):
    return np.outer(form, form)


def product(one, other):
    return (np.outer(one, other) + np.outer(other, one)) / 2


def with_row(M, sign=1, **changes):
    """The row is ξ'Mξ ≤ 0 for ξ = (x, 1), or its negative. The objective draws x to a point outside the cones."""
    n, side = len(M) - 1, -sign * M[-1, -1]
    sides = {"row_lower": [None if sign > 0 else side, None], "row_upper": [side if sign > 0 else None, 1e3]}
    fields = {"Q": np.eye(n), "c": np.resize([-9, 7, -1, -2, -1], n), "A": [sign * 2 * M[-1, :-1], np.ones(n)]}
    return Problem(**fields | sides | changes, row_Q={0: sign * 2 * M[:-1, :-1]})


def as_cone(problem, rows):
    rows = np.array(rows)
    cones = {"cone_matrix": rows[:, :-1], "cone_offset": rows[:, -1], "cone_sizes": [len(rows)]}
    return problem.replace(row_Q=None, row_lower=None, row_upper=[None, 1e3], **cones)


def of_cone(head, *tail):
    return sum(map(square, tail)) - square(head), [head, *tail]


FORMS = {
    "a covariance": (*of_cone(T, X + 0.3 * Y, 0.5 * Y), {"lower": AT_LEAST_0}),
    "a difference": (*of_cone(T, X - U, Y - V), {"lower": AT_LEAST_0}),
    "a shift": (*of_cone(T, X - ONE, Y - 2 * ONE), {"lower": AT_LEAST_0}),
    "a shifted head": (*of_cone(T - ONE / 3, X, 3 * ONE), {"lower": [None, None, 1 / 3, 0, 0]}),
    "a product": (*of_cone((U + V) / 2, (U - V) / 2, X + Y, Y), {"lower": AT_LEAST_0}),
    "a hyperbola": (*of_cone((U + V) / 2, (U - V) / 2, 3 * ONE), {"lower": AT_LEAST_0}),
    "a negative head": (*of_cone(-T, X, Y), {"upper": [None, None, 0, None, None]}),
    "a sum as the head": (*of_cone(T + U, X, Y), {"lower": AT_LEAST_0}),
    "the head in the tail": (*of_cone(T, X - T, Y - 2 * T), {"lower": AT_LEAST_0}),
    "no negative square or product": (*of_cone(T, X - T, Y - T, U - T, V - T), {"lower": AT_LEAST_0}),
    "a bound on the tail": (*of_cone(T, X - 2 * T), {"lower": [0, None, None, None, None]}),
    "bounds that rule a half out": (*of_cone(T, X), {"lower": [1, None, -0.5, None, None]}),
}


@pytest.mark.parametrize("sign", [1, -1], ids=["at most", "at least"])
@pytest.mark.parametrize(("M", "rows", "bounds"), FORMS.values(), ids=FORMS)
def test_a_row_is_solved_as_its_cone_and_keeps_its_dual_value(M, rows, bounds, sign):
    problem = with_row(M, sign, **bounds)
    conic.assert_optimal(problem, result := solve(problem))
    assert result.x == pytest.approx(solve(as_cone(problem, rows)).x, abs=1e-7)
    assert (sign * result.y[0] < 0, result.z, result.cone_sizes, result.warnings) == (True, None, None, ())
    assert result.row_values[0] == pytest.approx(-sign * M[-1, -1], abs=1e-7)
    maximised = solve(problem.replace(Q=-problem.Q, c=-problem.c, sense="maximize"))
    assert maximised.y == pytest.approx(-result.y)


@pytest.mark.parametrize("seed", range(150))
def test_a_row_of_any_signature_passes_only_if_it_is_convex(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    basis = np.linalg.qr(rng.normal(size=(n + 1, n + 1)))[0] if seed % 2 else rng.integers(-1, 2, (n + 1, n + 1))
    M = (basis * rng.choice([-1.0, 0, 1], n + 1, p=[0.25, 0.2, 0.55]) * rng.integers(1, 5, n + 1)) @ basis.T
    (values, vectors), of_Q = np.linalg.eigh(M), np.linalg.eigvalsh(M[:-1, :-1])
    # A small box about a point that is strictly inside, if there is one.
    centre = vectors[:-1, 0] / vectors[-1, 0] if abs(vectors[-1, 0]) > 0.05 else 1e3 * vectors[:-1, 0]
    units = 10.0 ** rng.integers(-2, 3, n)
    in_units = M * np.outer(np.r_[units, 1], np.r_[units, 1])
    free = with_row(in_units, Q=np.diag(units**2), c=rng.normal(size=n) * units)
    free = free.replace(row_upper=[free.row_upper[0], None])
    boxed = free.replace(lower=(centre - 0.1) / units, upper=(centre + 0.1) / units)
    is_convex, is_cone = of_Q[0] > -1e-9, np.count_nonzero(values < -1e-9) == 1
    assert (solve(free).status != "nonconvex") == is_convex
    result = solve(boxed)
    assert (result.status != "nonconvex") == (is_convex or is_cone)
    if is_cone and result.status == "optimal":
        conic.assert_optimal(boxed, result)


NOT_CONES = {
    "a hyperboloid of one sheet": square(X) - square(T) - square(ONE),
    "the same far out": square(X - 1e5 * ONE) - square(T) - 25 * square(ONE),
    "a linear term": square(X) - square(T) + product(Y, ONE),
    "two negative squares": square(X) - square(T) - square(U),
    "two beside a large offset": square(X - 1e8 * ONE) - square(T) - square(U),
    "the outside of a cone": square(T) - square(U) - square(V),
}


@pytest.mark.parametrize("M", NOT_CONES.values(), ids=NOT_CONES)
def test_any_other_indefinite_row_is_nonconvex(M):
    result = solve(with_row(M, lower=0, **NAMES))
    assert (result.status, "The Q of row 'limit' must be" in result.message) == ("nonconvex", True)


@pytest.mark.parametrize(
    ("M", "lower", "needed"),
    [
        (FORMS["a covariance"][0], None, {"t": 0}),
        (FORMS["a covariance"][0], [None, None, -1e-9, 0, 0], {"t": 0}),
        (square(X) - square(T - 2 * ONE), 0, {"t": 2}),
        (square(X) - product(U, V), [None, None, None, 0, None], {"v": 0}),
        (square(X) - product(U - ONE, V - 2 * ONE), None, {"u": 1, "v": 2}),
    ],
)
def test_with_both_halves_open_the_message_gives_the_bounds_that_mend_it(M, lower, needed):
    result = solve(problem := with_row(M, lower=lower, **NAMES))
    assert result.status == "nonconvex"
    assert result.message.endswith(": " + "; ".join(f"{name!r} >= {value}" for name, value in needed.items()) + ".")
    assert solve(problem.replace(lower=needed)).status == "optimal"


def test_at_the_tip_there_is_no_dual_value_and_a_warning_says_so():
    result = solve(with_row(square(X) + square(Y) - square(T), c=[1, 1, 5, 0, 0], lower=AT_LEAST_0, **NAMES))
    assert (result.x.tolist(), result.y[0]) == (pytest.approx([0] * 5, abs=1e-9), 0)
    assert ["tip of the cone of row 'limit'" in warning for warning in result.warnings] == [True]


def test_a_product_of_very_different_sizes_keeps_its_digits():
    M = square(ONE) - product(U, V)
    result = solve(with_row(M, Q=None, c=[0, 0, 0, 1e-9, 1e9], lower=0, A=np.zeros((2, 5))))
    assert result.x[3:] == pytest.approx([1e9, 1e-9], rel=1e-6, abs=0)


def test_a_head_in_large_units_is_not_taken_for_rounding():
    result = solve(
        with_row(square(X) - square(1e-9 * T), Q=None, c=[-1, 0, 0, 0, 0], lower=0, upper=2e9, A=np.zeros((2, 5)))
    )
    assert (result.x[0], result.warnings) == (pytest.approx(2), ())


def test_a_covariance_that_was_rounded_is_taken_with_a_warning():
    F = np.random.default_rng(0).normal(size=(3, 12))
    M = sp.block_diag([(F.T @ F).round(6), [[-1]], [[0]]]).toarray()
    result = solve(with_row(M, lower=[None] * 12 + [0]))
    assert (result.status, "slightly indefinite" in result.warnings[0]) == ("optimal", True)


def test_such_rows_stand_beside_convex_ones_and_given_cones():
    row_Q = {0: np.eye(5), 1: 2 * FORMS["a covariance"][0][:5, :5], 2: -2 * FORMS["a product"][0][:5, :5]}
    cones = {"cone_matrix": [0 * X[:5], X[:5]], "cone_offset": [0.7, 0], "cone_sizes": [2], "cone_names": ["x"]}
    sides = {"row_lower": [None, None, 0], "row_upper": [4, 0, None]}
    problem = Problem(c=[-9, 7, 1, 2, 1], row_Q=row_Q, lower=AT_LEAST_0, **sides, **cones)
    conic.assert_optimal(problem, cold := (solver := Solver(problem)).solve())
    assert (cold.cone_names, cold.cone_sizes, len(cold.z)) == (("x",), (2,), 2)
    solver.update(c=[-9, 7.1, 1, 2, 1])
    conic.assert_optimal(solver.problem, warm := solver.solve())
    assert warm.iterations <= cold.iterations / 2


def test_a_ray_may_run_along_the_cone():
    result = solve(with_row(square(X) - square(T), Q=None, c=[-2, 0, 1, 0, 0], lower=0, A=np.zeros((2, 5))))
    assert (result.status, result.certificate.x[0] <= result.certificate.x[2]) == ("unbounded", True)


def test_a_conflict_names_the_row_and_the_bound_that_makes_it_a_cone():
    problem = with_row(square(X) + square(Y) - square(T), lower=[3, None, 0, 0, 0], **NAMES).replace(upper={"t": 2})
    result = solve(problem, explain=True, relax_weights={"bounds": 1})
    assert (result.status, result.certificate, result.conflict.cones) == ("infeasible", None, [])
    members = list(map(str, result.conflict.rows + result.conflict.bounds))
    assert members == ["row 'limit' <= 0", "'x' >= 3", "'t' >= 0", "'t' <= 2"]
    assert result.relaxation.total == pytest.approx(1)


def test_many_small_rows_are_found_together():
    """The point with the least sum of distances to 600 others, which lie in pairs about (1, 2)."""
    around = np.random.default_rng(0).normal(size=(300, 2))
    points, count = np.array([1, 2]) + np.r_[around, -around], 600
    row_Q = {k: sp.coo_array(([2, 2, -2], ([0, 1, k + 2],) * 2), (count + 2,) * 2) for k in range(count)}
    fields = {"A": np.pad(-2 * points, [(0, 0), (0, count)]), "row_upper": -(points**2).sum(axis=1)}
    result = solve(Problem(c=np.r_[0, 0, np.ones(count)], row_Q=row_Q, lower=[None, None] + [0] * count, **fields))
    assert result.x[:2] == pytest.approx([1, 2])
