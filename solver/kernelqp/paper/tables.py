"""Reruns Tables 2 to 4: inner iterations of the large-update method with the `ratio` step."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from kernelqp.api import solve
from kernelqp.kernels import Kernel
from kernelqp.kernels.hyperbolic import Hyperbolic
from kernelqp.kernels.literature import Logarithmic, Trigonometric
from kernelqp.paper.examples import Example, all_examples
from kernelqp.result import Status

# Above every count that the paper prints.
MAX_STEPS = 5000
COLUMNS = ("ψ_Fp", "ψ_p1", "ψ_p2", "ψ_p,log n")
# By table: p, and then a column for each kernel, down the examples. 0 is where the paper prints a dash.
_PRINTED = {
    2: (
        "2",
        (33, 29, 34, 40, 27, 27, 27, 29, 29, 29),
        (15, 20, 15, 12, 20, 20, 22, 22, 22, 22),
        (18, 21, 15, 12, 20, 20, 22, 22, 22, 22),
        (15, 25, 15, 12, 23, 23, 29, 29, 29, 29),
    ),
    3: (
        "4",
        (338, 648, 4662, 0, 127, 148, 148, 148, 148, 148),
        (16, 30, 22, 12, 27, 27, 27, 30, 30, 30),
        (15, 29, 16, 12, 31, 31, 31, 33, 33, 33),
        (16, 29, 16, 12, 31, 31, 31, 33, 33, 33),
    ),
    4: (
        "log n",
        (20, 24, 19, 213, 29, 33, 75, 0, 0, 0),
        (16, 25, 16, 12, 23, 27, 33, 33, 33, 33),
        (16, 24, 15, 12, 24, 33, 33, 33, 33, 33),
        (16, 27, 15, 12, 27, 27, 33, 33, 33, 33),
    ),
}


class Cell(NamedTuple):
    """A count is None where the method did not reach the optimum."""

    printed: int | None
    ours: int | None
    in_range: bool


class Row(NamedTuple):
    example: str
    cells: tuple[Cell, ...]
    logarithmic: int | None


class Table(NamedTuple):
    number: int
    p: str
    rows: list[Row]


def rerun_tables() -> Iterator[Table]:
    """Each table, as soon as it is done."""
    examples = all_examples()
    logarithmic = [_steps(example, Logarithmic()) for example in examples]
    for number, (p, *columns) in _PRINTED.items():
        rows = [
            Row(example.name, _cells(example, p, printed), steps)
            for example, steps, *printed in zip(examples, logarithmic, *columns, strict=True)
        ]
        yield Table(number, p, rows)


def _cells(example: Example, p_text: str, printed: list[int]) -> tuple[Cell, ...]:
    log_n = math.log(example.problem.n)
    p = log_n if p_text == "log n" else float(p_text)
    kernels = (Trigonometric(p), Hyperbolic(p, 1), Hyperbolic(p, 2), Hyperbolic(p, log_n))
    return tuple(
        Cell(count or None, _steps(example, kernel), kernel.parameters[0].admits(p))
        for count, kernel in zip(printed, kernels, strict=True)
    )


def _steps(example: Example, kernel: Kernel) -> int | None:
    result = solve(
        example.problem,
        method="large_update",
        step="ratio",
        kernel=kernel,
        start=example.start,
        max_iterations=MAX_STEPS,
    )
    return result.iterations if result.status == Status.OPTIMAL else None
