"""A problem's finite sides as one list of inequalities, the variables' bounds first and the cones last."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.explain.curved import cone_fields, cone_sides, curved_parts, first_rows
from kernelqp.problem import Problem
from kernelqp.result import Change, Member


@dataclass(frozen=True, eq=False)
class Sides:
    """Side k says that sign · (its node's value − bound) ≥ 0. The nodes are the variables, rows and cones, in turn."""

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

    @cached_property
    def matrix(self) -> Any:
        """The linear parts by rows, one for each side, with its sign."""
        return sp.csr_array(sp.diags_array(self.signs) @ node_matrix(self.problem)[self.nodes])

    def room(self, x: Floats) -> tuple[Floats, Floats]:
        """How far x is inside each side, and the size of the terms that say so."""
        values, terms = curved_parts(self.problem, x)
        room = self.matrix @ x - self.signs * (self.bounds - values[self.nodes])
        return room, abs(self.matrix) @ np.abs(x) + np.abs(self.bounds) + terms[self.nodes]

    def limits(self) -> tuple[Floats, Floats]:
        """Every node's lower and upper bound, infinite but for these sides."""
        size, is_lower = count_nodes(self.problem), self.signs > 0
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        lower[self.nodes[is_lower]], upper[self.nodes[~is_lower]] = self.bounds[is_lower], self.bounds[~is_lower]
        return lower, upper

    def member(self, k: int) -> Member:
        problem, node = self.problem, int(self.nodes[k])
        side: Literal["lower", "upper"] = "lower" if self.signs[k] > 0 else "upper"
        if node < problem.n:
            return Member("bound", node, _name(problem.variable_names, node), side, float(self.bounds[k]))
        if (row := node - problem.n) < problem.m:
            return Member("row", row, _name(problem.row_names, row), side, float(self.bounds[k]))
        cone = row - problem.m
        return Member("cone", cone, _name(problem.cone_names, cone), side, 0.0 - float(self.bounds[k]))

    def changes_to(self, bounds: Floats) -> list[Change]:
        moved = self.at(bounds)
        pairs = ((self.member(k), moved.member(k)) for k in np.flatnonzero(bounds != self.bounds).tolist())
        return [Change(old.kind, old.index, old.name, old.side, old.value, new.value) for old, new in pairs]


def _name(names: tuple[str, ...] | None, index: int) -> str | None:
    return names[index] if names else None


def count_nodes(problem: Problem) -> int:
    return problem.n + problem.m + len(cone_sides(problem))


def node_matrix(problem: Problem) -> Any:
    """Times x, it gives the linear part of every node's value."""
    return sp.vstack([sp.eye_array(problem.n), problem.A, *first_rows(problem)], format="csr")


def limits_of(problem: Problem) -> tuple[Floats, Floats]:
    """Every node's lower and upper bound."""
    cones = cone_sides(problem)
    return np.r_[problem.lower, problem.row_lower, cones], np.r_[problem.upper, problem.row_upper, cones + np.inf]


def with_limits(problem: Problem, lower: Floats, upper: Floats) -> Problem:
    n, end = problem.n, problem.n + problem.m
    cones = cone_fields(problem, lower[end:])
    return problem.replace(lower=lower[:n], upper=upper[:n], row_lower=lower[n:end], row_upper=upper[n:end], **cones)


def sides_of(problem: Problem) -> Sides:
    bounds = np.column_stack(limits_of(problem))
    nodes, is_upper = np.nonzero(np.isfinite(bounds))
    return Sides(problem, nodes, np.where(is_upper, -1.0, 1.0), bounds[nodes, is_upper])
