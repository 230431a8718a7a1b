"""Solves one model again and again as its parameters change, and passes on only what did change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kernelqp import InvalidProblem, Problem, Result
from kernelqp.inputs.matrices import as_matrix
from kernelqp.inputs.symmetry import symmetric
from kernelqp.matrices import Compressed
from kernelqp_client.changes import is_same, snapshot
from kernelqp_client.modelling.outcomes import crossed_bounds
from kernelqp_client.modelling.place import Place

# The data that is a field of the problem as it stands.
_FIELDS = {"q": "c", "lb": "lower", "ub": "upper", "G": "cone_matrix", "h": "cone_offset", "sizes": "cone_sizes"}
# These are copied into bare arrays at once. On a small model, SciPy's arithmetic would take longer than the solve.
_MATRICES = {"P": "Q", "F": "A", "A": "A", "G": "cone_matrix"}


class Sweep:
    """For one place and one set of options.

    The data is that of ½ x'Px + q'x with Fx ≤ g, Ax = b and lb ≤ x ≤ ub, and perhaps Gx + h in cones of some `sizes`.
    """

    def __init__(self, place: Place, options: dict[str, Any]) -> None:
        self.place, self.options = place, snapshot(options)
        self._solver: Any = None
        self._data: dict[str, Any] = {}

    def solve(self, data: Mapping[str, Any], **arguments: Any) -> Result:
        """The arguments are those of `Solver.solve`."""
        if infeasible := crossed_bounds({"lower": data["lb"], "upper": data["ub"]}):
            return infeasible
        data = {key: as_matrix(_MATRICES[key], value) if key in _MATRICES else value for key, value in data.items()}
        if self._data and _sizes(data) == _sizes(self._data):
            changed = {key for key, value in data.items() if not is_same(value, self._data[key])}
            self._solver.update(**_fields(data, changed))
        else:
            changed = set(data)
            self._solver, self._data = self.place.solver(Problem(**_fields(data, changed)), **self.options), {}
        self._data |= {key: data[key] if key in _MATRICES else snapshot(data[key]) for key in changed}
        result: Result = self._solver.solve(**arguments)
        return result


def _sizes(data: Mapping[str, Any]) -> tuple[Any, ...]:
    """What an update cannot change."""
    return data["F"].shape, data["A"].shape, data.get("sizes")


def _fields(data: Mapping[str, Any], changed: set[str]) -> dict[str, Any]:
    """Those of the problem that depend on the changed data. The inequalities are its first rows."""
    fields = {field: data[key] for key, field in _FIELDS.items() if key in changed}
    if "P" in changed:
        fields["Q"] = _symmetric_part(data["P"])
    if changed & {"F", "A"}:
        fields["A"] = _stacked(data["F"], data["A"])
    if "b" in changed:
        fields["row_lower"] = np.concatenate((np.full(len(data["g"]), -np.inf), data["b"]))
    if changed & {"g", "b"}:
        fields["row_upper"] = np.concatenate((data["g"], data["b"]))
    return fields


def _symmetric_part(P: Compressed) -> Compressed:
    """x'Px has only that, and a model's P need not be symmetric."""
    try:
        return symmetric(P, None)
    except InvalidProblem:
        return as_matrix("Q", (P.to_scipy() + P.to_scipy().T) / 2)


def _stacked(top: Compressed, bottom: Compressed) -> Compressed:
    rows, indptr = top.shape[0], top.indptr + bottom.indptr
    is_below = np.zeros(indptr[-1], bool)
    is_below[np.arange(len(bottom.data)) + top.indptr[1:].repeat(bottom.indptr[1:] - bottom.indptr[:-1])] = True
    data, indices, is_above = np.empty(len(is_below)), np.empty(len(is_below), np.int32), ~is_below
    data[is_above], data[is_below] = top.data, bottom.data
    indices[is_above], indices[is_below] = top.indices, bottom.indices + rows
    return Compressed(data, indices, indptr, (rows + bottom.shape[0], top.shape[1]))
