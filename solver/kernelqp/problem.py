"""The problem: checked once, copied, and held in one form."""

import math
import sys
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any, Literal, cast

import numpy as np

from kernelqp.arrays import Floats, Integers
from kernelqp.errors import InvalidProblem, shortened, unknown_name
from kernelqp.inputs.by_name import in_full
from kernelqp.inputs.cones import CONE_FIELDS, as_cones, have_same_sizes, with_plain_field
from kernelqp.inputs.labels import aligned, order_warnings
from kernelqp.inputs.matrices import as_matrix, empty_matrix, on_same_pattern
from kernelqp.inputs.names import as_names
from kernelqp.inputs.quadratic_rows import Earlier, RowTerms, require_one_side
from kernelqp.inputs.screens import are_plain
from kernelqp.inputs.sides import require_ordered, row_sides
from kernelqp.inputs.sizes import count_rows, count_variables, with_columns
from kernelqp.inputs.symmetry import symmetric
from kernelqp.inputs.vectors import as_vector, huge_made_infinite, is_like, read_vector, require_finite, sized
from kernelqp.matrices import Compressed, Cones, Matrix, QuadraticRows, RowMatrices
from kernelqp.runtime import library

_STORED = ("c", "c0", "row_lower", "row_upper", "lower", "upper", "sense")
_VECTORS = ("c", "lower", "row_lower", "upper", "row_upper")
_vectors_of = attrgetter(*_VECTORS)
_SIDES = ("row_lower", "row_upper")
_NAMES = ("name", "variable_names", "row_names")
FIELDS = ("Q", "A", *_STORED, "b", "Q_triangle", *_NAMES, "row_Q", *CONE_FIELDS)

FREE_VARIABLES = (
    "Neither lower nor upper is given, so the variables are free. "
    "Set lower to 0 for x ≥ 0, or to null if free variables are meant."
)


class _LeftOut:
    """Tells a bound that was left out from one given as None."""

    def __repr__(self) -> str:
        return "<left out>"


_LEFT_OUT = _LeftOut()


class Problem:
    """Minimise c0 + c'x + ½ x'Qx subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    `row_Q` gives some rows a matrix, by name or index: such a row is a'x + ½ x'Qx, and has one limit. `cone_sizes` cuts
    `cone_matrix` x + `cone_offset` into blocks, in each of which the first entry is at least the norm of the rest.

    Vectors and matrices may be lists or NumPy, SciPy or pandas objects; they are copied, and read by position.
    The attributes hold `Q` (both halves) and `A` as SciPy CSC arrays and the bounds in full, with ±inf for none. Use
    `replace` for a changed problem. An edit in place counts too, and is checked when the problem is next used.
    Raises `InvalidProblem` if the data is invalid.
    """

    # Only a problem that has them holds its own.
    _quadratic_rows: QuadraticRows | None = None
    _cones: Cones | None = None
    cone_names: tuple[str, ...] | None = None

    def __init__(
        self,
        *,
        Q: Any = None,
        c: Any = None,
        c0: float | None = 0.0,
        A: Any = None,
        b: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        lower: Any = _LEFT_OUT,
        upper: Any = _LEFT_OUT,
        sense: Literal["minimize", "maximize"] = "minimize",
        Q_triangle: Literal["upper", "lower"] | None = None,
        name: str | None = None,
        variable_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
        row_Q: Any = None,
        cone_matrix: Any = None,
        cone_offset: Any = None,
        cone_sizes: Any = None,
        cone_names: Iterable[str] | None = None,
        **unknown: Any,
    ) -> None:
        for field in unknown:
            raise InvalidProblem(unknown_name("field", field, FIELDS), shortened(field))
        if not isinstance(sense, str) or sense not in ("minimize", "maximize"):
            raise InvalidProblem('sense must be "minimize" or "maximize".', "sense")
        if name is not None and not isinstance(name, str):
            raise InvalidProblem("name must be text.", "name")
        self.sense, self.name = sense, name
        free_by_omission = b is not None and lower is _LEFT_OUT and upper is _LEFT_OUT
        self.warnings: tuple[str, ...] = (FREE_VARIABLES,) if free_by_omission else ()
        if "pandas" in sys.modules:
            labelled = {"Q": Q, "c": c, "A": A, "lower": lower, "upper": upper, "variable_names": variable_names}
            labelled |= {"b": b, "row_lower": row_lower, "row_upper": row_upper, "row_names": row_names}
            if not (row_Q is cone_matrix is None):
                labelled |= {"row_Q": row_Q, "cone_matrix": cone_matrix, "cone_offset": cone_offset}
            self.warnings += order_warnings(labelled)

        cost = None if c is None else read_vector("c", c).ravel()
        hessian = None if Q is None else as_matrix("Q", Q)
        rows = None if A is None else as_matrix("A", A)
        terms = None if row_Q is None else RowTerms(row_Q)
        blocks = None if cone_matrix is None else as_matrix("cone_matrix", cone_matrix)
        below = read_vector("lower", None if lower is _LEFT_OUT else lower, -math.inf)
        above = read_vector("upper", None if upper is _LEFT_OUT else upper, math.inf)
        n, reason = count_variables(cost, hessian, rows, blocks, terms, below, above)

        self.c0 = _constant(c0)
        self._Q = with_columns("Q", hessian, n, n, reason)
        if not isinstance(Q, Compressed) or Q_triangle:
            self._Q = symmetric(self._Q, Q_triangle)
        self._A = with_columns("A", rows, 0, n, reason)
        m, counted = self._A.shape[0], f"A has {self._A.shape[0]} rows"
        if terms and not m:
            row_names = as_names("row_names", row_names, None, "")
            m, counted = count_rows(terms, row_names, row_lower, row_upper)
            self._A = empty_matrix(m, n)
        least, most = row_sides(m, counted, b, row_lower, row_upper)
        below, above = sized("lower", below, n, reason), sized("upper", above, n, reason)
        self.variable_names = as_names("variable_names", variable_names, n, reason)
        self.row_names = as_names("row_names", row_names, m, counted)
        self._take_vectors(np.zeros(n) if cost is None else cost, below, least, above, most)
        if terms is not None and (quadratic := terms.placed(n, reason, m, self.row_names)):
            require_one_side(quadratic, self.row_lower, self.row_upper, self.row_names)
            self._quadratic_rows = quadratic
        if not (blocks is cone_offset is cone_sizes is cone_names is None):
            blocks = with_columns("cone_matrix", blocks, 0, n, reason)
            self._cones, self.cone_names = as_cones(blocks, cone_offset, cone_sizes, cone_names)
        self._lent: dict[str, Any] = {}  # the copies that callers hold, and may edit

    def _take_vectors(self, c: Floats, lower: Floats, row_lower: Floats, upper: Floats, row_upper: Floats) -> None:
        """Copies, end to end in one array so that they are checked in one pass. Its bytes will show any edit."""
        whole, n, m = np.concatenate((c, lower, row_lower, upper, row_upper)), len(c), len(row_lower)
        self.c: Floats = whole[:n]
        self.lower, self.row_lower = whole[n : 2 * n], whole[2 * n : 2 * n + m]
        self.upper, self.row_upper = whole[2 * n + m : 3 * n + m], whole[3 * n + m :]
        if not (library.is_loaded and are_plain(whole, n)):
            require_finite("c", self.c)
            huge_made_infinite(whole[n:])
            require_ordered("lower", "upper", self.lower, self.upper, self.variable_names)
            require_ordered("row_lower", "row_upper", self.row_lower, self.row_upper, self.row_names)
        self._checked = whole.tobytes()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release does not say what was checked, so it counts as edited."""
        vars(self).update({"_checked": b"", "_lent": {}} | state)

    @classmethod
    def from_pandas(cls, **fields: Any) -> "Problem":
        """Align pandas objects, and dictionaries of numbers, by their labels, which become the names.

        Labels that do not match are refused. A field without labels is read in the order of the first that has them.
        """
        return cls(**aligned(fields))

    @property
    def Q(self) -> Matrix:
        """The quadratic term, with both halves."""
        return cast(Matrix, self._lend("Q"))

    @property
    def A(self) -> Matrix:
        """The rows."""
        return cast(Matrix, self._lend("A"))

    @property
    def row_Q(self) -> Mapping[int, Matrix]:
        """The matrix of each quadratic row, with both halves, by the row's index."""
        if "row_Q" not in self._lent:
            self._lent.setdefault("row_Q", RowMatrices(self._quadratic_rows, self._A.shape[1]))
        return cast(RowMatrices, self._lent["row_Q"])

    @property
    def cone_matrix(self) -> Matrix:
        """The rows of all the cones."""
        return cast(Matrix, self._lend("cone_matrix"))

    @property
    def cone_offset(self) -> Floats:
        """What is added to those rows."""
        return cast(Floats, self._lend("cone_offset"))

    @cone_offset.setter
    def cone_offset(self, offset: Floats) -> None:
        self._lent["cone_offset"] = offset

    @property
    def cone_sizes(self) -> Integers:
        """The number of rows in each cone."""
        return cast(Integers, self._lend("cone_sizes"))

    def _lend(self, field: str) -> Any:
        """Compiled code trusts the original, so callers share one copy."""
        if field in self._lent:
            return self._lent[field]
        held = self._held(field)
        return self._lent.setdefault(field, (held.to_scipy() if isinstance(held, Compressed) else held).copy())

    def _held(self, field: str) -> Any:
        if field in ("Q", "A"):
            return getattr(self, f"_{field}")
        cones = self._cones or Cones(empty_matrix(0, self._Q.shape[0]), np.empty(0), np.empty(0, np.int32))
        return getattr(cones, field.removeprefix("cone_"))

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self.c)

    @property
    def m(self) -> int:
        """The number of rows."""
        return len(self.row_lower)

    def replace(self, **changes: Any) -> "Problem":
        """A new problem with these fields changed. A vector may be a dictionary of some names, and the rest stays.

        Likewise `row_Q` changes only the rows that it gives, unless the number of rows or variables changes.
        """
        fields = {field: getattr(self, field) for field in _STORED + _NAMES} | {"Q": self._Q, "A": self._A}
        if self._cones:
            fields |= dict(zip(CONE_FIELDS, (*self._cones, self.cone_names), strict=True))
        edits = _edits(self)
        if self._quadratic_rows:
            edits["row_Q"] = Earlier(self._quadratic_rows, *self._A.shape, edits.get("row_Q", {}))
        changed = Problem(**with_changes(fields | edits, changes))
        if self._cones and (edits | changes).keys().isdisjoint(CONE_FIELDS[:3]):
            changed._cones = self._cones
        changed.warnings = tuple(dict.fromkeys((*still_true(self.warnings, changes), *changed.warnings)))
        return changed

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        entries = f"{len(self._Q.data)} entries in Q, {len(self._A.data)} in A"
        quadratic = f" ({len(self._quadratic_rows.rows)} quadratic)" if self._quadratic_rows else ""
        cones = f"{len(self._cones.sizes)} cones, " if self._cones else ""
        return f"<Problem {name}{self.n} variables, {self.m} rows{quadratic}, {cones}{entries}>"


def with_changes(fields: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A new `b` takes the place of both sides, and a `cone_matrix` of None takes the cones away."""
    changes = in_full(fields, changes)
    sides = dict.fromkeys(_SIDES) if changes.get("b") is not None else {}
    cones = dict.fromkeys(CONE_FIELDS) if changes.get("cone_matrix", ()) is None else {}
    earlier, rows = fields.get("row_Q"), changes.get("row_Q")
    if isinstance(earlier, Earlier) and not isinstance(rows, QuadraticRows | None):
        changes["row_Q"] = earlier._replace(changes=rows)
    return fields | sides | cones | changes


def still_true(warnings: Iterable[str], changes: dict[str, Any]) -> tuple[str, ...]:
    """A problem's warnings, after these changes."""
    is_bounded = "lower" in changes or "upper" in changes
    return tuple(text for text in warnings if not (is_bounded and text == FREE_VARIABLES))


def require_problem(given: object) -> Problem:
    """The problem itself or, if its arrays have been edited in place, a new one that has checked them."""
    if not isinstance(given, Problem):
        raise InvalidProblem(f"problem must be a kernelqp.Problem, not a {type(given).__name__}.", "problem")
    return given.replace() if _is_edited(given) else given


def _is_edited(problem: Problem) -> bool:
    try:
        return b"".join(_vectors_of(problem)) != problem._checked or bool(problem._lent and _edits(problem))
    except TypeError:  # some vector is no longer an array
        return True


def _edits(problem: Problem) -> dict[str, Any]:
    """The copies that callers hold and have changed."""
    edits: dict[str, Any] = {}
    for field, lent in problem._lent.copy().items():  # another thread may add to it
        if field == "row_Q":
            edits |= {field: edited} if (edited := lent.edited()) else {}
        elif not _is_copy_of(problem._held(field), lent):
            edits[field] = lent
    return edits


def _is_copy_of(held: Any, lent: Any) -> bool:
    return held.is_held_by(lent) if isinstance(held, Compressed) else np.array_equal(held, lent)


def compressed(problem: Problem) -> tuple[Compressed, Compressed]:
    """The arrays of Q and of A, which nobody may change."""
    lent = problem._lent
    if lent and not all(problem._held(field).is_held_by(lent[field]) for field in ("Q", "A") if field in lent):
        problem = problem.replace()
    return problem._Q, problem._A


# These give what was checked, which no edit during a solve can reach. `require_problem` takes earlier edits in.
def checked_vectors(problem: Problem) -> Floats:
    """End to end: c, the lower bounds of the variables and of the rows, and their upper bounds."""
    return np.frombuffer(problem._checked)


def cones_of(problem: Problem) -> Cones | None:
    """The arrays of the cones, which nobody may change. They are the same object until one of them is replaced."""
    return problem._cones


def quadratic_rows(problem: Problem) -> QuadraticRows | None:
    """The arrays of `row_Q`, which nobody may change. They are the same object until a matrix is replaced."""
    return problem._quadratic_rows


def is_conic(problem: Problem) -> bool:
    """Whether it has cones or quadratic rows."""
    return bool(problem._cones or problem._quadratic_rows)


def _constant(c0: float | None) -> float:
    if isinstance(c0, float) and math.isfinite(c0):
        return float(c0)
    array = as_vector("c0", c0, 0.0)
    if array.size != 1:
        raise InvalidProblem("c0 must be one number.", "c0")
    require_finite("c0", array)
    return float(array.item())


def updated(problem: Problem, changes: dict[str, Any]) -> Problem:
    """The problem with these fields changed, and of the same size. It may share the other matrices."""
    changed = _with_plain_numbers(problem, changes) or problem.replace(**changes)
    if changed._A.shape != problem._A.shape:
        raise InvalidProblem(
            f"This changes {problem.n} variables and {problem.m} rows to {changed.n} and {changed.m}. "
            "The sizes must stay the same; make a new solver for another size.",
            "A" if changed.n == problem.n else "c",
        )
    if not have_same_sizes(changed._cones, problem._cones):
        raise InvalidProblem("cone_sizes must stay as it is; make a new solver for other cones.", "cone_sizes")
    return changed


def _with_plain_numbers(problem: Problem, changes: dict[str, Any]) -> Problem | None:
    """The short way, for arrays like those that they replace. Anything else, a fault included, is left to `replace`."""
    if _is_edited(problem):
        return None
    changed = object.__new__(Problem)
    (fields := vars(changed)).update(vars(problem), _lent={})
    for field, value in changes.items():
        if field in _VECTORS and is_like(value, fields[field]):
            fields[field] = value
        elif field == "b" and changes.keys().isdisjoint(_SIDES) and is_like(value, problem.row_lower):
            changed.row_lower = changed.row_upper = value
        elif field in ("Q", "A") and (matrix := on_same_pattern(value, fields[f"_{field}"])):
            fields[f"_{field}"] = symmetric(matrix, None) if field == "Q" else matrix
        elif changed._cones and (cones := with_plain_field(changed._cones, field, value)):
            changed._cones = cones
        else:
            return None
    try:
        changed._take_vectors(*_vectors_of(changed))
    except InvalidProblem:
        return None
    if changed._quadratic_rows:
        require_one_side(changed._quadratic_rows, changed.row_lower, changed.row_upper, changed.row_names)
    changed.warnings = still_true(problem.warnings, changes) if problem.warnings else ()
    return changed
