"""The problem as a document."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from kernelqp.arrays import Floats, Integers
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.array_fields import Bounds, BoundsOrByName, Indices, Rows, Sizes, Vector, VectorOrByName
from kernelqp.inputs.boxing import unboxed
from kernelqp.inputs.limits import Limits
from kernelqp.inputs.quadratic_rows import Earlier, gathered
from kernelqp.inputs.selection import NameOrIndex
from kernelqp.inputs.shapes import Extent, backed_extent, length_of, require_backed_shapes, shape_of
from kernelqp.inputs.validation import Number, Request, Whole, validated, within
from kernelqp.matrices import Compressed, QuadraticRows
from kernelqp.problem import Problem, compressed, cones_of, is_conic, quadratic_rows, updated, with_changes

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


class RowMatrix(Request):
    """The matrix of one quadratic row, which is then a'x + ½ x'Qx. Such a row has one limit."""

    row: NameOrIndex
    """Its name, or its index from 0."""
    Q: MatrixField | None
    """With both halves. Among `changes`, null makes the row linear."""


def _plain(value: Any) -> Any:
    return vars(value) if type(value) in _SPARSE else value


class _Vectors(Request):
    c: Vector | None = None
    """The linear term. By default zeros."""
    c0: Number | None = None
    """The objective's constant."""
    b: Vector | None = None
    """Short for row_lower = row_upper = b."""
    row_lower: Bounds | None = None
    row_upper: Bounds | None = None
    lower: Bounds | None = None
    """A list, or one number for all. Free by default. For no bound, give null, "inf", "-inf" or ±1e20."""
    upper: Bounds | None = None
    name: str | None = Field(default=None, max_length=1000)
    cone_offset: Vector | None = None
    """By default zeros."""

    def given(self) -> dict[str, Any]:
        """The fields that were set, as `Problem` takes them."""
        fields = {field: _plain(getattr(self, field)) for field in self.model_fields_set}
        if fields.get("row_Q"):
            fields["row_Q"] = [{"row": entry.row, "Q": _plain(entry.Q)} for entry in fields["row_Q"]]
        return fields


class Variation(_Vectors):
    """Each vector that is given replaces the problem's own. An object of names and values changes only those."""

    c: VectorOrByName | None = None
    b: VectorOrByName | None = None
    """Short for row_lower = row_upper = b."""
    row_lower: BoundsOrByName | None = None
    row_upper: BoundsOrByName | None = None
    lower: BoundsOrByName | None = None
    upper: BoundsOrByName | None = None
    cone_offset: VectorOrByName | None = None
    """By a cone's name, the first entry of its offset."""


class ProblemDocument(_Vectors):
    """Minimise c0 + c'x + ½ x'Qx subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper."""

    Q: MatrixField | None = None
    """Leave it out for a linear program."""
    Q_triangle: Literal["upper", "lower"] | None = None
    """Only this half of Q is given."""
    A: MatrixField | None = None
    sense: Literal["minimize", "maximize"] = "minimize"
    variable_names: Names | None = None
    row_names: Names | None = None
    row_Q: Annotated[list[RowMatrix], Field(fail_fast=True)] | None = None
    """Quadratic rows. Among `changes`, the other rows stay as they are, unless the problem's sizes change."""
    cone_matrix: MatrixField | None = None
    """Second-order cones: in each block of cone_matrix x + cone_offset, the first entry is at least the rest's norm."""
    cone_sizes: Sizes | None = None
    """The number of rows in each block."""
    cone_names: Names | None = None


class Changes(Variation, ProblemDocument):
    """Any fields of a problem. A vector may be an object of names and values, which changes only those."""


def problem_from(given: Any, limits: Limits, prefix: str = "") -> Problem:
    """The problem that this plain data describes. A `Problem` is only held to the limits."""
    try:
        return _within(limits, given if isinstance(given, Problem) else Problem(**_checked_fields(given, limits)))
    except InvalidProblem as error:
        raise within(prefix, error) from None


def changed_problem(kept: dict[str, Any], changes: dict[str, Any], limits: Limits) -> Problem:
    """What `problem_fields` described, under a user's changes, as `Problem.replace` would make them."""
    fields = _checked_fields(with_changes(kept | {"row_Q": None}, changes), limits)
    if (held := _restored_rows(kept)) and changes.get("row_Q", ()) is not None:
        fields["row_Q"] = Earlier(held, len(kept["row_lower"]), len(kept["c"]), {}, fields.get("row_Q"))
    return _within(limits, Problem(**fields))


def _checked_fields(given: Any, limits: Limits) -> dict[str, Any]:
    fields = _as_meant(validated(ProblemDocument, given).given())
    require_backed_shapes(fields, limits)
    limits.require("max_size", max(length_of(fields.get(field)) for field in _VECTORS), "variables or rows")
    return fields


def _within(limits: Limits, problem: Problem) -> Problem:
    limits.require("max_size", max(problem.n, problem.m), "variables or rows")
    if cones := cones_of(problem):
        limits.require("max_size", problem.m + len(cones.offset), "rows, with those of the cones")
    matrices = "Q, A, row_Q and cone_matrix" if is_conic(problem) else "Q and A"
    limits.require("max_entries", entry_count(problem), f"entries in {matrices}")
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
    n = length_of(fields.get("c")) or length_of(fields.get("Q"))
    is_one_number = any(isinstance(fields.get(field), int | float | str) for field in ("c", "Q"))
    for field in ("A", "cone_matrix") if n == 1 or (is_one_number and not n) else ():
        if isinstance(flat := fields.get(field), list) and shape_of(flat) == (1, len(flat)):
            fields = fields | {field: [entry if isinstance(entry, list) else [entry] for entry in flat]}
    # With none of these, only the length of a bound can tell that number.
    is_counted = any(fields.get(field) is not None for field in ("c", "Q", "A", "row_Q", "cone_matrix"))
    return _with_sides_unboxed(fields) if is_counted else fields


def entry_count(problem: Problem) -> int:
    """The entries of all its matrices, with both halves of the symmetric ones."""
    (Q, A), cones, quadratic = compressed(problem), cones_of(problem), quadratic_rows(problem)
    return (
        len(Q.data) + len(A.data) + len(cones.matrix.data if cones else ()) + len(quadratic.values if quadratic else ())
    )


def apparent_sizes(given: dict[str, Any]) -> Extent:
    """Of a document that has not been checked. They are no less than the true ones if it is valid."""
    return backed_extent(_as_meant(given))


def problem_fields(problem: Problem) -> dict[str, Any]:
    """The problem as plain data with NumPy's arrays, in the document's form."""
    Q, A = compressed(problem)
    fields: dict[str, Any] = {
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
    if quadratic := quadratic_rows(problem):
        matrices = (_entry_fields(*quadratic.entries(k), problem.n) for k in range(len(quadratic.rows)))
        fields["row_Q"] = [{"row": row, "Q": Q} for row, Q in zip(quadratic.rows.tolist(), matrices, strict=True)]
    if cones := cones_of(problem):
        fields |= {"cone_matrix": _matrix_fields(cones.matrix), "cone_offset": cones.offset}
        fields |= {"cone_sizes": cones.sizes, "cone_names": problem.cone_names}
    return {field: value for field, value in fields.items() if value is not None}


def restored_problem(fields: dict[str, Any]) -> Problem:
    """The problem that `problem_fields` described. Its matrices are trusted, so this is not for a user's data."""
    matrices = {
        field: Compressed(parts["data"].copy(), parts["indices"].copy(), parts["indptr"].copy(), tuple(parts["shape"]))
        for field in ("Q", "A", "cone_matrix")
        if (parts := fields.get(field))
    }
    return Problem(**(fields | matrices | {"row_Q": _restored_rows(fields)}))


def _restored_rows(fields: dict[str, Any]) -> QuadraticRows | None:
    matrices = {entry["row"]: entry["Q"] for entry in fields.get("row_Q", ())}
    return gathered({row: (Q["row"], Q["col"], Q["data"]) for row, Q in matrices.items()})


def _entry_fields(rows: Integers, columns: Integers, values: Floats, n: int) -> dict[str, Any]:
    return {"format": "coo", "shape": (n, n), "row": rows, "col": columns, "data": values}


def _matrix_fields(matrix: Compressed) -> dict[str, Any]:
    return {"format": "csc", **matrix._asdict()}
