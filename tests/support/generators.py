"""Seeded problems whose verdict is known by construction.

Each is built from small integers, so that it is exact, and then put into awkward units.
"""

from typing import NamedTuple

import numpy as np

from kernelqp import Problem

FAR = 1e10


class Known(NamedTuple):
    problem: Problem
    status: str
    objective: float | None = None
    # The sum of the sizes of the objective's terms, which bounds how exactly it can be known.
    terms: float = 0.0


def _integers(rng, shape, density=1.0):
    return rng.integers(-5, 6, shape) * (rng.random(shape) < density).astype(float)


def _matrices(rng, size):
    """F, where Q = F'F, and an A that may have dependent rows."""
    n, m = rng.integers(1, size + 1), rng.integers(0, size + 1)
    density = rng.choice([min(1, 3 / n), 0.3, 1.0])
    F = _integers(rng, (rng.choice([0, n // 4, n // 2, 2 * n]), n), density)
    A = _integers(rng, (m, n), density)
    if m > 2 and rng.random() < 0.4:
        for i in rng.integers(0, m, m // 3):
            A[i] = A[rng.integers(m)] + rng.integers(-1, 2) * A[rng.integers(m)]
    return F, A


def _bounds_around(rng, values, n):
    """Bounds that the values meet, and the sign that each multiplier may have (2 for either)."""
    shares = np.where(np.arange(len(values))[:, None] < n, [3, 3, 1, 0.2], [2, 1, 1, 2]) * rng.random(4)
    kinds = (np.cumsum(shares, axis=1) < rng.random((len(values), 1)) * shares.sum(axis=1, keepdims=True)).sum(axis=1)
    none = FAR if rng.random() < 0.15 else np.inf
    room = np.where(rng.random((2, len(values))) < rng.random(), rng.integers(1, 20, (2, len(values))), none)
    lower = values - np.where((kinds == 1) | (kinds == 3), 0, room[0])
    upper = values + np.where((kinds == 2) | (kinds == 3), 0, room[1])
    return lower, upper, np.array([0, 1, -1, 2])[kinds]


def _multipliers(rng, signs):
    sizes = _integers(rng, len(signs), rng.choice([0.5, 1.0]))
    return np.where(signs == 2, sizes, signs * np.abs(sizes))


def _in_other_units(rng, F, A, c, lower, upper, spread):
    """The problem with every row, column and the objective scaled by up to 10^±spread, and the objective's scale."""
    m, n = A.shape
    columns, rows, (cost,) = (10 ** rng.uniform(-spread, spread, count) for count in (n, m, 1))
    G = F * columns
    problem = Problem(
        Q=cost * (G.T @ G),
        c=cost * c * columns,
        A=rows[:, None] * A * columns,
        row_lower=lower[n:] * rows,
        row_upper=upper[n:] * rows,
        lower=lower[:n] / columns,
        upper=upper[:n] / columns,
    )
    return problem, cost


def with_optimum(seed, spread=0, size=40):
    rng = np.random.default_rng([seed, 1])
    F, A = _matrices(rng, size)
    n = A.shape[1]
    x = _integers(rng, n, rng.choice([0.5, 1.0]))
    lower, upper, signs = _bounds_around(rng, np.r_[x, A @ x], n)
    s, y = np.split(_multipliers(rng, signs), [n])
    c = A.T @ y + s - F.T @ (F @ x)
    problem, cost = _in_other_units(rng, F, A, c, lower, upper, spread)
    half = (F @ x) @ (F @ x) / 2
    return Known(problem, "optimal", cost * (c @ x + half), cost * (np.abs(c) @ np.abs(x) + half + 1))


def infeasible(seed, spread=0, size=40):
    rng = np.random.default_rng([seed, 2])
    F, A = _matrices(rng, size)
    n = A.shape[1]
    A = np.vstack([A, _integers(rng, n)])
    x = _integers(rng, n)
    lower, upper, signs = _bounds_around(rng, np.r_[x, A @ x], n)
    s, y = np.split(_multipliers(rng, signs) * (rng.random(len(signs)) < rng.choice([0.2, 1.0])), [n])
    # The last row closes A'y + s = 0 with a multiplier of 1, and asks for more than the others allow.
    A[-1] = -(A[:-1].T @ y[:-1] + s)
    lower[-1], upper[-1] = A[-1] @ x + rng.choice([0.01, 1, 100]), np.inf
    return Known(_in_other_units(rng, F, A, _integers(rng, n), lower, upper, spread)[0], "infeasible")


def unbounded(seed, spread=0, size=40):
    rng = np.random.default_rng([seed, 3])
    F, A = _matrices(rng, size)
    n = A.shape[1]
    ray, x, c = _integers(rng, n, rng.choice([0.2, 1.0])), _integers(rng, n), _integers(rng, n)
    ray[0] = 1
    level = rng.random(len(A)) < 0.7
    F[:, 0] -= F @ ray
    A[level, 0] -= A[level] @ ray
    c[0] -= c @ ray + rng.choice([0.125, 1, 10])
    lower, upper, _ = _bounds_around(rng, np.r_[x, A @ x], n)
    moves = np.r_[ray, A @ ray]
    lower[moves < 0], upper[moves > 0] = -np.inf, np.inf
    return Known(_in_other_units(rng, F, A, c, lower, upper, spread)[0], "unbounded")


GENERATORS = (with_optimum, infeasible, unbounded)
