"""kernelqp as a solver for linopy and PyPSA: `solve(model)` or `solve(network)`."""

import sys
from contextlib import closing
from typing import Any

import numpy as np

from kernelqp import InvalidProblem, Result, Status
from kernelqp.errors import issue_warnings
from kernelqp_client.modelling.assembly import solve_fields
from kernelqp_client.modelling.linopy_model import Reading
from kernelqp_client.modelling.outcomes import is_nearly_optimal
from kernelqp_client.modelling.place import Place
from kernelqp_client.modelling.round_trips import without_round_trips
from kernelqp_client.modelling.versions import require

require("linopy", "0.10.1")

from linopy import Model, constants

__all__ = ["solve"]

_CONDITIONS = {
    Status.OPTIMAL: "optimal",
    Status.INFEASIBLE: "infeasible",
    Status.UNBOUNDED: "unbounded",
    Status.NONCONVEX: "error",
    Status.ITERATION_LIMIT: "iteration_limit",
    Status.TIME_LIMIT: "time_limit",
    Status.STALLED: "other",
}


def solve(
    model: Any, url: str | None = None, api_key: str | None = None, *, rebuild: bool | None = None, **options: Any
) -> Result:
    """Solve a linopy model or a PyPSA network, and write the solution and the dual values into it.

    With a URL it solves on that service, and otherwise in this process. The options are those of `kernelqp.solve`.
    A network's model is rebuilt, unless it has one that is not yet solved. `rebuild` overrides that.
    """
    pypsa = sys.modules.get("pypsa")
    with closing(Place(url, api_key)) as place:
        if isinstance(model, Model):
            return _solve_model(model, place, options)
        if pypsa and isinstance(model, pypsa.Network):
            return _solve_network(model, rebuild, place, options)
    given = f"{type(model).__module__}.{type(model).__name__}"
    raise InvalidProblem(f"solve takes a linopy.Model or a pypsa.Network, not a {given}.")


def _solve_network(network: Any, rebuild: bool | None, place: Place, options: dict[str, Any]) -> Result:
    """As `network.optimize` does it."""
    # The property `model` logs a warning where there is none.
    model = getattr(network, "_model", None)
    if model is None or (model.status != "initialized" if rebuild is None else rebuild):
        model = network.optimize.create_model()
        # If this solve raises, the next must not take the model for one that the user has prepared.
        model.status = "unknown"
    result = _solve_model(model, place, options)
    if model.status == "ok":
        network.optimize.assign_solution()
        network.optimize.assign_duals()
        network.optimize.post_processing()
    return result


def _solve_model(model: Any, place: Place, options: dict[str, Any]) -> Result:
    reading = Reading(model)
    result = solve_fields(reading.fields, place, options).result
    if options.get("vertex") is not False:
        result = without_round_trips(reading.fields, result, place, options)
    issue_warnings(result.warnings)
    condition = "suboptimal" if is_nearly_optimal(result) else _CONDITIONS[result.status]
    status = constants.Status.from_termination_condition(condition)
    if status.is_ok and result.x is None:
        # linopy calls any limit ok, and its callers then read the solution.
        status.status = constants.SolverStatus.warning
    status.legacy_status = result.message
    primal, dual = reading.by_label(result) if status.is_ok else (np.empty(0), np.empty(0))
    solution = constants.Solution(primal, dual, result.objective if status.is_ok else np.nan)
    model.solver = None
    model.reset_solution()
    model.assign_result(constants.Result(status, solution, solver_name="kernelqp"))
    return result
