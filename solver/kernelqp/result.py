"""What a solve gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, make_dataclass
from enum import StrEnum
from functools import partial
from itertools import islice
from typing import Any, Literal, NamedTuple, overload

from kernelqp.arrays import Floats
from kernelqp.display.notebook import html_table
from kernelqp.display.plot import figure
from kernelqp.errors import InvalidProblem, label_of, missing_extra
from kernelqp.sensitivity import Sensitivity

# How many variables a notebook shows.
SHOWN_VARIABLES = 10


class Status(StrEnum):
    """How a solve ended. The first four are checked against the problem's original data."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    NONCONVEX = "nonconvex"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"


@dataclass(frozen=True, slots=True)
class Residuals:
    """The largest violation of a row or bound, the max norm of Qx + c − A'y − s, and the duality gap."""

    primal: float
    dual: float
    gap: float


@dataclass(frozen=True, slots=True, eq=False)
class Certificate:
    """The proof of a status: `y`, `s` and any cones' `z` for infeasible, the ray `x` for unbounded.

    With quadratic rows, a proof of infeasibility also has the point `x` at which their tangents are taken.
    """

    x: Floats | None = None
    y: Floats | None = None
    s: Floats | None = None
    z: Floats | None = None


@dataclass(frozen=True, slots=True)
class _Side:
    kind: Literal["row", "bound", "cone"]
    index: int
    name: str | None
    side: Literal["lower", "upper"]

    @property
    def label(self) -> str:
        """The row, the variable or the cone, in words."""
        return label_of(self.kind, self.index, self.name)


@dataclass(frozen=True, slots=True)
class Member(_Side):
    """One limit of a row, one bound of a variable, or a cone with the first entry of its offset."""

    value: float

    def __str__(self) -> str:
        if self.kind == "cone":
            return self.label
        return f"{self.label} {'>=' if self.side == 'lower' else '<='} {self.value:.9g}"


@dataclass(frozen=True, slots=True)
class Change(_Side):
    """A limit or a bound, with its old and new values."""

    old: float
    new: float

    def __str__(self) -> str:
        what = {"row": f"{self.side} limit", "bound": f"{self.side} bound", "cone": "first offset"}[self.kind]
        new = repr(self.new) if f"{self.new:.9g}" == f"{self.old:.9g}" else f"{self.new:.9g}"
        return f"the {what} of {self.label} from {self.old:.9g} to {new}"


@dataclass(frozen=True, slots=True)
class Conflict:
    """Constraints that cannot all be met. If `irreducible`, it is an IIS: removing any one makes the rest feasible."""

    rows: list[Member]
    bounds: list[Member]
    irreducible: bool
    cones: list[Member] = field(default_factory=list)


@dataclass(frozen=True, slots=True, eq=False)
class Relaxation:
    """The changes of least weighted `total` that make a problem feasible, and any optimum after them."""

    changes: list[Change]
    total: float
    x: Floats | None = None
    objective: float | None = None


@dataclass(frozen=True, slots=True)
class Timings:
    """Seconds spent on setup, on solving, and in total."""

    setup: float
    solve: float
    total: float


class TraceRow(NamedTuple):
    """One iterate. Row 0 is the start, with steps of 0; `proximity` and `delta` may overflow to infinity."""

    iteration: int
    outer: int
    mu: float
    proximity: float
    delta: float
    step_primal: float
    step_dual: float
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    seconds: float

    @property
    def restart(self) -> str | None:
        """Why a new run of the method starts at this row, in words. None on any other row, and on row 0."""
        return notes_of(self).get("restart")


# Users unpack a row, so it cannot gain fields. What only some rows have is a note, which a property above reads.
ROW_NOTES = ("restart",)


class NotedRow(TraceRow):
    """A row that holds notes, in its own `__dict__`. They take no part in comparisons, and `_replace` drops them."""


def notes_of(row: TraceRow) -> Mapping[str, Any]:
    """By name. An ordinary row has none."""
    return vars(row) if type(row) is NotedRow else {}


def noted(row: TraceRow, notes: Mapping[str, Any]) -> TraceRow:
    """A copy of the row that has these notes as well as its own."""
    copy = NotedRow(*row)
    vars(copy).update(notes_of(row), **notes)
    return copy


def restarted(row: TraceRow, why: str) -> TraceRow:
    """The row as the first of a new run of the method."""
    return noted(row, {"restart": why})


# From one sequence of all its values. The class's own constructor takes twice as long.
new_row: Callable[[Sequence[Any]], TraceRow] = partial(tuple.__new__, TraceRow)


class Trace(list[TraceRow]):
    """The rows of a solve, in order."""

    def to_dataframe(self) -> Any:
        """A pandas DataFrame, indexed by iteration. Its last column is `restart`."""
        try:
            import pandas
        except ImportError:
            raise missing_extra("pandas", "pandas") from None
        table = pandas.DataFrame(self, columns=TraceRow._fields)
        table["restart"] = pandas.Series([row.restart for row in self], dtype=object)
        return table.set_index("iteration")

    def plot(self) -> Any:
        """A Matplotlib Figure of the convergence; `savefig` writes it to a file."""
        return figure(self)


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Result:
    """The outcome of a solve. A field that does not apply to the status is None."""

    status: Status
    message: str
    objective: float | None = None
    x: Floats | None = None
    y: Floats | None = None
    s: Floats | None = None
    iterations: int = 0
    residuals: Residuals | None = None
    certificate: Certificate | None = None
    warnings: tuple[str, ...] = ()
    timings: Timings
    # Algorithm 1 only: its updates of μ and, for the hyperbolic kernel, the worst case for `iterations`.
    outer_iterations: int | None = None
    iteration_bound: int | None = None
    name: str | None = None
    variable_names: tuple[str, ...] | None = None
    row_names: tuple[str, ...] | None = None
    trace: Trace = field(default_factory=Trace, repr=False)
    # A pickle holds the fields by their places, so new ones go last, and are None in a result that has none.
    row_values: Floats | None = None
    accuracy: float | None = None
    conflict: Conflict | None = None
    relaxation: Relaxation | None = None
    polished: bool | None = None
    is_vertex: bool | None = None
    sensitivity: Sensitivity | None = None
    z: Floats | None = None
    cone_sizes: tuple[int, ...] | None = None
    cone_names: tuple[str, ...] | None = None

    @overload
    def by_name(self, vector: Literal["x", "y", "s"] = "x") -> dict[str, float]: ...
    @overload
    def by_name(self, vector: Literal["z"]) -> dict[str, list[float]]: ...
    def by_name(self, vector: str = "x") -> dict[str, Any]:
        """The entries of x, y or s, or each cone's list of z, by name, or as `x[0]` and so on without names.

        It is empty if there is no such vector.
        """
        if vector not in ("x", "y", "s", "z"):
            raise InvalidProblem('by_name takes "x", "y", "s" or "z".', "vector")
        if vector == "z":
            entries, sizes = iter(() if self.z is None else self.z.tolist()), self.cone_sizes or ()
            cones = zip(self.cone_names or (f"z[{k}]" for k in range(len(sizes))), sizes, strict=True)
            return {} if self.z is None else {name: list(islice(entries, size)) for name, size in cones}
        values, names = getattr(self, vector), self.row_names if vector == "y" else self.variable_names
        if values is None:
            return {}
        return dict(zip(names or (f"{vector}[{k}]" for k in range(len(values))), values.tolist(), strict=True))

    def _repr_html_(self) -> str:
        rows: list[tuple[str, object]] = [("status", self.status), ("message", self.message)]
        rows += [("objective", self.objective), ("iterations", self.iterations)]
        rows += [("seconds", f"{self.timings.total:.3g}"), *(("warning", warning) for warning in self.warnings)]
        if self.x is not None:
            names = self.variable_names or [f"x[{j}]" for j in range(SHOWN_VARIABLES)]
            rows += [(name, f"{value:.8g}") for name, value in zip(names, self.x[:SHOWN_VARIABLES], strict=False)]
            if len(self.x) > SHOWN_VARIABLES:
                rows.append(("…", f"{len(self.x) - SHOWN_VARIABLES} more"))
        if self.conflict:
            rows += _first_few("in conflict", self.conflict.rows + self.conflict.cones + self.conflict.bounds)
        if self.relaxation:
            rows += [*_first_few("move", self.relaxation.changes), ("objective then", self.relaxation.objective)]
        return html_table(self.name or "Result", rows)


# A result's fields, which can still be set. The frozen class's constructor takes as long as a step on a small problem.
ResultDraft = make_dataclass(
    "ResultDraft",
    [
        (each.name, each.type, field(default=each.default, default_factory=each.default_factory))
        for each in fields(Result)
    ],
    slots=True,
    kw_only=True,
)


def frozen(draft: Any) -> Result:
    """The `ResultDraft` itself, which is a result from now on."""
    draft.__class__ = Result
    result: Result = draft
    return result


def _first_few(heading: str, entries: list[Any]) -> list[tuple[str, object]]:
    more = [("…", f"{len(entries) - 2 * SHOWN_VARIABLES} more")] if len(entries) > 2 * SHOWN_VARIABLES else []
    return [*((heading, entry) for entry in entries[: 2 * SHOWN_VARIABLES]), *more]


def _unpickle(part: Any, state: list[Any]) -> None:
    """A field that came after the pickle was made has its default."""
    known = fields(part)
    for each, value in zip(known, state, strict=False):
        object.__setattr__(part, each.name, value)
    for each in known[len(state) :]:
        object.__setattr__(part, each.name, each.default if each.default_factory is MISSING else each.default_factory())


# Set here, as `dataclass` would put its own in the place of one in the class, in some releases of Python 3.11.
Result.__setstate__ = Certificate.__setstate__ = Conflict.__setstate__ = _unpickle  # type: ignore[attr-defined]
