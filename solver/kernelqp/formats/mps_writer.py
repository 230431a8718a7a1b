"""Writes MPS with a QUADOBJ section. Every number reads back as the same double."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal

import scipy.sparse as sp

from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.listings import unused_name
from kernelqp.formats.mps_reader import EXACT
from kernelqp.problem import Problem

# The width of a name in fixed format, which alone lets it hold spaces.
_FIXED_WIDTH = 8


def mps_lines(problem: Problem) -> Iterator[str]:
    """The lines, in fixed format's columns as far as the names fit them."""
    columns = problem.variable_names or [f"X{j}" for j in range(problem.n)]
    rows = problem.row_names or [f"R{i}" for i in range(problem.m)]
    _require_writable([*columns, *rows])
    objective = unused_name("OBJ", set(rows))
    sides = list(zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True))

    yield f"NAME          {' '.join((problem.name or '').splitlines())}".rstrip()
    if problem.sense == "maximize":
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {objective}")
    for row, lower, upper in sides:
        yield f" {'E' if lower == upper else 'G' if lower > -math.inf else 'L'}  {row}"
    yield "COLUMNS"
    for column, cost, entries in zip(columns, problem.c.tolist(), _by_column(problem.A), strict=True):
        if cost or not entries:
            yield _line("", column, objective, cost)
        yield from (_line("", column, rows[i], value) for i, value in entries)
    yield "RHS"
    if problem.c0:
        yield _line("", "RHS", objective, -problem.c0)
    for row, lower, upper in sides:
        # A free row is an L row with an infinite side, since readers drop further N rows.
        if side := lower if lower > -math.inf else min(upper, 1e30):
            yield _line("", "RHS", row, side)
    yield "RANGES"
    for row, lower, upper in sides:
        if -math.inf < lower < upper < math.inf:
            yield _line("", "RANGE", row, EXACT.subtract(Decimal(repr(upper)), Decimal(repr(lower))))
    yield "BOUNDS"
    for column, lower, upper in zip(columns, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        yield from (_line(kind, "BOUND", column, value) for kind, value in _bounds(lower, upper))
    if problem.Q.nnz:
        yield "QUADOBJ"
        for column, entries in zip(columns, _by_column(sp.tril(problem.Q, format="csc")), strict=True):
            yield from (_line("", column, columns[i], value) for i, value in entries)
    yield "ENDATA"


def _line(kind: str, first: str, second: str, value: float | Decimal | str) -> str:
    return f" {kind:2} {first:8}  {second:8}  {value}".rstrip()


def _by_column(matrix: "sp.csc_array") -> Iterator[list[tuple[int, float]]]:
    for start, end in zip(matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist(), strict=True):
        yield list(zip(matrix.indices[start:end].tolist(), matrix.data[start:end].tolist(), strict=True))


def _bounds(lower: float, upper: float) -> list[tuple[str, float | str]]:
    if lower == upper:
        return [("FX", lower)]
    above: list[tuple[str, float | str]] = [("UP", upper)] if upper < math.inf else []
    if lower == -math.inf:
        return [("MI" if above else "FR", ""), *above]
    return [("LO", lower), *above] if lower else above


def _require_writable(names: Sequence[str]) -> None:
    fixed = max(map(len, names)) <= _FIXED_WIDTH
    for name in names:
        if not name or name != name.strip() or not name.isprintable() or (" " in name and not fixed):
            raise InvalidProblem(
                f"MPS cannot hold the name {shortened(name)!r}: names are printable, and have inner spaces only if "
                f"none is longer than {_FIXED_WIDTH} characters. Rename it, or write a .json file."
            )
