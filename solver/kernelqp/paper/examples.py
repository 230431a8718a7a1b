"""Examples 1 to 5, with the slips in their printed data put right."""

import json
from dataclasses import dataclass
from importlib.resources import files
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.errors import InvalidProblem
from kernelqp.problem import Problem

EXAMPLE_5_SIZES = (20, 100, 200, 400, 1000, 2000)


@dataclass(frozen=True)
class Example:
    """A problem, the paper's strictly feasible `start` with x, y and s, and the optimal `objective`."""

    name: str
    problem: Problem
    start: dict[str, Any]
    objective: float


def paper_example(number: int, n: int | None = None) -> Example:
    """The paper's Example 1, 2, 3, 4 or 5. Example 5 has `n` variables, an even number that is 20 by default."""
    if number not in range(1, 6):
        raise InvalidProblem("The paper has Examples 1 to 5.", "number")
    if n is not None and (number != 5 or not isinstance(n, Integral) or n < 2 or n % 2):
        raise InvalidProblem("Only Example 5 takes n, which must be an even number, 2 or more.", "n")
    if number == 5:
        return example_5(n or EXAMPLE_5_SIZES[0])
    stored = json.loads(files(__package__).joinpath("examples.json").read_bytes())[int(number) - 1]
    start = {name: np.array(vector) for name, vector in stored["start"].items()}
    return Example(str(number), Problem(**stored["problem"]), start, stored["objective"])


def example_5(n: int) -> Example:
    """The linear program of variable size; n is even."""
    m = n // 2
    ones, identity = np.ones(m), sp.eye_array(m, format="csc")
    problem = Problem(c=np.r_[-ones, 0 * ones], A=sp.hstack([identity, identity]), b=2 * ones, lower=0)
    return Example(f"5, n = {n}", problem, {"x": np.ones(n), "y": -2 * ones, "s": np.r_[ones, 2 * ones]}, -2.0 * m)


def all_examples() -> list[Example]:
    """The ten rows of the paper's tables."""
    return [*map(paper_example, range(1, 5)), *map(example_5, EXAMPLE_5_SIZES)]
