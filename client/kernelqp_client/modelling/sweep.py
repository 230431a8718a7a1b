"""Solves one model again and again as its parameters change, and passes on only what did change."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp import Problem, Result
from kernelqp_client.changes import is_same, snapshot
from kernelqp_client.modelling.outcomes import crossed_bounds
from kernelqp_client.modelling.place import Place

# The data that is a field of the problem as it stands.
_FIELDS = {"q": "c", "lb": "lower", "ub": "upper", "G": "cone_matrix", "h": "cone_offset", "sizes": "cone_sizes"}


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
        if self._data and _sizes(data) == _sizes(self._data):
            changed = {key for key, value in data.items() if not is_same(value, self._data[key])}
            self._solver.update(**_fields(data, changed))
        else:
            changed = set(data)
            self._solver, self._data = self.place.solver(Problem(**_fields(data, changed)), **self.options), {}
        self._data |= {key: snapshot(data[key]) for key in changed}
        result: Result = self._solver.solve(**arguments)
        return result


def _sizes(data: Mapping[str, Any]) -> tuple[Any, ...]:
    """What an update cannot change."""
    return data["F"].shape, data["A"].shape, data.get("sizes")


def _fields(data: Mapping[str, Any], changed: set[str]) -> dict[str, Any]:
    """Those of the problem that depend on the changed data. The inequalities are its first rows."""
    fields = {field: data[key] for key, field in _FIELDS.items() if key in changed}
    if "P" in changed:
        # x'Px has only the symmetric part, and a model's P need not be symmetric.
        fields["Q"] = sp.csc_array(data["P"] + data["P"].T) / 2
    if changed & {"F", "A"}:
        fields["A"] = sp.vstack((data["F"], data["A"]), format="csc")
    if "b" in changed:
        fields["row_lower"] = np.concatenate((np.full(len(data["g"]), -np.inf), data["b"]))
    if changed & {"g", "b"}:
        fields["row_upper"] = np.concatenate((data["g"], data["b"]))
    return fields
