"""Writes the LP format as most of its dialects have it. Every number and every name reads back as it was."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import scipy.sparse as sp

from kernelqp.errors import InvalidProblem
from kernelqp.formats.cone_variables import written_form
from kernelqp.formats.conic_parts import entries_by_row, terms_of
from kernelqp.formats.listings import unused_name
from kernelqp.formats.lp_names import is_one_word
from kernelqp.formats.lp_syntax import CONSTANT_NOTICE, ESCAPE, ESCAPE_NOTICE, KEYWORD
from kernelqp.problem import Problem, quadratic_rows

# A line is broken once it is this long, since some readers take no more than 255 characters.
_WIDTH = 100
# What some reader would take for an operator or, at the start of a name, for a number or its exponent.
_UNSAFE = re.compile(r"[^A-Za-z0-9_.,()#$%&!?{}~]|^[0-9.,()]|^e(?![a-z_])|^i(?=nf)|^n(?=an)", re.IGNORECASE | re.ASCII)
# What may make a name look like an expression, as in abs(x).
_PUNCTUATION = re.compile(r"[,()!%]")


def lp_lines(problem: Problem) -> Iterator[str]:
    problem, given_columns, given_rows, cones = written_form(problem)
    columns, rows = list(map(_escaped, given_columns)), list(map(_escaped, given_rows))
    if (columns, rows) != (given_columns, given_rows) or any(_escaped(name) != name for name, _ in cones):
        yield ESCAPE_NOTICE + ESCAPE
    constant = unused_name("Constant", set(columns)) if problem.c0 else ""
    if constant:
        yield CONSTANT_NOTICE + constant
    if problem.name:
        yield f"\\Problem name: {' '.join(problem.name.splitlines())}"
    yield problem.sense.capitalize()
    yield from _wrapped(_objective(problem, columns, constant))
    yield "Subject To"
    for row, terms, lower, upper in zip(
        rows, _terms_by_row(problem, columns), problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True
    ):
        first, *others = _relations(lower, upper)
        yield from _wrapped([f"{row}:", *terms, first])
        for other in others:
            yield from _wrapped([*terms, other])
    for name, (head, *rest) in cones:
        squares = [(head, head, -1), *((j, j, 1) for j in rest)]
        yield from _wrapped([f"{_escaped(name)}:", "[", *_products(squares, columns), "]", "<= 0"])
    yield "Bounds"
    for column, lower, upper in zip(columns, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        if (lower, upper) != (0, math.inf):
            yield _bound(column, lower, upper)
    if constant:
        yield f" {constant} = 1"
    yield "End"


def _escaped(name: str) -> str:
    if not name:
        raise InvalidProblem("LP cannot hold an empty name. Rename it, or write a .json file.")
    if KEYWORD.fullmatch(name):
        return _in_hexadecimal(name)
    safe = _UNSAFE.sub(lambda unsafe: _in_hexadecimal(unsafe[0]), name)
    return safe if is_one_word(safe) else _PUNCTUATION.sub(lambda mark: _in_hexadecimal(mark[0]), safe)


def _in_hexadecimal(text: str) -> str:
    return "".join(f"{ESCAPE}{byte:02X}" for byte in text.encode(errors="replace"))


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value)!r}".removesuffix(".0")


def _objective(problem: Problem, columns: Sequence[str], constant: str) -> Iterator[str]:
    """Costs of zero are listed too, since variables are numbered as they first appear."""
    yield from (f"{_signed(cost)} {column}" for cost, column in zip(problem.c.tolist(), columns, strict=True))
    if constant:
        yield f"{_signed(problem.c0)} {constant}"
    if problem.Q.nnz:
        half = sp.triu(problem.Q, format="coo")
        yield "+ ["
        entries = zip(half.row.tolist(), half.col.tolist(), half.data.tolist(), strict=True)
        yield from _products(((i, j, value if i == j else 2 * value) for i, j, value in entries), columns)
        yield "] / 2"


def _products(terms: Iterable[tuple[int, int, float]], columns: Sequence[str]) -> Iterator[str]:
    for i, j, value in terms:
        yield f"{_signed(value)} {columns[i]} ^2" if i == j else f"{_signed(value)} {columns[i]} * {columns[j]}"


def _terms_by_row(problem: Problem, columns: Sequence[str]) -> Iterator[list[str]]:
    A, row_Q = problem.A.tocsr(), dict(entries_by_row(quadratic_rows(problem)))
    for row, (start, end) in enumerate(pairwise(A.indptr.tolist())):
        entries = zip(A.indices[start:end].tolist(), A.data[start:end].tolist(), strict=True)
        terms = [f"{_signed(value)} {columns[j]}" for j, value in entries]
        if row in row_Q:
            terms += ["+ [" if terms else "[", *_products(terms_of(row_Q[row]), columns), "]"]
        yield terms or [f"0 {columns[0]}"]


def _relations(lower: float, upper: float) -> list[str]:
    """A range takes two rows, since few readers take two relations in one."""
    if lower == upper:
        return [f"= {lower!r}"]
    finite = [f"{relation} {side!r}" for relation, side in (("<=", upper), (">=", lower)) if math.isfinite(side)]
    return finite or ["<= 1e+30"]


def _bound(column: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f" {column} = {lower!r}"
    if upper < math.inf:
        return f" {lower!r} <= {column} <= {upper!r}"
    return f" {column} free" if lower == -math.inf else f" {column} >= {lower!r}"


def _wrapped(parts: Iterable[str]) -> Iterator[str]:
    line = ""
    for part in parts:
        if line and len(line) + len(part) > _WIDTH:
            yield line
            line = "  "
        line += f" {part}"
    yield line
