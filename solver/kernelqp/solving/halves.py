"""Which half of a double cone the bounds leave. A cone here is its head and its tail, with a last column for 1."""

from typing import Any

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.explain.trials import PRECISE, Trials
from kernelqp.problem import Problem
from kernelqp.result import Member, Status
from kernelqp.solving.double_cones import DoubleCones

# A head that the bounds let fall below 0 by no more than this share of its terms is kept from being negative.
HEAD_ROUNDING = 1e-13


def halves_left(problem: Problem, found: DoubleCones, trials: Trials) -> Floats:
    """The sign that each head has, or 0. The search ends at the first cone of which both halves are left."""
    heads = found.matrix[found.firsts[:-1]]
    halves = np.where(_is_never_negative(problem, heads), 1.0, -1.0 * _is_never_negative(problem, -heads))
    for k in np.flatnonzero(halves == 0).tolist():
        if _is_ruled_out(problem, -found.cone(k), trials):
            halves[k] = 1.0
        elif _is_ruled_out(problem, found.cone(k), trials):
            halves[k] = -1.0
        else:
            break
    return halves


def _is_never_negative(problem: Problem, heads: Any) -> Flags:
    lower, upper = (np.r_[bounds, 1.0][heads.indices] for bounds in (problem.lower, problem.upper))
    terms = heads.data * np.where(heads.data > 0, lower, upper)
    least, size = np.add.reduceat([terms, np.abs(terms)], heads.indptr[:-1], axis=1)
    return np.asarray(np.isfinite(least) & (least >= -HEAD_ROUNDING * size))


def _is_ruled_out(problem: Problem, cone: Any, trials: Trials) -> bool:
    """Whether the bounds leave no more of this half than its tip, which the other half has too."""
    used, offset = np.unique(cone[:, :-1].indices), cone[:, [problem.n]].toarray().ravel()
    head, bounds = cone[:1, used].toarray().ravel(), {"lower": problem.lower[used], "upper": problem.upper[used]}
    fields: dict[str, Any] = bounds | {"cone_matrix": cone[:, used], "cone_offset": offset, "cone_sizes": [len(offset)]}
    result = trials.solve(Problem(sense="maximize", c=head, c0=offset[0], **fields), PRECISE)
    if result.status != Status.OPTIMAL or result.x is None or result.objective is None:
        return result.status == Status.INFEASIBLE
    return bool(result.objective <= HEAD_ROUNDING * (np.abs(head) @ (np.abs(result.x) + 1) + abs(offset[0])))


def deciding_bounds(problem: Problem, cone: Any) -> list[Member]:
    """Of a half that is left: those that keep its head from being negative, or else all that its variables have."""
    head = cone[:1, :-1]
    if _is_never_negative(problem, cone[:1])[0]:
        sides = list(zip(head.indices.tolist(), head.data > 0, strict=True))
    else:
        sides = [(j, is_lower) for j in np.unique(cone[:, :-1].indices).tolist() for is_lower in (True, False)]
    bounds = (_bound(problem, j, is_lower, (problem.lower if is_lower else problem.upper)[j]) for j, is_lower in sides)
    return [bound for bound in bounds if np.isfinite(bound.value)]


def mending_bounds(problem: Problem, cone: Any) -> list[Member]:
    """The fewest that would leave one half. They meet where the head is 0, and so is a tail in its variables alone."""
    used = np.sort(cone[:1, :-1].indices)
    rows = cone[:2, np.r_[used, problem.n]].toarray()
    rows = rows[: 2 if len(used) > 1 and np.isin(cone[1:2, :-1].indices, used).all() else 1]
    corner = np.linalg.lstsq(rows[:, :-1], -rows[:, -1])[0]
    corner[np.abs(corner) <= HEAD_ROUNDING * np.abs(corner).max()] = 0.0
    choices = []
    for needs_lower in sorted((rows[0, :-1] > 0, rows[0, :-1] < 0), key=np.count_nonzero, reverse=True):
        is_missing = np.where(needs_lower, problem.lower[used] < corner, problem.upper[used] > corner)
        choices.append([_bound(problem, int(used[k]), needs_lower[k], corner[k]) for k in np.flatnonzero(is_missing)])
    return min(choices, key=len)


def _bound(problem: Problem, j: int, is_lower: bool, value: float) -> Member:
    name = problem.variable_names[j] if problem.variable_names else None
    return Member("bound", j, name, "lower" if is_lower else "upper", float(value))
