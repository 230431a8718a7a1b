"""Tables 2 to 4, and the like for other kernels: inner iterations with large updates and the `ratio` step."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from kernelqp.api import solve
from kernelqp.kernels import Kernel
from kernelqp.kernels.hyperbolic import Hyperbolic
from kernelqp.kernels.literature import Logarithmic, Trigonometric
from kernelqp.kernels.registry import Choice, checked_choice, resolve
from kernelqp.paper.examples import Example, all_examples

# Above every count that the paper prints.
MAX_STEPS = 5000
_COLUMNS = ("ψ_Fp", "ψ_p1", "ψ_p2", "ψ_p,log n")
# In these a change in the last digit of the start can multiply a count, or lose the optimum.
_CHAOTIC = {(3, "ψ_Fp"), (4, "ψ_Fp")}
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


class Run(NamedTuple):
    """One cell of a table. `printed` is None where the paper has a dash, or no such cell."""

    example: str
    n: int
    column: str
    kernel: str
    iterations: int
    status: str
    table: int | None = None
    printed: int | None = None
    is_in_paper: bool = False
    is_in_range: bool = True
    depends_on_rounding: bool = False


def rerun_tables() -> Iterator[tuple[str, list[Run]]]:
    """Each table's title and its cells row by row, as soon as it is done."""
    examples = all_examples()
    logarithmic = [_run(example, "logarithmic", Logarithmic()) for example in examples]
    for number, (p, *columns) in _PRINTED.items():
        runs = []
        for example, last, *printed in zip(examples, logarithmic, *columns, strict=True):
            runs += [*_cells(number, example, p, printed), last._replace(table=number)]
        yield f"Table {number}: p = {p}", runs


def compare_kernels(kernels: Mapping[str, Kernel | Choice]) -> list[Run]:
    """Each example with each of these, and then with the default and the logarithmic kernel."""
    columns = {**kernels, **{name: checked_choice(name) for name in ("hyperbolic", "logarithmic")}}
    return [
        _run(example, column, kernel if isinstance(kernel, Kernel) else resolve(kernel, example.problem.n)[0])
        for example in all_examples()
        for column, kernel in columns.items()
    ]


def _cells(table: int, example: Example, p_text: str, printed: list[int]) -> Iterator[Run]:
    log_n = math.log(example.problem.n)
    p = log_n if p_text == "log n" else float(p_text)
    kernels = (Trigonometric(p), Hyperbolic(p, 1), Hyperbolic(p, 2), Hyperbolic(p, log_n))
    for column, count, kernel in zip(_COLUMNS, printed, kernels, strict=True):
        yield _run(example, column, kernel)._replace(
            table=table,
            printed=count or None,
            is_in_paper=True,
            is_in_range=kernel.parameters[0].admits(p),
            depends_on_rounding=(table, column) in _CHAOTIC,
        )


def _run(example: Example, column: str, kernel: Kernel) -> Run:
    result = solve(
        example.problem,
        method="large_update",
        step="ratio",
        kernel=kernel,
        start=example.start,
        max_iterations=MAX_STEPS,
    )
    return Run(example.name, example.problem.n, column, _described(kernel), result.iterations, result.status.value)


def _described(kernel: Kernel) -> str:
    """With the values that its parameters had, in the form that the option `kernel` takes."""
    values = (f"{one.name}={getattr(kernel, one.name)}" for one in kernel.parameters if hasattr(kernel, one.name))
    return f"{kernel.name or type(kernel).__name__}:{','.join(values)}".removesuffix(":")
