"""The problem: checked once, copied, and held in one form."""

import math
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any, Literal, cast

import numpy as np

from kernelqp.arrays import Flags, Floats, Integers
from kernelqp.errors import InvalidProblem, shortened, unknown_name
from kernelqp.inputs.by_name import in_full
from kernelqp.inputs.cones import CONE_FIELDS, as_cones
from kernelqp.inputs.labels import aligned, order_warnings
from kernelqp.inputs.matrices import as_matrix, empty_matrix, on_same_pattern
from kernelqp.inputs.names import as_names, name_beside
from kernelqp.inputs.quadratic_rows import Earlier, RowMatrices, RowTerms, require_one_side
from kernelqp.inputs.symmetry import symmetric
from kernelqp.inputs.vectors import (
    INFINITE_BOUND,
    as_bound,
    as_vector,
    huge_made_infinite,
    is_plain_vector,
    require_finite,
    sized,
)
from kernelqp.matrices import Compressed, Cones, Matrix, QuadraticRows

_STORED = ("c", "c0", "row_lower", "row_upper", "lower", "upper", "sense")
_VECTORS = ("c", "row_lower", "row_upper", "lower", "upper")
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

    `row_Q` gives some rows a matrix, by name or index: such a row is a'x + ½ x'Qx, and has one side. `cone_sizes` cuts
    `cone_matrix` x + `cone_offset` into blocks, in each of which the first entry is at least the norm of the rest.

    Vectors and matrices may be lists or NumPy, SciPy or pandas objects; they are copied, and read by position.
    The attributes hold `Q` (both halves) and `A` as SciPy CSC arrays and the bounds in full, with ±inf for none. Use
    `replace` for a changed problem. An edit in place counts too, and is checked when the problem is next used.
    Raises `InvalidProblem` for data that cannot be meant as it stands.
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
        labelled = {"Q": Q, "c": c, "A": A, "lower": lower, "upper": upper, "variable_names": variable_names}
        self.warnings += order_warnings(
            labelled | {"b": b, "row_lower": row_lower, "row_upper": row_upper, "row_names": row_names}
        )

        cost = None if c is None else np.atleast_1d(as_vector("c", c))
        hessian = None if Q is None else as_matrix("Q", Q)
        rows = None if A is None else as_matrix("A", A)
        terms = None if row_Q is None else RowTerms(row_Q)
        blocks = None if cone_matrix is None else as_matrix("cone_matrix", cone_matrix)
        below = as_vector("lower", None if lower is _LEFT_OUT else lower, -math.inf)
        above = as_vector("upper", None if upper is _LEFT_OUT else upper, math.inf)
        n, reason = _count_variables(cost, hessian, rows, blocks, terms, below, above)

        self.c: Floats = np.zeros(n) if cost is None else cost
        require_finite("c", self.c)
        self.c0 = _constant(c0)
        self._Q = _with_columns("Q", hessian, n, n, reason)
        if not isinstance(Q, Compressed) or Q_triangle:
            self._Q = symmetric(self._Q, Q_triangle)
        self._A = _with_columns("A", rows, 0, n, reason)
        m, counted = self._A.shape[0], f"A has {self._A.shape[0]} rows"
        if terms and not m:
            row_names = as_names("row_names", row_names, None, "")
            m, counted = _count_rows(terms, row_names, row_lower, row_upper)
            self._A = empty_matrix(m, n)
        least, most = _row_sides(m, counted, b, row_lower, row_upper)
        # The bounds of the variables and then of the rows, in one array so that they are checked in one pass.
        bounds = np.concatenate((sized("lower", below, n, reason), least, sized("upper", above, n, reason), most))
        self.lower, self.row_lower = bounds[:n], bounds[n : n + m]
        self.upper, self.row_upper = bounds[n + m : 2 * n + m], bounds[2 * n + m :]
        self.variable_names = as_names("variable_names", variable_names, n, reason)
        self.row_names = as_names("row_names", row_names, m, counted)
        if np.count_nonzero(_unmeetable(huge_made_infinite(bounds)[: n + m], bounds[n + m :])):
            _require_ordered("lower", "upper", self.lower, self.upper, self.variable_names)
            _require_ordered("row_lower", "row_upper", self.row_lower, self.row_upper, self.row_names)
        if terms is not None and (quadratic := terms.placed(n, reason, m, self.row_names)):
            require_one_side(quadratic, self.row_lower, self.row_upper, self.row_names)
            self._quadratic_rows = quadratic
        if not (blocks is cone_offset is cone_sizes is cone_names is None):
            blocks = _with_columns("cone_matrix", blocks, 0, n, reason)
            self._cones, self.cone_names = as_cones(blocks, cone_offset, cone_sizes, cone_names)
        # By these an edit in place is noticed: the vectors as they were checked, and the copies that callers hold.
        self._checked = _vector_bytes(self)
        self._lent: dict[str, Any] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of 0.1.0 does not say what was checked, so it counts as edited."""
        vars(self).update({"_checked": [], "_lent": {}} | state)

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
        lent: RowMatrices = self._lent.get("row_Q") or self._lent.setdefault(
            "row_Q", RowMatrices(self._quadratic_rows, self.n)
        )
        return lent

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
        """A new problem with these fields changed. A vector may be a dictionary of some names, and the rest stays."""
        fields = {field: getattr(self, field) for field in _STORED + _NAMES} | {"Q": self._Q, "A": self._A}
        if self._cones:
            fields |= dict(zip(CONE_FIELDS, (*self._cones, self.cone_names), strict=True))
        edits = _edits(self)
        fields = with_changes(fields | edits, changes)
        if self._quadratic_rows and not isinstance(changes.get("row_Q", {}), QuadraticRows | None):
            sizes = self._A.shape[::-1]
            fields["row_Q"] = Earlier(self._quadratic_rows, *sizes, edits.get("row_Q", {}), changes.get("row_Q"))
        changed = Problem(**fields)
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
    return _vector_bytes(problem) != problem._checked or bool(_edits(problem))


def _vector_bytes(problem: Problem) -> list[bytes]:
    return [np.asarray(vector).tobytes() for vector in _vectors_of(problem)]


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
    if problem._lent and _edits(problem):
        problem = problem.replace()
    return problem._Q, problem._A


# These give what was checked, which no edit during a solve can reach. `require_problem` takes earlier edits in.
def cones_of(problem: Problem) -> Cones | None:
    """The arrays of the cones, which nobody may change. They are the same object until one of them is replaced."""
    return problem._cones


def quadratic_rows(problem: Problem) -> QuadraticRows | None:
    """The arrays of `row_Q`, which nobody may change. They are the same object until a matrix is replaced."""
    return problem._quadratic_rows


def is_conic(problem: Problem) -> bool:
    """Whether it has cones or quadratic rows."""
    return bool(problem._cones or problem._quadratic_rows)


def _count_variables(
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


def _count_rows(terms: RowTerms, names: tuple[str, ...] | None, lower: Any, upper: Any) -> tuple[int, str]:
    """The number of rows where A is left out, and which field tells it."""
    if names:
        return len(names), f"row_names has {len(names)}"
    for field, given in zip(_SIDES, (lower, upper), strict=True):
        if (side := as_vector(field, given, math.inf)).ndim and len(side):
            return len(side), f"{field} has {len(side)}"
    return len(terms), f"row_Q has {len(terms)}"


def _constant(c0: float | None) -> float:
    if isinstance(c0, float) and math.isfinite(c0):
        return float(c0)
    array = as_vector("c0", c0, 0.0)
    if array.size != 1:
        raise InvalidProblem("c0 must be one number.", "c0")
    require_finite("c0", array)
    return float(array.item())


def _with_columns(field: str, matrix: Compressed | None, rows: int, n: int, reason: str) -> Compressed:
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


def _row_sides(m: int, reason: str, b: Any, row_lower: Any, row_upper: Any) -> tuple[Floats, Floats]:
    if b is not None and (row_lower is not None or row_upper is not None):
        message = "b is short for row_lower = row_upper = b. Give b or the sides, not both."
        raise InvalidProblem(f"{message} For Ax ≤ b, as in quadprog, give it as row_upper.", "b")
    if m == 0:
        for field, side in (("b", b), ("row_lower", row_lower), ("row_upper", row_upper)):
            if side is not None and np.isfinite(as_bound(field, side, math.inf)).any():
                raise InvalidProblem(f"{field} is given but A has no rows. Give A too.", field)
    if b is not None:
        side = sized("b", as_bound("b", b, None), m, reason)
        require_finite("b", side)
        return side, side
    if m and row_lower is None and row_upper is None:
        raise InvalidProblem("A is given with no side. Give b, or row_lower, row_upper or both.", "A")
    return (
        sized("row_lower", as_vector("row_lower", row_lower, -math.inf), m, reason),
        sized("row_upper", as_vector("row_upper", row_upper, math.inf), m, reason),
    )


def _unmeetable(lower: Floats, upper: Floats) -> Flags:
    """Where no number lies between the two, or one of them is NaN."""
    return ~(np.maximum(lower, -INFINITE_BOUND) <= np.minimum(upper, INFINITE_BOUND))


def _require_ordered(low: str, high: str, lower: Floats, upper: Floats, names: tuple[str, ...] | None) -> None:
    broken = _unmeetable(as_bound(low, lower, None), as_bound(high, upper, None))
    if not np.count_nonzero(broken):
        return
    i = int(np.argmax(broken))
    named = name_beside(i, names)
    if lower[i] == math.inf:
        raise InvalidProblem(f"{low}[{i}]{named} is +infinity, which nothing meets. Use null for no bound.", low)
    if upper[i] == -math.inf:
        raise InvalidProblem(f"{high}[{i}]{named} is -infinity, which nothing meets. Use null for no bound.", high)
    raise InvalidProblem(f"{low}[{i}]{named} is {lower[i]}, above {high}[{i}], which is {upper[i]}.", low)


def updated(problem: Problem, changes: dict[str, Any]) -> Problem:
    """The problem with these fields changed, and of the same size. It may share the other matrices."""
    changed = _with_plain_numbers(problem, changes) or problem.replace(**changes)
    if (changed.n, changed.m) != (problem.n, problem.m):
        raise InvalidProblem(
            f"This makes {changed.n} variables and {changed.m} rows of {problem.n} and {problem.m}. "
            "The sizes must stay; make a new solver for another size.",
            "A" if changed.n == problem.n else "c",
        )
    if changed._cones is not problem._cones and not np.array_equal(
        changed._held("cone_sizes"), problem._held("cone_sizes")
    ):
        raise InvalidProblem("cone_sizes must stay as it is; make a new solver for other cones.", "cone_sizes")
    return changed


def _with_plain_numbers(problem: Problem, changes: dict[str, Any]) -> Problem | None:
    """The short way, which looks only at what changes. Anything unusual, a fault included, is left to `replace`."""
    if _is_edited(problem):
        return None
    changed = object.__new__(Problem)
    (fields := vars(changed)).update(vars(problem))
    changes = _with_equal_sides_as_b(changes)
    for field, value in changes.items():
        if field == "b" and changes.keys().isdisjoint(_SIDES) and is_plain_vector(value, problem.row_lower.shape):
            changed.row_lower = changed.row_upper = value
        elif field in _VECTORS and is_plain_vector(value, fields[field].shape):
            fields[field] = value
        elif field in ("Q", "A") and (matrix := on_same_pattern(value, fields[f"_{field}"])):
            fields[f"_{field}"] = symmetric(matrix, None) if field == "Q" else matrix
        else:
            return None
    for low, high in (("lower", "upper"), _SIDES):
        if (low in changes or high in changes) and np.count_nonzero(fields[low] > fields[high]):
            return None
    if changed._quadratic_rows:
        require_one_side(changed._quadratic_rows, changed.row_lower, changed.row_upper, changed.row_names)
    changed.warnings = still_true(problem.warnings, changes) if problem.warnings else ()
    # Whatever a caller can edit belongs to one field of one problem.
    for field in _VECTORS:
        fields[field] = fields[field].copy()
    changed._checked, changed._lent = _vector_bytes(changed), {}
    return changed


def _with_equal_sides_as_b(changes: dict[str, Any]) -> dict[str, Any]:
    """One array that is given as both sides needs one look."""
    side = changes.get("row_lower")
    if side is None or side is not changes.get("row_upper") or "b" in changes:
        return changes
    return {field: value for field, value in changes.items() if field not in _SIDES} | {"b": side}
