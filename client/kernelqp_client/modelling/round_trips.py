"""Removes needless round trips from an optimum, such as a battery that charges and discharges in the same hour.

Where energy is to spare or storage is lossless they cost nothing, and some vertices have them. The simplex method
starts from zero, and so seldom arrives at one. Here a second solve finds the optimum with the least such flow.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp import Problem, Result, Status
from kernelqp.arrays import Flags, Floats
from kernelqp_client.modelling.place import Place

# The options that say how to run a solve, and nothing about one problem.
_SHARED = ("threads", "timeout", "priority", "labels")


def without_round_trips(fields: dict[str, Any], result: Result, place: Place, options: dict[str, Any]) -> Result:
    """The result with another optimal x, if this one has round trips. The objective and the duals hold for both."""
    # Only exact dual values mark out the optimal solutions, and the range of a cost belongs to one x.
    is_exact = result.status == Status.OPTIMAL and (result.polished or result.is_vertex)
    if not is_exact or result.x is None or "A" not in fields or (result.sensitivity and result.sensitivity.costs):
        return result
    directions = _directions(fields)
    if not _opposed(np.where(result.x > 0, directions, 0)).any():
        return result
    shared = {name: options[name] for name in _SHARED if name in options}
    if (limit := options.get("time_limit")) is not None:
        shared["time_limit"] = max(float(limit) - result.timings.total, 1e-9)
    least = place.solve(_among_optima(fields, result, _opposed(directions)), vertex=True, **shared)
    if least.status != Status.OPTIMAL or least.x is None or not (result.residuals and least.residuals):
        warning = f"Some flows run both ways at once. The search for an optimum without them ended as {least.status}."
        return replace(result, warnings=(*result.warnings, warning))
    is_vertex = result.is_vertex and least.is_vertex
    residuals = replace(result.residuals, primal=least.residuals.primal)
    return replace(result, x=least.x, row_values=fields["A"] @ least.x, residuals=residuals, is_vertex=is_vertex)


def _directions(fields: dict[str, Any]) -> Any:
    """A number for each flow, which is the negative of its opposite's, and 0 for any other variable.

    A flow is never negative, and is in two or more equalities. Its opposite is in the same ones, with the other signs.
    """
    signs = fields["A"][fields["row_lower"] == fields["row_upper"]].sign().astype(np.int64)
    # Sums of such large random numbers, which may wrap, all but never agree by chance.
    marks = np.random.default_rng(0).integers(2**62, size=signs.shape[0])
    is_flow = (abs(signs).sum(axis=0) >= 2) & _is_never_negative(fields)
    return np.where(is_flow, signs.T @ marks, 0)


def _opposed(directions: Any) -> Flags:
    return np.isin(directions, -directions[directions != 0])


def _is_never_negative(fields: dict[str, Any]) -> Flags:
    """By its bound, or by a row with no other variable, which is how PyPSA writes one."""
    is_single = np.diff(fields["A"].indptr) == 1
    singles, found = fields["A"][is_single], np.array(fields["lower"] >= 0)
    is_floor = np.where(singles.data > 0, fields["row_lower"][is_single] >= 0, fields["row_upper"][is_single] <= 0)
    found[singles.indices[is_floor]] = True
    return found


def _among_optima(fields: dict[str, Any], result: Result, counted: Flags) -> Problem:
    """Minimise the counted variables. The optima are the points with the same Qx that meet each limit with a price."""
    lower, upper = _held(fields["lower"], fields["upper"], result.x, result.s)
    A, (least, most) = fields["A"], _held(fields["row_lower"], fields["row_upper"], result.row_values, result.y)
    if fields["Q"] is not None:
        Qx = fields["Q"] @ result.x
        A, least, most = sp.vstack([A, fields["Q"]]), np.concatenate((least, Qx)), np.concatenate((most, Qx))
    return Problem(c=counted.astype(float), A=A, row_lower=least, row_upper=most, lower=lower, upper=upper)


def _held(lower: Floats, upper: Floats, values: Any, prices: Any) -> tuple[Floats, Floats]:
    nearer = np.where(values - lower <= upper - values, lower, upper)
    return np.where(prices != 0, nearer, lower), np.where(prices != 0, nearer, upper)
