"""How many variables and rows a problem has, from whichever of its fields tell."""

import math
from typing import Any

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.matrices import empty_matrix
from kernelqp.inputs.quadratic_rows import RowTerms
from kernelqp.inputs.vectors import as_vector
from kernelqp.matrices import Compressed


def count_variables(
    c: Floats | None,
    Q: Compressed | None,
    A: Compressed | None,
    cone_matrix: Compressed | None,
    terms: RowTerms | None,
    lower: Floats,
    upper: Floats,
) -> tuple[int, str]:
    """The number of variables, and which field tells it."""
    if c is not None and len(c):
        return len(c), f"c has {len(c)} entries"
    if c is None:
        for field, matrix in (("Q", Q), ("A", A), ("cone_matrix", cone_matrix)):
            if matrix is not None and matrix.shape[1]:
                return matrix.shape[1], f"{field} has {matrix.shape[1]} columns"
        if terms and (n := terms.variables()):
            return n, f"the first matrix of row_Q has {n} columns"
        for field, bound in (("lower", lower), ("upper", upper)):
            if bound.ndim and len(bound):
                return len(bound), f"{field} has {len(bound)} entries"
    raise InvalidProblem("The problem has no variables. Give c, Q or A with at least one.", "c")


def count_rows(terms: RowTerms, names: tuple[str, ...] | None, lower: Any, upper: Any) -> tuple[int, str]:
    """The number of rows where A is left out, and which field tells it."""
    if lower is upper is None:
        raise InvalidProblem("A quadratic row needs one limit. Give row_upper or row_lower with row_Q.", "row_Q")
    if names:
        return len(names), f"row_names has {len(names)} entries"
    for field, given in (("row_lower", lower), ("row_upper", upper)):
        if (side := as_vector(field, given, math.inf)).ndim and len(side):
            return len(side), f"{field} has {len(side)} entries"
    return len(terms), f"A is left out and row_Q has {len(terms)} rows"


def with_columns(field: str, matrix: Compressed | None, rows: int, n: int, reason: str) -> Compressed:
    """The matrix with n columns and, unless `rows` is 0, that many rows. One left out is all zeros."""
    if matrix is None or matrix.shape == (0, 0):
        return empty_matrix(rows, n)
    if matrix.shape != (rows or matrix.shape[0], n):
        need = f"be {n} × {n}" if rows else "have one column for each variable"
        message = f"{field} is {matrix.shape[0]} × {matrix.shape[1]} but {reason}. It must {need}."
        if matrix.shape[0] == n and not rows:
            message += " If it was written by columns, as Julia does, transpose it."
        raise InvalidProblem(message, field)
    return matrix
