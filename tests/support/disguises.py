"""Small problems in whole numbers, and changes of form that leave their answers as they are."""

import numpy as np

from kernelqp import Problem


def plain(rng):
    """About six in ten have an optimum, and the rest are infeasible or unbounded."""

    def numbers(*shape):
        return rng.integers(-3, 4, shape).astype(float)

    def sides_near(values):
        kinds = rng.integers(0, 7, len(values))
        lower = np.where(np.isin(kinds, (0, 2, 4)), -np.inf, values - abs(numbers(len(values))))
        upper = np.where(np.isin(kinds, (1, 2, 5)), np.inf, values + abs(numbers(len(values))))
        return np.where(kinds == 3, values, lower), np.where(kinds == 3, values, upper)

    n, m = rng.integers(2, 8), rng.integers(1, 7)
    A, x, factor = numbers(m, n) * (rng.random((m, n)) < 0.7), numbers(n), numbers(n, n + 1)
    row_lower, row_upper = sides_near(A @ x + 3 * (rng.random() < 0.4) * numbers(m))
    lower, upper = sides_near(x)
    Q = factor @ factor.T * (rng.random() < 0.5)
    return Problem(Q=Q, c=numbers(n), A=A, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)


def from_origin(problem, origin):
    """With each variable larger by this, and without the constant that this adds."""
    rows = problem.A @ origin
    sides = {"row_lower": problem.row_lower + rows, "row_upper": problem.row_upper + rows}
    bounds = {"lower": problem.lower + origin, "upper": problem.upper + origin}
    return problem.replace(c=problem.c - problem.Q @ origin, **sides, **bounds)


# Each gives the disguised problem, and the way back for its x.


def on_a_level(_rng, problem, level):
    return from_origin(problem, np.full(problem.n, level)), lambda x: x - level


def on_levels_that_round(rng, problem, level):
    origin = level * rng.uniform(-1, 1, problem.n)
    return from_origin(problem, origin), lambda x: x - origin


def with_a_sunk_cost(_rng, problem, cost):
    """One more variable, which a row of its own and another variable's bound hold at 1."""
    fields = {"Q": np.pad(problem.Q.toarray(), (0, 2)), "A": np.pad(problem.A.toarray(), ((0, 1), (0, 2)))}
    fields["A"][-1, -2:] = 1
    fields |= {"row_lower": np.r_[problem.row_lower, 2], "row_upper": np.r_[problem.row_upper, 2]}
    bounds = {"lower": np.r_[problem.lower, 0, 0], "upper": np.r_[problem.upper, np.inf, 1]}
    return Problem(c=np.r_[problem.c, cost, 0], **fields, **bounds), lambda x: x[:-2]


def with_noisy_zeros(rng, problem, size):
    A = problem.A.toarray()
    return problem.replace(A=np.where(A == 0, size * rng.normal(size=A.shape), A)), np.asarray


def with_noisy_sides(rng, problem, size):
    noise = size * rng.normal(size=problem.m)
    return problem.replace(row_lower=problem.row_lower + noise, row_upper=problem.row_upper + noise), np.asarray


def with_noisy_costs(rng, problem, size):
    return problem.replace(c=problem.c + problem.c.any() * size * rng.normal(size=problem.n)), np.asarray
