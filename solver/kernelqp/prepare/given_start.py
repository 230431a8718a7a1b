"""Checks the starting points that the user gives against their problem."""

from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.vectors import sized
from kernelqp.options import Options, Start, WarmStart
from kernelqp.prepare.solution import Solution
from kernelqp.problem import Problem
from kernelqp.result import Result


class Guess(NamedTuple):
    """In the problem's own sense. The multipliers are those of the variables, of the rows, and perhaps of the cones."""

    x: Floats
    multipliers: Floats


def interior_point(problem: Problem, start: Start) -> Solution:
    """The start, for the problem as a minimisation. One that is not interior is refused; equalities need not hold."""
    x, s = (
        sized(f"start.{name}", np.array(getattr(start, name)), problem.n, f"there are {problem.n} variables")
        for name in "xs"
    )
    y = sized("start.y", np.array(start.y), problem.m, f"A has {problem.m} rows")
    sense = -1.0 if problem.sense == "maximize" else 1.0
    for values, name, multipliers, dual_name, lower, upper in (
        (x, "start.x[{}]", s, "start.s", problem.lower, problem.upper),
        (np.asarray(problem.A @ x), "Row {} at start.x", y, "start.y", problem.row_lower, problem.row_upper),
    ):
        for i in np.flatnonzero((lower < upper) & ~((lower < values) & (values < upper))):
            message = f"{name.format(i)} is {values[i]:g}. It must lie strictly between {lower[i]:g} and {upper[i]:g}."
            raise InvalidProblem(message, "start.x")
        signs = sense * (np.isfinite(lower).astype(float) - np.isfinite(upper))
        for i in np.flatnonzero((signs != 0) & (signs * multipliers <= 0)):
            need = "positive" if signs[i] > 0 else "negative"
            raise InvalidProblem(
                f"{dual_name}[{i}] is {multipliers[i]:g}. It must be {need} to be interior.", dual_name
            )
    return Solution(x, sense * y, sense * s)


def guessed_point(problem: Problem, options: Options) -> Guess | None:
    """The options' warm start, if it is one of vectors. Any point will do."""
    if not isinstance(given := options.warm_start, WarmStart):
        return None
    n, m, variables = problem.n, problem.m, f"there are {problem.n} variables"
    s = np.zeros(n) if given.s is None else sized("warm_start.s", given.s, n, variables)
    y = np.zeros(m) if given.y is None else sized("warm_start.y", given.y, m, f"A has {m} rows")
    return Guess(
        sized("warm_start.x", given.x, n, variables), np.concatenate((s, y, () if given.z is None else given.z))
    )


def as_guess(result: Result) -> Guess | None:
    """A copy of an optimum, or of a point on the way to one."""
    if result.x is None or result.y is None or result.s is None:
        return None
    return Guess(
        result.x.copy(), np.concatenate((result.s, result.y) if result.z is None else (result.s, result.y, result.z))
    )
