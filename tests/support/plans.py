"""Planning problems in whole numbers, which are full of ties."""

import numpy as np

from kernelqp import Problem, solve

COAL_AND_GAS = {"c": [20, 50], "A": [[1, 1]], "b": [100], "lower": 0, "upper": [100, 80]}
COAL_AND_GAS |= {"variable_names": ["coal", "gas"], "row_names": ["demand"]}


def _totals(sources, sinks):
    return np.vstack([np.kron(np.eye(sources), np.ones(sinks)), np.kron(np.ones(sources), np.eye(sinks))])


def assignment(rng):
    return Problem(c=rng.integers(1, 4, 16), A=_totals(4, 4), b=1, lower=0)


def soft_assignment(rng, penalty, size=10):
    """Any row may be missed either way, at this price."""
    A = np.hstack([_totals(size, size), np.eye(2 * size), -np.eye(2 * size)])
    return Problem(c=np.r_[rng.integers(1, 6, size * size), np.full(4 * size, penalty)], A=A, b=1, lower=0)


def transport(rng):
    """Supply just adds up to demand."""
    flows = 10 * rng.integers(0, 4, 12)
    supply, demand = np.split(_totals(3, 4) @ flows, [3])
    sides = {"row_lower": np.r_[np.full(3, -np.inf), demand], "row_upper": np.r_[supply, np.full(4, np.inf)]}
    return Problem(c=rng.integers(5, 9, 12), A=_totals(3, 4), **sides, lower=0)


def production(rng):
    A = rng.integers(0, 4, (4, 5))
    most = A @ rng.integers(0, 4, 5)
    return Problem(c=rng.integers(1, 6, 5), A=A, row_lower=most - 9, row_upper=most, lower=0, upper=5, sense="maximize")


def dispatch(rng):
    """Demand just fills the cheapest plants, and every other plant's cost rises with its output."""
    sizes, costs = 10 * rng.integers(1, 6, 6), 10 * np.sort(rng.integers(2, 7, 6))
    demand = sizes[: rng.integers(1, 6)].sum()
    return Problem(Q=np.diag([0, 0.125] * 3), c=costs, A=np.ones((1, 6)), b=demand, lower=0, upper=sizes)


PLANS = (assignment, transport, production, dispatch)


def risk_limit(seed, n, as_row, lower=0):
    """The best return; the change that limits its volatility to a multiple of the least; and the safest weights."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(5e-4, 0.01, (5 * n, n)) * rng.uniform(0.5, 2, n) + rng.normal(0, 0.007, (5 * n, 1))
    S, fields = 252 * np.cov(returns.T), {"sense": "maximize", "c": 252 * returns.mean(axis=0), "lower": lower}
    safest = solve(Problem(Q=2 * S, A=[np.ones(n)], b=[1], lower=lower))
    if as_row:
        rows = {"A": [np.ones(n), np.zeros(n)], "row_lower": [1, None], "row_upper": 1, "row_names": ["sum", "risk"]}
        problem = Problem(**fields, **rows, row_Q={"risk": 2 * S})
        return problem, lambda factor: {"row_upper": {"risk": factor**2 * safest.objective}}, safest.x
    cones = {
        "cone_matrix": np.r_[[np.zeros(n)], np.linalg.cholesky(S).T],
        "cone_sizes": [n + 1],
        "cone_names": ["risk"],
    }
    problem = Problem(**fields, **cones, A=[np.ones(n)], b=[1])
    return problem, lambda factor: {"cone_offset": {"risk": factor * safest.objective**0.5}}, safest.x
