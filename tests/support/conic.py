"""Seeded problems with cones and quadratic rows whose outcome is known, and the promises for such problems."""

from typing import NamedTuple

import numpy as np

from kernelqp import Problem

norm = np.linalg.norm


class Parts(NamedTuple):
    """Row i is A[i]x + ½‖F[i]x‖² ≤ upper[i]. The variables' bounds are rows 0 and 1 of `bounds`."""

    F0: np.ndarray
    c: np.ndarray
    A: np.ndarray
    F: list
    upper: np.ndarray
    bounds: np.ndarray
    cones: list  # of (G, h)


class Known(NamedTuple):
    problem: Problem
    status: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    z: np.ndarray | None = None
    objective: float | None = None


def _sparse(rng, *shape):
    return rng.normal(size=shape) * (rng.random(shape) < rng.choice([0.3, 1.0]))


def _facing(rng, size, state):
    """A t and a z whose product is 0: with t inside, with both on the rim, or with t at the tip."""
    tail, sizes = rng.normal(size=size - 1), rng.uniform(0.3, 3, 2)
    if state == "rim" and size > 1:
        return sizes[0] * np.r_[norm(tail), tail], sizes[1] * np.r_[norm(tail), -tail]
    inside = np.r_[norm(tail) + sizes[0], tail]
    return (inside, 0 * inside) if state == "inside" else (0 * inside, inside)


def _around(rng, x, size, *, may_bind=True):
    """Constraints that x meets, with multipliers for them: the parts, then y, s, z and their pull on x."""
    n, m = len(x), rng.integers(0, size // 3 + 2)
    A, F = _sparse(rng, m, n), [_sparse(rng, rng.choice([0, 1, n // 2, n]), n) for _ in range(m)]
    A[np.arange(m), rng.integers(n, size=m)] += 1
    y, s = (
        -rng.uniform(0.3, 3, count) * (rng.random(count) < share * may_bind) for count, share in ((m, 0.5), (n, 0.1))
    )
    upper = A @ x + [norm(own @ x) ** 2 / 2 for own in F] + (y == 0) * rng.uniform(0.3, 3, m)
    bounds = np.array([x - rng.choice([2, np.inf], n), x + np.where(s < 0, 0, rng.choice([2, np.inf], n))])
    pull, cones, z = A.T @ y + s + sum(weight * own.T @ (own @ x) for weight, own in zip(y, F, strict=True)), [], []
    for count in rng.choice([1, 2, 3, 3, 4, 7, 12], rng.integers(0 if any(own.any() for own in F) else 1, 5)):
        t, own = _facing(rng, count, rng.choice(["inside", "rim", "rim", "tip"]) if may_bind else "inside")
        G = _sparse(rng, count, n)
        cones.append((G, t - G @ x))
        z, pull = [*z, own], pull + G.T @ own
    return Parts(np.zeros((0, n)), np.zeros(n), A, F, upper, bounds, cones), y, z, pull


def _in_other_units(rng, parts, spread):
    """With rows turned over at random. Also gives the factors of the variables, rows, cones and objective."""
    counts = (len(parts.c), len(parts.F), len(parts.cones), 1)
    columns, rows, cones, (cost,) = (10 ** rng.uniform(-spread, spread, count) for count in counts)
    rows *= rng.choice([-1, 1], len(rows))
    sides, roots = rows * parts.upper, [own * columns for own in (parts.F0, *parts.F)]
    fields = {"Q": cost * roots[0].T @ roots[0], "c": cost * columns * parts.c}
    fields |= {"lower": parts.bounds[0] / columns, "upper": parts.bounds[1] / columns}
    if len(rows):
        fields |= {"A": rows[:, None] * parts.A * columns, "row_lower": np.where(rows < 0, sides, -np.inf)}
        fields |= {"row_upper": np.where(rows > 0, sides, np.inf)}
        fields |= {"row_Q": {i: rows[i] * (own.T @ own) for i, own in enumerate(roots[1:]) if own.any()}}
    if len(cones):
        scaled = [(f * G * columns, f * h) for f, (G, h) in zip(cones, parts.cones, strict=True)]
        fields |= {"cone_matrix": np.vstack([G for G, _ in scaled]), "cone_offset": np.hstack([h for _, h in scaled])}
        fields |= {"cone_sizes": [len(h) for _, h in scaled]}
    return Problem(**fields), columns, rows, cones, cost


def with_optimum(seed, spread=0, size=30, *, unique=False):
    """If `unique`, the objective is strictly convex, and x is the only solution."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rng.integers(size // 2 if unique else 1, size + 1))
    parts, y, z, pull = _around(rng, x, size)
    F0 = np.eye(len(x)) if unique else _sparse(rng, rng.choice([0, 0, len(x) // 2]), len(x))
    parts = parts._replace(F0=F0, c=pull - F0.T @ (F0 @ x))
    problem, columns, rows, cones, cost = _in_other_units(rng, parts, spread)
    z = np.hstack([[], *(cost * own / f for own, f in zip(z, cones, strict=True))])
    return Known(problem, "optimal", x / columns, cost * y / rows, z, cost * (norm(F0 @ x) ** 2 / 2 + parts.c @ x))


def without_a_point(seed, spread=0, size=30):
    """One more row asks for a lower objective than the least."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rng.integers(1, size + 1))
    parts, _, _, pull = _around(rng, x, size)
    rows = {"A": np.vstack([parts.A, pull]), "F": [*parts.F, np.zeros((0, len(x)))]}
    parts = parts._replace(c=rng.normal(size=len(x)), upper=np.r_[parts.upper, pull @ x - rng.uniform(0.01, 1)], **rows)
    return Known(_in_other_units(rng, parts, spread)[0], "infeasible")


def with_a_ray(seed, spread=0, size=30):
    """One more variable earns without end, and only loosens the constraints that it is in."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rng.integers(1, size + 1))
    parts = _around(rng, x, size, may_bind=False)[0]
    cones = [(np.c_[G, _facing(rng, len(h), rng.choice(["inside", "rim", "tip"]))[0]], h) for G, h in parts.cones]
    A, F = np.c_[parts.A, -rng.integers(0, 2, len(parts.F))], [np.c_[own, np.zeros(len(own))] for own in parts.F]
    c, bounds = np.r_[rng.normal(size=len(x)), -1], np.c_[parts.bounds, [-np.inf, np.inf]]
    return Known(
        _in_other_units(rng, Parts(np.zeros((0, len(c))), c, A, F, parts.upper, bounds, cones), spread)[0], "unbounded"
    )


GENERATORS = (with_optimum, without_a_point, with_a_ray)


def outside(problem, vector, sign=-1):
    """By how much each block's first entry falls short of the norm of its rest; with a sign of 1, their sum."""
    blocks = np.split(vector, np.cumsum(problem.cone_sizes))[:-1]
    return np.array([max(norm(block[1:]) + sign * block[0], 0) for block in blocks])


def _tangents(problem, x):
    """Each row's gradient at x, its value there, the size of its terms, and what its tangent's side gains."""
    slopes, sizes = np.zeros((2, problem.m, problem.n))
    for i, Q in problem.row_Q.items():
        slopes[i], sizes[i] = Q @ x, abs(Q) @ abs(x)
    A = problem.A.toarray()
    return A + slopes, (A + slopes / 2) @ x, (abs(A) + sizes / 2) @ abs(x), slopes @ x / 2


def _dual_side(problem, x, y, s, z):
    """A'y, s and G'z, and the terms of the support, for the tangents at x."""
    gradients, _, _, rise = _tangents(problem, x)
    z, w = np.zeros(0) if z is None else z, np.r_[y, s]
    sides = np.where(
        w > 0, np.r_[problem.row_lower + rise, problem.lower], np.r_[problem.row_upper + rise, problem.upper]
    )
    assert np.isfinite(sides[w != 0]).all()
    assert np.all(outside(problem, z) <= 1e-15 * outside(problem, z, 1))
    pulls = np.array([gradients.T @ y, s, problem.cone_matrix.T @ z])
    return pulls, np.r_[w[w != 0] * sides[w != 0], -problem.cone_offset * z]


def assert_optimal(problem, result, eps=1e-8):
    assert result.status == "optimal", result.message
    sign, x, G, h = -1 if problem.sense == "maximize" else 1, result.x, problem.cone_matrix, problem.cone_offset
    _, values, terms, _ = _tangents(problem, x)
    assert np.all(np.maximum(problem.row_lower - values, values - problem.row_upper) <= eps * (1 + terms))
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    assert np.all(outside(problem, G @ x + h) <= eps * (1 + outside(problem, abs(G) @ abs(x) + abs(h), 1)))
    z = None if result.z is None else sign * result.z
    (pulls, support), Qx, c = (
        _dual_side(problem, x, sign * result.y, sign * result.s, z),
        sign * (problem.Q @ x),
        sign * problem.c,
    )
    rounding = 1e-14 * (abs(G.T) @ abs(z) if z is not None else 0)
    assert np.all(abs(Qx + c - pulls.sum(axis=0)) <= eps * (1 + abs(np.vstack([Qx, c, pulls])).max()) + rounding)
    objective = x @ Qx / 2 + c @ x
    assert abs(x @ Qx + c @ x - support.sum()) <= eps * (1 + abs(objective)) + 1e-14 * abs(support).sum()


def assert_infeasible(problem, result):
    assert result.status == "infeasible", result.message
    proof = result.certificate
    assert (proof.x is not None) == bool(problem.row_Q)
    pulls, support = _dual_side(problem, np.zeros(problem.n) if proof.x is None else proof.x, proof.y, proof.s, proof.z)
    assert abs(pulls.sum(axis=0)).max() <= 1e-6 * support.sum() > 0


def assert_unbounded(problem, result):
    assert result.status == "unbounded", result.message
    ray = result.certificate.x
    gain, moves = -problem.c @ ray, np.r_[problem.A @ ray, ray]
    limits = np.where(moves > 0, np.r_[problem.row_upper, problem.upper], np.r_[problem.row_lower, problem.lower])
    bends = np.hstack([Q @ ray for Q in (problem.Q, *problem.row_Q.values())])
    misses = np.r_[bends, moves * np.isfinite(limits), outside(problem, problem.cone_matrix @ ray)]
    assert abs(misses).max() <= 1e-6 * min(gain, abs(ray).max()) > 0


def assert_verdict(problem, result, status):
    {"optimal": assert_optimal, "infeasible": assert_infeasible, "unbounded": assert_unbounded}[status](problem, result)
