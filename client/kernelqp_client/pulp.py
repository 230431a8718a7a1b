"""kernelqp as a solver for PuLP: `model.solve(KernelQP())`, or `getSolver("KERNELQP")` after this import."""

import copy
from typing import Any, Self

from kernelqp import Result, Status
from kernelqp.arrays import Floats
from kernelqp_client.modelling.assembly import Assembly
from kernelqp_client.modelling.place import Place
from kernelqp_client.modelling.versions import release, require

require("PuLP", "3.3.2")

import pulp

__all__ = ["KernelQP"]

# PuLP 4, which needs Python 3.12, gives a solve's statistics where PuLP 3 gives a status.
_HAS_STATISTICS = release("PuLP") >= (4,)
# PuLP 3 has only the first three, and calls the rest not solved.
_STATUS_NAMES = {
    Status.OPTIMAL: "Optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded",
    Status.ITERATION_LIMIT: "IterationLimit",
    Status.TIME_LIMIT: "TimeLimit",
    Status.STALLED: "NumericalError",
}


class KernelQP(pulp.LpSolver):  # type: ignore[misc]
    """With a URL it solves on that service, and otherwise in this process.

    `msg` prints the trace, and `mip=False` takes integer variables as continuous. The other options are those of
    `kernelqp.solve`. The whole `Result` is in `model.solverModel`.
    """

    name = "KERNELQP"

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit)
        # PuLP's constructor would take one named `options` for its own, and nothing would say that it is not read.
        self.optionsDict = {name: value for name, value in options.items() if value is not None}
        self._place = Place(url, api_key)

    def available(self) -> bool:
        return True

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.optionsDict = dict(self.optionsDict)
        return twin

    def toDict(self) -> dict[str, Any]:
        """For `getSolverFromDict`. It has the URL but never the key, as it may be written to a file."""
        endpoint = self._place.endpoint
        return {**super().toDict(), **({"url": endpoint.url} if endpoint else {})}

    to_dict = toDict

    def close(self) -> None:
        """Close the connection to the service, if there is one."""
        self._place.close()

    def actualSolve(self, lp: Any, **options: Any) -> Any:
        start = pulp.apis.core.clocks() if _HAS_STATISTICS else None
        variables, constraints = list(lp.variables()), lp.constraints()
        self._require_continuous(lp, variables)
        limit = {} if self.timeLimit is None else {"time_limit": self.timeLimit}
        chosen = {"verbose": self.msg} | limit | self.optionsDict | options
        lp.solverModel = result = _assembled(lp, variables, constraints).solve(self._place, chosen).result
        _load(result, variables, constraints)
        name, is_optimal = _STATUS_NAMES[result.status], result.status == Status.OPTIMAL
        if _HAS_STATISTICS:
            return self.buildStats(lp, pulp.constants.LpSolveStatus[name], is_optimal, start=start)
        if (status := getattr(pulp, f"LpStatus{name}", None)) is None:
            # Without the second status, PuLP would call the solution infeasible.
            lp.assignStatus(pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)
        else:
            lp.assignStatus(status)
        return lp.status

    def _require_continuous(self, lp: Any, variables: list[Any]) -> None:
        if not self.mip:
            return
        advice = "kernelqp solves continuous problems only. Give mip=False to solve the relaxation."
        for variable in variables:
            if variable.cat == pulp.LpInteger:
                raise pulp.PulpSolverError(f"The variable {variable.name!r} is integer, but {advice}")
        if lp.has_sos() if _HAS_STATISTICS else (lp.sos1 or lp.sos2):
            raise pulp.PulpSolverError(f"The model has special ordered sets, but {advice}")


def _assembled(lp: Any, variables: list[Any], constraints: list[Any]) -> Assembly:
    lp.checkDuplicateVars()
    assembly = Assembly()
    columns = {each.name: assembly.add_variable(each.name, each.lowBound, each.upBound) for each in variables}

    def terms(expression: Any) -> list[tuple[int, float]]:
        return [(columns[variable.name], value) for variable, value in expression.items()]

    assembly.set_objective(lp.objective.constant, terms(lp.objective), maximise=lp.sense == pulp.LpMaximize)
    for index, constraint in enumerate(constraints):
        assembly.add_row(constraint.name or f"#{index}", terms(constraint), constraint.getLb(), constraint.getUb())
    return assembly


def _load(result: Result, variables: list[Any], constraints: list[Any]) -> None:
    """Where there is no point, the values of an earlier one are cleared."""
    for j, variable in enumerate(variables):
        variable.varValue, variable.dj = _entry(result.x, j), _entry(result.s, j)
    for i, constraint in enumerate(constraints):
        constraint.pi, activity = _entry(result.y, i), _entry(result.row_values, i)
        constraint.slack = None if activity is None else -constraint.constant - activity


def _entry(vector: Floats | None, index: int) -> float | None:
    return None if vector is None else float(vector[index])


# PuLP 3 has only the list.
(getattr(pulp.apis, "addSolver", None) or pulp.apis._all_solvers.append)(KernelQP)
