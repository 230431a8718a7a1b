"""Writes MPS with QUADOBJ and QCMATRIX sections. Every number reads back as the same double."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal

import scipy.sparse as sp

from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.cone_variables import Cone, written_form
from kernelqp.formats.conic_parts import entries_by_row
from kernelqp.formats.listings import unused_name
from kernelqp.formats.mps_reader import EXACT
from kernelqp.problem import Problem, quadratic_rows

# The width of a name in fixed format, which alone lets it hold spaces.
_FIXED_WIDTH = 8


def mps_lines(problem: Problem, cone_sections: bool = False) -> Iterator[str]:
    """The lines, in fixed format's columns as far as the names fit them. A cone is a row, or else a CSECTION."""
    problem, columns, rows, cones = written_form(problem)
    cone_names = [cone.name for cone in cones]
    _require_writable([*columns, *rows, *cone_names])
    objective = unused_name("OBJ", {*rows, *cone_names})
    sides = list(zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True))
    if not cone_sections:
        sides += [(name, -math.inf, 0) for name in cone_names]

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
    # Gurobi misreads a QUADOBJ that comes after these.
    for i, products in entries_by_row(quadratic_rows(problem)):
        yield f"QCMATRIX      {rows[i]}"
        yield from (_line("", columns[k], columns[j], value / 2) for j, k, value in products)
    for cone in cones:
        yield from _cone_section(cone, columns) if cone_sections else _cone_row(cone, columns)
    yield "ENDATA"


def _cone_section(cone: Cone, columns: Sequence[str]) -> Iterator[str]:
    yield f"CSECTION      {cone.name:8}  {0:<12}   QUAD"
    yield from (_line("", columns[j], "", "") for j in cone.members)


def _cone_row(cone: Cone, columns: Sequence[str]) -> Iterator[str]:
    yield f"QCMATRIX      {cone.name}"
    yield from (_line("", columns[j], columns[j], -1 if j == cone.members[0] else 1) for j in cone.members)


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
