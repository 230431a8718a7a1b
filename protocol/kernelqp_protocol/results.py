"""The result as a document."""

import math
from dataclasses import fields as dataclass_fields
from typing import Any, Literal

import numpy as np
from pydantic import Field

from kernelqp.result import (
    ROW_NOTES,
    Certificate,
    Change,
    Conflict,
    Member,
    Relaxation,
    Residuals,
    Result,
    Status,
    Timings,
    Trace,
    TraceRow,
    new_row,
    noted,
)
from kernelqp.sensitivity import Cost, Limit, Sensitivity
from kernelqp_protocol.replies import Measured, Reply

# Of a result and of its parts, the fields that hold a further part or a list of them.
_PARTS: dict[type, dict[str, type]] = {
    Result: {
        "residuals": Residuals,
        "certificate": Certificate,
        "timings": Timings,
        "conflict": Conflict,
        "relaxation": Relaxation,
        "sensitivity": Sensitivity,
    },
    Conflict: {"rows": Member, "bounds": Member, "cones": Member},
    Relaxation: {"changes": Change},
    Sensitivity: {"limits": Limit, "costs": Cost},
}
_FIELDS = {
    kind: [field.name for field in dataclass_fields(kind) if field.name != "trace"]
    for kind in (Result, *_PARTS[Result].values(), Member, Change, Limit, Cost)
}
RESULT_FIELDS = _FIELDS[Result]


class ResidualsDocument(Reply):
    """Measured on the original problem, in the max norm."""

    primal: float
    dual: float
    gap: float


class CertificateDocument(Reply):
    """The proof: `y`, `s` and any cones' `z` for infeasible, the ray `x` for unbounded."""

    x: list[float] | None
    """For an infeasible problem with quadratic rows, the point at which their tangents are taken."""
    y: list[float] | None
    s: list[float] | None
    z: list[float] | None = None


class TimingsDocument(Reply):
    """Seconds spent on setup, on solving, and in total."""

    setup: float
    solve: float
    total: float


class SideDocument(Reply):
    kind: Literal["row", "bound"]
    index: int
    name: str | None
    side: Literal["lower", "upper"]


class MemberDocument(SideDocument):
    """One limit of a row, or one bound of a variable."""

    value: float


class ChangeDocument(SideDocument):
    """A limit or a bound, with its old and new values."""

    old: float
    new: float


# Generated clients refuse a `kind` that they do not know, so cones have documents and lists of their own.
class ConeDocument(Reply):
    kind: Literal["cone"]
    index: int
    name: str | None
    side: Literal["lower"]


class ConeMemberDocument(ConeDocument):
    """A cone, with the first entry of its offset."""

    value: float


class ConeChangeDocument(ConeDocument):
    """A cone, and where the first entry of its offset is moved."""

    old: float
    new: float


class ConflictDocument(Reply):
    """Constraints that cannot all be met."""

    rows: list[MemberDocument]
    bounds: list[MemberDocument]
    irreducible: bool
    """True if the conflict is an IIS: removing any one constraint makes the rest feasible."""
    cones: list[ConeMemberDocument] = Field(default_factory=list)


class RelaxationDocument(Reply):
    """The changes of least weighted `total` that make the problem feasible, and any optimum after them."""

    changes: list[ChangeDocument]
    total: float
    x: list[float] | None
    objective: float | None
    cone_changes: list[ConeChangeDocument] = Field(default_factory=list)


class LimitDocument(Reply):
    """One finite limit of a row, or one finite bound of a variable."""

    kind: Literal["row", "bound"]
    index: int
    name: str | None
    side: Literal["lower", "upper", "both"]
    value: float
    price_down: float | None
    """The slope of the optimal objective just below `value`. Null if that move is infeasible."""
    price_up: float | None
    """The slope just above `value`."""
    lowest: float | None
    """How far `value` can fall with exactly that slope. Null if unlimited."""
    highest: float | None
    """How far it can rise."""


class CostDocument(Reply):
    """A variable's entry of c, and the range in which x stays optimal. An unlimited end is null."""

    index: int
    name: str | None
    value: float
    lowest: float | None
    highest: float | None


class SensitivityDocument(Reply):
    """Shadow prices and ranges. They do not depend on a choice of basis."""

    limits: list[LimitDocument]
    costs: list[CostDocument]
    complete: bool
    """False if time ran out, or some entry could not be found. Those entries are left out."""


class ResultDocument(Reply):
    """The outcome of a solve. A field that does not apply to the status is null."""

    status: Status
    message: str
    objective: float | None
    x: list[float] | None
    y: list[float] | None
    """The rows' shadow prices: Qx + c − A'y − s = 0."""
    s: list[float] | None
    """The bounds' shadow prices."""
    iterations: int
    residuals: ResidualsDocument | None
    certificate: CertificateDocument | None
    warnings: list[str]
    timings: TimingsDocument
    outer_iterations: int | None
    """Algorithm 1: its updates of μ."""
    iteration_bound: int | None
    """Algorithm 1 with the hyperbolic kernel: the worst case for `iterations`."""
    name: str | None
    variable_names: list[str] | None
    row_names: list[str] | None
    row_values: list[float] | None = None
    """Ax, with ½ x'Qx added in a quadratic row."""
    accuracy: Measured = None
    """If the solve stopped early: roughly the `eps_abs` and `eps_rel` at which the point would be optimal."""
    conflict: ConflictDocument | None = None
    """For an infeasible problem, with the option `explain`."""
    relaxation: RelaxationDocument | None = None
    """For an infeasible problem, with the option `explain`."""
    polished: bool | None = None
    """True if the optimum's active constraints hold to rounding error, and every other dual value is exactly 0."""
    is_vertex: bool | None = None
    """With the option `vertex`: whether x and the dual values are vertices."""
    sensitivity: SensitivityDocument | None = None
    """For an optimum, with the option `sensitivity`."""
    z: list[float] | None = None
    """The cones' dual values: Qx + c = A'y + s + G'z, where G is `cone_matrix`."""
    cone_sizes: list[int] | None = None
    cone_names: list[str] | None = None


class TraceRowDocument(Reply):
    """One iterate. Row 0 of an attempt is its start. A value that overflows is null."""

    attempt: int
    iteration: int
    outer: int
    mu: Measured
    proximity: Measured
    """Ψ(v)."""
    delta: Measured
    """δ(v)."""
    step_primal: Measured
    step_dual: Measured
    objective: Measured
    primal_residual: Measured
    dual_residual: Measured
    gap: Measured
    seconds: float
    restart: str | None = None
    """Why a new run of the method starts at this row, as free text. Null on any other row, and on row 0."""


def result_fields(result: Result) -> dict[str, Any]:
    """The document's fields as plain data with NumPy's arrays."""
    return dict(_plain(result), status=result.status.value)


def _plain(part: Any) -> Any:
    if isinstance(part, list):
        return list(map(_plain, part))
    fields = {name: getattr(part, name) for name in _FIELDS[type(part)]}
    for name in _PARTS.get(type(part), ()):
        if fields[name] is not None:
            fields[name] = _plain(fields[name])
    if isinstance(part, Relaxation):
        fields["cone_changes"] = [change for change in fields["changes"] if change["kind"] == "cone"]
        fields["changes"] = [change for change in fields["changes"] if change["kind"] != "cone"]
    return fields


def result_from(fields: dict[str, Any]) -> Result:
    """The result of these fields, with the rows under "trace" if there are any. Unknown fields are ignored.

    A row is the list of its values, and then a map of its notes if it has any.
    """
    width, rows = len(TraceRow._fields), fields.get("trace", ())
    trace = Trace([new_row(row) if len(row) == width else _with_notes(row[:width], row[width]) for row in rows])
    return Result(**_arguments(Result, fields) | {"status": Status(fields["status"])}, trace=trace)


def _arguments(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    """Arrays are copied, as they may be views of a whole answer."""
    parts, arguments = _PARTS.get(kind, {}), {}
    # An earlier release's documents say nothing of cones.
    if kind is Conflict:
        fields = {"cones": []} | fields
    elif kind is Relaxation:
        fields = fields | {"changes": fields["changes"] + fields.get("cone_changes", [])}
    for name in _FIELDS[kind]:
        value = fields.get(name)
        if value is not None and name in parts:
            value = _restored(parts[name], value)
        elif type(value) is np.ndarray:
            value = value.copy()
        elif type(value) is list:
            value = tuple(value)
        arguments[name] = value
    return arguments


def _restored(kind: type, value: Any) -> Any:
    return [_restored(kind, entry) for entry in value] if isinstance(value, list) else kind(**_arguments(kind, value))


def row_from(fields: dict[str, Any]) -> TraceRow:
    """The row of a document's fields."""
    return _with_notes([math.inf if fields[name] is None else fields[name] for name in TraceRow._fields], fields)


def _with_notes(values: list[Any], fields: dict[str, Any]) -> TraceRow:
    """The row of these values, with any notes that are among the fields."""
    notes = {name: fields[name] for name in ROW_NOTES if fields.get(name) is not None}
    return noted(new_row(values), notes) if notes else new_row(values)
