"""The contract's promises, recomputed in dense arithmetic from the problem and the result alone."""

import numpy as np


def _nodes(problem):
    rows = np.vstack([problem.A.toarray(), np.eye(problem.n)])
    return rows, np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]


def _support(multipliers, lower, upper):
    bounds = np.where(multipliers > 0, lower, upper)
    assert np.isfinite(bounds[multipliers != 0]).all()
    return multipliers * np.where(multipliers == 0, 0, bounds)


def assert_optimal(problem, result, eps_abs=1e-8, eps_rel=1e-8):
    """A tolerance is widened only by the rounding of this check's own sums."""
    assert result.status == "optimal", result.message
    rows, lower, upper = _nodes(problem)
    sign = -1 if problem.sense == "maximize" else 1
    Q, c, x, w = sign * problem.Q.toarray(), sign * problem.c, result.x, sign * np.r_[result.y, result.s]
    assert np.all(np.maximum(lower - rows @ x, rows @ x - upper) <= eps_abs + (eps_rel + 1e-14) * (abs(rows) @ abs(x)))
    terms = np.r_[Q @ x, c, problem.A.T @ result.y, result.s]
    rounding = 1e-14 * (abs(Q) @ abs(x) + abs(c) + abs(rows.T) @ abs(w))
    assert np.all(abs(Q @ x + c - rows.T @ w) <= eps_abs + eps_rel * abs(terms).max() + rounding)
    support, objective = _support(w, lower, upper), x @ Q @ x / 2 + c @ x
    rounding = 1e-14 * (abs(x) @ (abs(Q) @ abs(x) + abs(c)) + abs(support).sum())
    assert abs(x @ Q @ x + c @ x - support.sum()) <= eps_abs + eps_rel * abs(objective) + rounding
    assert abs(result.objective - (sign * objective + problem.c0)) <= rounding + 1e-14 * abs(problem.c0)


def assert_polished(problem, result):
    assert_optimal(problem, result)
    rows, lower, upper = _nodes(problem)
    w = (-1 if problem.sense == "maximize" else 1) * np.r_[result.y, result.s]
    misses, terms = abs(rows @ result.x - np.where(w > 0, lower, upper)), abs(rows) @ abs(result.x)
    assert result.polished
    assert np.all(misses[w != 0] <= 1e-12 * (1 + terms[w != 0]))


def assert_infeasible(problem, result):
    assert result.status == "infeasible", result.message
    rows, lower, upper = _nodes(problem)
    w = np.r_[result.certificate.y, result.certificate.s]
    support = _support(w, lower, upper).sum()
    assert support > 0
    assert abs(rows.T @ w).max() <= 1e-6 * min(support, abs(w).max())


def assert_unbounded(problem, result):
    assert result.status == "unbounded", result.message
    rows, lower, upper = _nodes(problem)
    ray = result.certificate.x
    gain, moves = (1 if problem.sense == "maximize" else -1) * problem.c @ ray, rows @ ray
    blocked = np.where(moves > 0, np.isfinite(upper), np.isfinite(lower))
    assert gain > 0
    assert abs(np.r_[problem.Q @ ray, moves * blocked]).max() <= 1e-6 * min(gain, abs(ray).max())


def assert_verdict(problem, result, status):
    {"optimal": assert_optimal, "infeasible": assert_infeasible, "unbounded": assert_unbounded}[status](problem, result)


def assert_same_problem(first, second, names=True):
    for field in ("c", "c0", "row_lower", "row_upper", "lower", "upper", "sense", "cone_offset", "cone_sizes"):
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field), field)
    assert first.row_Q.keys() == second.row_Q.keys()
    for row, matrix in first.row_Q.items():
        np.testing.assert_array_equal(matrix.toarray(), second.row_Q[row].toarray(), f"row_Q[{row}]")
    for field in ("Q", "A", "cone_matrix"):
        np.testing.assert_array_equal(getattr(first, field).toarray(), getattr(second, field).toarray(), field)
    for field in ("name", "variable_names", "row_names", "cone_names") if names else ():
        assert getattr(first, field) == getattr(second, field)
