"""A problem's finite sides as one list of inequalities, the variables' bounds first."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.problem import Problem
from kernelqp.result import Member


@dataclass(frozen=True, eq=False)
class Sides:
    """Side k says that sign · (its node's value − bound) ≥ 0. Variable j is node j, and row i is node n + i."""

    problem: Problem
    nodes: Integers
    signs: Floats
    bounds: Floats

    def __len__(self) -> int:
        return len(self.nodes)

    def at(self, bounds: Floats) -> "Sides":
        return replace(self, bounds=bounds)

    def only(self, kept: Any) -> "Sides":
        return Sides(self.problem, self.nodes[kept], self.signs[kept], self.bounds[kept])

    def matrix(self) -> Any:
        """By rows, one for each side, with its sign."""
        return sp.csr_array(sp.diags_array(self.signs) @ node_matrix(self.problem)[self.nodes])

    def limits(self) -> tuple[Floats, Floats]:
        """Every node's lower and upper bound, infinite but for these sides."""
        size, is_lower = self.problem.n + self.problem.m, self.signs > 0
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        lower[self.nodes[is_lower]], upper[self.nodes[~is_lower]] = self.bounds[is_lower], self.bounds[~is_lower]
        return lower, upper

    def member(self, k: int) -> Member:
        problem, node = self.problem, int(self.nodes[k])
        is_bound = node < problem.n
        index, names = (node, problem.variable_names) if is_bound else (node - problem.n, problem.row_names)
        side: Literal["lower", "upper"] = "lower" if self.signs[k] > 0 else "upper"
        return Member(
            "bound" if is_bound else "row", index, names[index] if names else None, side, float(self.bounds[k])
        )


def node_matrix(problem: Problem) -> Any:
    """Times x, it gives every node's value."""
    return sp.vstack([sp.eye_array(problem.n), problem.A], format="csr")


def limits_of(problem: Problem) -> tuple[Floats, Floats]:
    """Every node's lower and upper bound."""
    return np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]


def with_limits(problem: Problem, lower: Floats, upper: Floats) -> Problem:
    n = problem.n
    return problem.replace(lower=lower[:n], upper=upper[:n], row_lower=lower[n:], row_upper=upper[n:])


def sides_of(problem: Problem) -> Sides:
    bounds = np.column_stack(limits_of(problem))
    nodes, is_upper = np.nonzero(np.isfinite(bounds))
    return Sides(problem, nodes, np.where(is_upper, -1.0, 1.0), bounds[nodes, is_upper])
