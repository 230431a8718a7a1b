"""A problem from arrays that go by some solver's names, as .mat and .npz files hold them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem
from kernelqp.formats.conventions import (
    BESIDE,
    TEXT_FIELDS,
    Array,
    Contents,
    Convention,
    Rows,
    ambiguity_warnings,
    convention_of,
    left_over_warnings,
    shape_of,
)
from kernelqp.formats.surveys import survey_arrays
from kernelqp.inputs.limits import LimitExceeded, Limits
from kernelqp.inputs.matrices import as_matrix
from kernelqp.inputs.shapes import UNBACKED_SIZE
from kernelqp.inputs.vectors import as_bound, as_vector, require_finite, sized
from kernelqp.matrices import Matrix
from kernelqp.problem import Problem


def problem_from_arrays(contents: Contents, limits: Limits) -> Problem:
    given, outside = map(_present, contents)
    texts = {name: _text(name, given.pop(name)) for name in TEXT_FIELDS if name in given}
    convention = convention_of(given)
    used = {name: given.pop(name) for name in convention.names() if name in given}
    _require_modest(used, limits)
    # A misnamed array is the likely cause of any other fault, so it is reported first.
    sizes = {size for array in used.values() for size in shape_of(array) if size > 1} or {1}
    warnings = left_over_warnings(Contents(given, outside), convention, sizes)
    _require_few_entries(used, convention, "Q_triangle" in texts, limits)
    problem = _Assembly(used, convention).problem(texts)
    problem.warnings += ambiguity_warnings(contents.arrays, convention) + warnings
    return problem


def _present(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """An empty array counts as absent."""
    return {name: array for name, array in arrays.items() if name not in BESIDE and 0 not in shape_of(array)}


def _text(name: str, array: Array) -> str | list[str]:
    if isinstance(array, str):
        raise InvalidProblem(f"{name} is {array}. Give it as NumPy's str, or in MATLAB's single quotes.", name)
    is_list = name.endswith("_names")
    if not isinstance(array, list) or (len(array) != 1 and not is_list):
        raise InvalidProblem(f"{name} must be {'a list of texts' if is_list else 'one text'}.", name)
    return array if is_list else array[0]


def _require_modest(used: Mapping[str, Array], limits: Limits) -> None:
    """Before anything is widened to doubles or made dense."""
    count = 0
    for name, array in used.items():
        if isinstance(array, str | list):
            raise InvalidProblem(f"{name} is {array}. It must be an array of real numbers.", name)
        count += len(array["data"]) + len(array["indptr"]) if isinstance(array, dict) else array.size
    survey_arrays(count, limits)
    for name, array in used.items():
        size = max(shape_of(array), default=1)
        limits.require("max_size", size, f"rows or columns in {name}", name)
        if size > count + UNBACKED_SIZE:
            raise LimitExceeded(f"{name} declares {size:,} rows, far more than the file has numbers.", name)


def _require_few_entries(used: Mapping[str, Any], convention: Convention, is_triangle: bool, limits: Limits) -> None:
    def entries(name: str) -> int:
        array = used.get(name, ())
        return int(np.count_nonzero(array["data"] if isinstance(array, dict) else array))

    in_Q = entries(convention.Q)
    if is_triangle and in_Q:
        in_Q = max(in_Q, 2 * in_Q - max(shape_of(used[convention.Q]), default=1))
    in_rows = sum(entries(rows.matrix) for rows in convention.rows) + entries("cone_matrix")
    limits.require("max_entries", in_Q + in_rows, "entries in Q and A")


class _Assembly:
    """Reads each array under the name that it has in the file, so that errors give that name."""

    def __init__(self, arrays: Mapping[str, Array], convention: Convention) -> None:
        self._arrays, self._convention = arrays, convention
        self._Q = self._matrix(convention.Q) if convention.Q in arrays else None
        self._c = self._vector(convention.c)
        self._n = next((given.shape[-1] for given in (self._c, self._Q) if given is not None), 0)
        self._reason = f"there are {self._n} variables"

    def problem(self, texts: dict[str, Any]) -> Problem:
        convention = self._convention
        fields: dict[str, Any] = {
            "Q": self._Q,
            "c": self._c,
            "c0": self._vector(convention.c0),
            "lower": self._bound(convention.lower, -np.inf, self._n, self._reason),
            "upper": self._bound(convention.upper, np.inf, self._n, self._reason),
            "cone_matrix": self._matrix("cone_matrix") if "cone_matrix" in self._arrays else None,
            "cone_offset": self._vector("cone_offset"),
            "cone_sizes": self._vector("cone_sizes"),
        }
        if blocks := [self._block(rows) for rows in convention.rows if self._arrays.keys() & set(rows)]:
            matrices, lower, upper = zip(*blocks, strict=True)
            fields |= {"A": sp.vstack(matrices), "row_lower": np.concatenate(lower), "row_upper": np.concatenate(upper)}
        if convention.takes_upper_half and self._Q is not None and not sp.tril(self._Q, -1).nnz:
            fields["Q_triangle"] = "upper"
        return Problem(**(fields | texts))

    def _matrix(self, name: str) -> Matrix:
        """The zeros of a dense one are dropped before its numbers are widened to doubles."""
        array: Any = self._arrays[name]
        if len(shape_of(array)) > 2:
            raise InvalidProblem(f"{name} has shape {array.shape}. It must be a matrix.", name)
        if isinstance(array, np.ndarray):
            places = (dense := np.atleast_2d(array)).nonzero()
            array = sp.coo_array((dense[places].astype(float), places), shape=dense.shape)
        return as_matrix(name, array).to_scipy()

    def _vector(self, name: str) -> Floats | None:
        if (array := self._arrays.get(name)) is None:
            return None
        if sum(size > 1 for size in shape_of(array)) > 1:
            raise InvalidProblem(f"{name} is a matrix. It must be a vector.", name)
        return np.atleast_1d(as_vector(name, self._matrix(name) if isinstance(array, dict) else array))

    def _bound(self, name: str, missing: float, size: int, reason: str) -> Floats:
        """One number stands for all if it has no dimension, as no array of MATLAB's has, or the convention says so."""
        given: Any = self._vector(name)
        if given is not None and len(given) == 1:
            is_for_all = self._convention.takes_one_for_all or not shape_of(self._arrays[name])
            given = given[0] if is_for_all else given
        return sized(name, as_bound(name, given, missing), size, reason)

    def _block(self, rows: Rows) -> tuple[Any, Floats, Floats]:
        if rows.matrix not in self._arrays or not self._arrays.keys() & {rows.lower, rows.upper}:
            names = " and ".join(filter(None, dict.fromkeys(rows)))
            raise InvalidProblem(f"{names} go together. Give them together or not at all.", rows.matrix)
        matrix = self._matrix(rows.matrix)
        m, n = matrix.shape
        if n != self._n:
            advice = "It may need a transpose." if m == self._n else "It must have one column for each."
            raise InvalidProblem(f"{rows.matrix} is {m} × {n} but {self._reason}. {advice}", rows.matrix)
        reason = f"{rows.matrix} has {m} rows"
        lower, upper = self._bound(rows.lower, -np.inf, m, reason), self._bound(rows.upper, np.inf, m, reason)
        if rows.lower == rows.upper:
            require_finite(rows.lower, lower)
        return matrix, lower, upper
