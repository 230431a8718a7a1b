"""Examples 1 to 5, with the slips in their printed data put right."""

import json
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.problem import Problem

EXAMPLE_5_SIZES = (20, 100, 200, 400, 1000, 2000)


class Example(NamedTuple):
    name: str
    problem: Problem
    start: dict[str, Any]
    objective: float


def example_5(n: int) -> Example:
    """The linear program of variable size; n is even."""
    m = n // 2
    ones, identity = np.ones(m), sp.eye_array(m, format="csc")
    problem = Problem(c=np.r_[-ones, 0 * ones], A=sp.hstack([identity, identity]), b=2 * ones, lower=0)
    return Example(f"5, n = {n}", problem, {"x": np.ones(n), "y": -2 * ones, "s": np.r_[ones, 2 * ones]}, -2.0 * m)


def all_examples() -> list[Example]:
    """The ten rows of the paper's tables."""
    stored = json.loads(files(__package__).joinpath("examples.json").read_bytes())
    small = [
        Example(str(number), Problem(**example["problem"]), example["start"], example["objective"])
        for number, example in enumerate(stored, start=1)
    ]
    return small + [example_5(n) for n in EXAMPLE_5_SIZES]
