"""The problem as a document."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from kernelqp.errors import InvalidProblem
from kernelqp.inputs.array_fields import Bounds, BoundsOrByName, Indices, Rows, Vector, VectorOrByName
from kernelqp.inputs.boxing import unboxed
from kernelqp.inputs.limits import LimitExceeded, Limits
from kernelqp.inputs.validation import Number, Request, Whole, validated, within
from kernelqp.matrices import Compressed
from kernelqp.problem import Problem, compressed, updated

# A shape may exceed the numbers that came with it by this much, so that a few bytes cannot ask for gigabytes.
UNBACKED_SIZE = 10_000
_VECTORS = ("c", "lower", "upper", "b", "row_lower", "row_upper")

Shape = Annotated[list[Annotated[Whole, Field(ge=0)]], Field(min_length=2, max_length=2, fail_fast=True)]
Names = Annotated[list[str], Field(fail_fast=True)]


class CompressedMatrix(Request):
    """A sparse matrix by columns (csc) or by rows (csr). Indices start at 0, in any order; repeats are summed."""

    format: Literal["csc", "csr"]
    shape: Shape
    indptr: Indices
    indices: Indices
    data: Vector


class CoordinateMatrix(Request):
    """A sparse matrix as a list of entries. Indices start at 0, in any order; repeats are summed."""

    format: Literal["coo"]
    shape: Shape
    row: Indices
    col: Indices
    data: Vector


_SPARSE = (CompressedMatrix, CoordinateMatrix)


def _layout(given: Any) -> str | None:
    if not isinstance(given, dict):
        return "<rows>"
    layout = str(unboxed(given.get("format")))
    return {"csc": "<compressed>", "csr": "<compressed>", "coo": "<coordinate>"}.get(layout)


MatrixField = Annotated[
    Annotated[Rows, Tag("<rows>")]
    | Annotated[CompressedMatrix, Tag("<compressed>")]
    | Annotated[CoordinateMatrix, Tag("<coordinate>")],
    Discriminator(
        _layout,
        custom_error_type="matrix",
        custom_error_message='It must be a list of rows, or have a format of "csc", "csr" or "coo"',
    ),
]


class _Vectors(Request):
    c: Vector | None = None
    """The linear term. Left out: zeros."""
    c0: Number | None = None
    """The objective's constant."""
    b: Vector | None = None
    """Short for row_lower = row_upper = b."""
    row_lower: Bounds | None = None
    row_upper: Bounds | None = None
    lower: Bounds | None = None
    """A list, or one number for all. Left out: free. No bound is null, "inf", "-inf", or 1e20 or more."""
    upper: Bounds | None = None
    name: str | None = Field(default=None, max_length=1000)

    def given(self) -> dict[str, Any]:
        """The fields that were set, as `Problem` takes them."""
        values = {field: getattr(self, field) for field in self.model_fields_set}
        return {field: vars(value) if type(value) in _SPARSE else value for field, value in values.items()}


class Variation(_Vectors):
    """Each vector that is given replaces the problem's own. An object of names and values changes only those."""

    c: VectorOrByName | None = None
    b: VectorOrByName | None = None
    """Short for row_lower = row_upper = b."""
    row_lower: BoundsOrByName | None = None
    row_upper: BoundsOrByName | None = None
    lower: BoundsOrByName | None = None
    upper: BoundsOrByName | None = None


class ProblemDocument(_Vectors):
    """Minimise c0 + c'x + ½ x'Qx subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper."""

    Q: MatrixField | None = None
    """Left out: a linear program."""
    Q_triangle: Literal["upper", "lower"] | None = None
    """Only this half of Q is given."""
    A: MatrixField | None = None
    sense: Literal["minimize", "maximize"] = "minimize"
    variable_names: Names | None = None
    row_names: Names | None = None


class Changes(Variation, ProblemDocument):
    """Any fields of a problem. A vector may be an object of names and values, which changes only those."""


def problem_from(given: Any, limits: Limits, prefix: str = "") -> Problem:
    """The problem that this plain data describes. A `Problem` is only held to the limits."""
    try:
        if not isinstance(given, Problem):
            fields = _as_meant(validated(ProblemDocument, given).given())
            _require_backed_shapes(fields, limits)
            longest = max(_length(fields.get(field)) for field in _VECTORS)
            limits.require("max_size", longest, "variables or rows")
            given = Problem(**fields)
        problem: Problem = given
        limits.require("max_size", max(problem.n, problem.m), "variables or rows")
        limits.require("max_entries", entry_count(problem), "entries in Q and A")
    except InvalidProblem as error:
        raise within(prefix, error) from None
    return problem


def varied(problem: Problem, given: Any, prefix: str) -> Problem:
    """The problem under the variation that this plain data describes."""
    try:
        return updated(problem, _with_sides_unboxed(validated(Variation, given).given()))
    except InvalidProblem as error:
        raise within(prefix, error) from None


def _with_sides_unboxed(fields: dict[str, Any]) -> dict[str, Any]:
    """R writes the one number that stands for all as a list of one."""
    return fields | {side: unboxed(fields[side]) for side in _VECTORS if side != "c" and side in fields}


def _as_meant(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields, where the number of variables shows what R or MATLAB meant by a flat list."""
    n = _length(fields.get("c")) or _length(fields.get("Q"))
    is_one_number = any(isinstance(fields.get(field), int | float | str) for field in ("c", "Q"))
    A = fields.get("A")
    if (n == 1 or (is_one_number and not n)) and isinstance(A, list) and _shape(A) == (1, len(A)):
        fields = fields | {"A": [entry if isinstance(entry, list) else [entry] for entry in A]}
    # With none of these, only the length of a bound can tell that number.
    return _with_sides_unboxed(fields) if any(fields.get(field) is not None for field in ("c", "Q", "A")) else fields


def entry_count(problem: Problem) -> int:
    """The entries of A and of both halves of Q."""
    Q, A = compressed(problem)
    return len(Q.data) + len(A.data)


def _require_backed_shapes(fields: dict[str, Any], limits: Limits) -> None:
    for field in ("Q", "A"):
        size = max(_shape(fields.get(field)))
        limits.require("max_size", size, f"rows or columns in {field}", f"{field}.shape")
        if size > UNBACKED_SIZE and size > UNBACKED_SIZE + _count(fields):
            raise LimitExceeded(
                f"{field}.shape declares {size:,} rows or columns, far more than the problem has numbers. "
                "If that is meant, give c and the sides in full.",
                f"{field}.shape",
            )


def apparent_sizes(given: dict[str, Any]) -> tuple[int, int]:
    """The variables and the rows of a document that has not been checked. They are right if it is valid."""
    given = _as_meant(given)
    rows, columns = _shape(given.get("A"))
    variables = max(columns, *_shape(given.get("Q")), *(_length(given.get(name)) for name in ("c", "lower", "upper")))
    if max(variables, rows) <= UNBACKED_SIZE:
        return variables, rows
    backed = UNBACKED_SIZE + _count(given)
    return min(variables, backed), min(rows, backed)


def _shape(matrix: Any) -> tuple[int, int]:
    """Rows and columns, where a vector is one row. What is neither has none."""
    if isinstance(matrix, list):
        nested = bool(matrix) and isinstance(matrix[0], list | np.ndarray)
        return (len(matrix), _length(matrix[0])) if nested else (1, len(matrix))
    shape: Any = matrix.get("shape") if isinstance(matrix, dict) else getattr(matrix, "shape", ())
    try:
        rows, columns = (1, *shape) if len(shape) == 1 else shape
        return max(int(rows), 0), max(int(columns), 0)
    except (TypeError, ValueError, OverflowError):
        return 0, 0


def _length(vector: Any) -> int:
    if isinstance(vector, np.ndarray):
        return vector.size
    return 0 if vector is None else max(_shape(vector))


def _count(value: Any) -> int:
    if isinstance(value, dict):
        return sum(map(_count, value.values()))
    if isinstance(value, list):
        return max(_shape(value))
    return value.size if isinstance(value, np.ndarray) else 0


def problem_fields(problem: Problem) -> dict[str, Any]:
    """The problem as plain data with NumPy's arrays, in the document's form."""
    Q, A = compressed(problem)
    fields = {
        "name": problem.name,
        "sense": problem.sense,
        "Q": _matrix_fields(Q) if len(Q.data) else None,
        "c": problem.c,
        "c0": problem.c0,
        "lower": problem.lower,
        "upper": problem.upper,
        "variable_names": problem.variable_names,
        "row_names": problem.row_names,
    }
    if problem.m:
        fields |= {"A": _matrix_fields(A), "row_lower": problem.row_lower, "row_upper": problem.row_upper}
    return {field: value for field, value in fields.items() if value is not None}


def restored_problem(fields: dict[str, Any]) -> Problem:
    """The problem that `problem_fields` described. Its matrices are trusted, so this is not for a user's data."""
    matrices = {
        field: Compressed(parts["data"].copy(), parts["indices"].copy(), parts["indptr"].copy(), tuple(parts["shape"]))
        for field in ("Q", "A")
        if (parts := fields.get(field))
    }
    return Problem(**(fields | matrices))


def _matrix_fields(matrix: Compressed) -> dict[str, Any]:
    return {"format": "csc", **matrix._asdict()}
