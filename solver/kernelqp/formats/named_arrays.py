"""A problem from arrays that go by another solver's names, as .mat and .npz files hold them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.listings import CONTINUOUS_ONLY, about
from kernelqp.formats.problem_document import UNBACKED_SIZE
from kernelqp.formats.surveys import survey_arrays
from kernelqp.inputs.limits import LimitExceeded, Limits
from kernelqp.inputs.matrices import as_matrix
from kernelqp.inputs.vectors import as_bound, as_vector, require_finite, sized
from kernelqp.problem import Problem

# A dense array, the parts of a sparse matrix, or words for something that is neither.
Array = np.ndarray[Any, Any] | dict[str, Any] | str


class _Rows(NamedTuple):
    matrix: str
    lower: str = ""
    upper: str = ""


class _Convention(NamedTuple):
    owner: str
    Q: str
    c: str
    rows: tuple[_Rows, ...]
    lower: str = ""
    upper: str = ""
    c0: str = ""

    def names(self) -> list[str]:
        rows = (name for block in self.rows for name in block)
        return list(filter(None, dict.fromkeys((self.Q, self.c, self.c0, *rows, self.lower, self.upper))))


_QUADPROG_ROWS = _Rows("A", upper="b"), _Rows("Aineq", upper="bineq"), _Rows("Aeq", "beq", "beq")
_CONVENTIONS = (
    _Convention("quadprog", "H", "f", _QUADPROG_ROWS, "lb", "ub"),
    _Convention("qpbenchmark", "P", "q", (_Rows("A", "l", "u"),), c0="r"),
    _Convention("qpsolvers", "P", "q", (_Rows("G", upper="h"), _Rows("A", "b", "b")), "lb", "ub"),
)
OBJECTIVE_NAMES = {name for convention in _CONVENTIONS for name in (convention.Q, convention.c)}
_KNOWN_NAMES = {name for convention in _CONVENTIONS for name in convention.names()}
# These are often saved beside a problem, and are no part of it.
_BESIDE = {"n", "m", "x0", "options", "solver"}


def problem_from_arrays(arrays: Mapping[str, Array], limits: Limits) -> Problem:
    """An empty array counts as absent."""
    given = {name: array for name, array in arrays.items() if name not in _BESIDE and 0 not in _shape(array)}
    if "intcon" in given:
        raise InvalidProblem(f"intcon lists integer variables, but {CONTINUOUS_ONLY}", "intcon")
    convention = _convention_of(given)
    used = {name: given[name] for name in convention.names() if name in given}
    _require_modest(used, limits)
    problem = _Assembly(used, convention).problem()
    if unused := [name for name in given if name not in used]:
        problem.warnings += (f"{about(unused, 'is', 'are')} not among {convention.owner}'s names, and left out.",)
    return problem


def _shape(array: Array) -> tuple[int, ...]:
    return () if isinstance(array, str) else tuple(array["shape"] if isinstance(array, dict) else array.shape)


def _convention_of(given: Mapping[str, Array]) -> _Convention:
    for convention in _CONVENTIONS:
        if given.keys() & {convention.Q, convention.c} and given.keys() & _KNOWN_NAMES <= set(convention.names()):
            return convention
    known = "; ".join(f"{convention.owner}'s {', '.join(convention.names())}" for convention in _CONVENTIONS)
    found = shortened(", ".join(given)) or "no arrays"
    raise InvalidProblem(f"The file holds {found}. It must keep to one of these sets of names: {known}.", "file")


def _require_modest(used: Mapping[str, Array], limits: Limits) -> None:
    """Before anything is widened to doubles or made dense."""
    count = 0
    for name, array in used.items():
        if isinstance(array, str):
            raise InvalidProblem(f"{name} is {array}. It must be an array of real numbers.", name)
        count += len(array["data"]) + len(array["indptr"]) if isinstance(array, dict) else array.size
    survey_arrays(count, limits)
    for name, array in used.items():
        size = max(_shape(array), default=1)
        limits.require("max_size", size, f"rows or columns in {name}", name)
        if size > count + UNBACKED_SIZE:
            raise LimitExceeded(f"{name} declares {size:,} rows, far more than the file has numbers.", name)


class _Assembly:
    """Reads each array under the name that it has in the file, so that errors give that name."""

    def __init__(self, arrays: Mapping[str, Array], convention: _Convention) -> None:
        self._arrays, self._convention = arrays, convention
        self._Q = as_matrix(convention.Q, arrays[convention.Q]) if convention.Q in arrays else None
        self._c = self._vector(convention.c)
        self._n = len(self._c) if self._c is not None else self._Q.shape[1] if self._Q else 0
        self._reason = f"there are {self._n} variables"

    def problem(self) -> Problem:
        convention = self._convention
        fields: dict[str, Any] = {
            "Q": self._Q.to_scipy() if self._Q else None,
            "c": self._c,
            "c0": self._vector(convention.c0),
            "lower": self._bound(convention.lower, -np.inf, self._n, self._reason),
            "upper": self._bound(convention.upper, np.inf, self._n, self._reason),
        }
        if blocks := [self._block(rows) for rows in convention.rows if self._arrays.keys() & set(rows)]:
            matrices, lower, upper = zip(*blocks, strict=True)
            fields |= {"A": sp.vstack(matrices), "row_lower": np.concatenate(lower), "row_upper": np.concatenate(upper)}
        return Problem(**fields)

    def _vector(self, name: str) -> Floats | None:
        array: Any = self._arrays.get(name)
        if isinstance(array, dict):
            if 1 not in array["shape"]:
                raise InvalidProblem(f"{name} is a matrix. It must be a vector.", name)
            array = as_matrix(name, array).to_scipy()
        return None if array is None else np.atleast_1d(as_vector(name, array))

    def _bound(self, name: str, missing: float, size: int, reason: str) -> Floats:
        """One number stands for all only if it has no dimension, as no array of MATLAB's has."""
        is_number = name not in self._arrays or not _shape(self._arrays[name])
        given = self._arrays.get(name) if is_number else self._vector(name)
        return sized(name, as_bound(name, given, missing), size, reason)

    def _block(self, rows: _Rows) -> tuple[Any, Floats, Floats]:
        if rows.matrix not in self._arrays or not self._arrays.keys() & {rows.lower, rows.upper}:
            names = " and ".join(filter(None, dict.fromkeys(rows)))
            raise InvalidProblem(f"{names} go together. Give them together or not at all.", rows.matrix)
        matrix = as_matrix(rows.matrix, self._arrays[rows.matrix])
        m, n = matrix.shape
        if n != self._n:
            advice = "It may need a transpose." if m == self._n else "It must have one column for each."
            raise InvalidProblem(f"{rows.matrix} is {m} × {n} but {self._reason}. {advice}", rows.matrix)
        reason = f"{rows.matrix} has {m} rows"
        lower, upper = self._bound(rows.lower, -np.inf, m, reason), self._bound(rows.upper, np.inf, m, reason)
        if rows.lower == rows.upper:
            require_finite(rows.lower, lower)
        return matrix.to_scipy(), lower, upper
