"""The trace as a table for a terminal, 80 columns wide."""

from collections.abc import Callable, Iterator
from textwrap import fill
from typing import Any

_WIDTH = 80
_SIZES = {"primal_residual": "primal", "dual_residual": "dual", "gap": "gap", "mu": "mu", "proximity": "psi"}


def row_lines(row: Any) -> Iterator[str]:
    """With the heading before the first, and the reason before one that starts a new run."""
    if row.iteration == 0:
        titles = " ".join(f"{title:>8}" for title in _SIZES.values())
        yield f"{'step':>5} {'objective':>16} {titles} {'lengths':>11}"
    if row.restart:
        yield fill(row.restart, _WIDTH, initial_indent="restart: ", subsequent_indent=" " * len("restart: "))
    sizes = " ".join(f"{getattr(row, name):8.1e}" for name in _SIZES)
    yield f"{row.iteration:5} {row.objective:16.8e} {sizes} {row.step_primal:5.3f} {row.step_dual:5.3f}"


def print_row(row: Any) -> None:
    print(*row_lines(row), sep="\n", flush=True)


def printing(callback: Callable[[Any], object] | None) -> Callable[[Any], object]:
    """A callback that prints each row, and then calls this one."""

    def both(row: Any) -> None:
        print_row(row)
        if callback:
            callback(row)

    return both
