"""kernelqp as a solver for Pyomo: after this import, `SolverFactory("kernelqp").solve(model)`."""

from typing import Any

from kernelqp import Result, Status
from kernelqp_client.modelling.assembly import Answer
from kernelqp_client.modelling.place import Place
from kernelqp_client.modelling.pyomo_common import CommonSolver
from kernelqp_client.modelling.versions import require

require("Pyomo", "6.11")

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Condition

from kernelqp_client.modelling.pyomo_model import Reading, import_suffixes
from kernelqp_client.modelling.pyomo_newer import NewerKernelQP

__all__ = ["KernelQP"]

_STATUSES = {
    Status.OPTIMAL: (SolverStatus.ok, Condition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, Condition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, Condition.unbounded),
    Status.NONCONVEX: (SolverStatus.error, Condition.invalidProblem),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, Condition.maxIterations),
    Status.TIME_LIMIT: (SolverStatus.aborted, Condition.maxTimeLimit),
    Status.STALLED: (SolverStatus.warning, Condition.minStepLength),
}
# Keywords that Pyomo's users give to any solver. They concern files, or what is loaded here anyway.
_IGNORED = ("keepfiles", "logfile", "report_timing", "solver_io", "suffixes", "symbolic_solver_labels", "warmstart")


class KernelQP(CommonSolver, OptSolver):  # type: ignore[misc]
    """With a URL it solves on that service, and otherwise in this process.

    Options are those of `kernelqp.solve`, given here, in `options` or to `solve`. `result` is the last whole `Result`.
    """

    def __init__(self, url: str | None = None, api_key: str | None = None, *, options: Any = None, **more: Any) -> None:
        super().__init__(type="kernelqp")
        self.options.update(dict(options or {}) | _own(more))
        self._capabilities.update(dict.fromkeys(("linear", "quadratic_objective", "quadratic_constraint"), True))
        self._place = Place(url, api_key)

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Any = None,
        options_string: str = "",
        **more: Any,
    ) -> Any:
        """Any point goes into the model and its suffixes `dual`, `rc` and `slack`, or else into the results."""
        reading, limit = Reading(model), {} if timelimit is None else {"time_limit": timelimit}
        given = dict(options or {}) | self._options_string_to_dict(options_string) | _own(more)
        chosen = {"verbose": tee} | dict(self.options) | limit | given
        answer = reading.assembly.solve(self._place, chosen)
        self.result = result = answer.result
        results = _results(model, reading, result)
        if load_solutions:
            _load(model, reading, answer)
        elif result.x is not None:
            _attach_solution(results, reading, answer)
        return results


def _own(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name not in _IGNORED}


def _results(model: Any, reading: Reading, result: Result) -> Any:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.status, solver.termination_condition = _STATUSES[result.status]
    solver.name, solver.termination_message = "kernelqp", result.message
    solver.wallclock_time, solver.iterations = result.timings.total, result.iterations
    problem.name, problem.number_of_objectives = model.name, int(reading.objective is not None)
    problem.number_of_variables, problem.number_of_constraints = len(reading.variables), len(reading.constraints)
    if reading.objective is not None:
        problem.sense = reading.objective.sense
    if result.status == Status.OPTIMAL:
        problem.lower_bound = problem.upper_bound = result.objective
    return results


def _load(model: Any, reading: Reading, answer: Answer) -> None:
    StaleFlagManager.mark_all_as_stale()
    for variable, value in reading.values(answer):
        variable.set_value(value, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
    suffixes = reading.suffixes(answer)
    for name, suffix in import_suffixes(model).items():
        if name in suffixes:
            suffix.clear()
            suffix.update(suffixes[name])


def _attach_solution(results: Any, reading: Reading, answer: Answer) -> None:
    """As `model.solutions.load_from` reads it, or `load_solution` in `pyomo.kernel`."""
    result, solution, symbols = answer.result, Solution(), SymbolMap(lambda component: component.name)
    solution.status = SolutionStatus.optimal if result.status == Status.OPTIMAL else SolutionStatus.stoppedByLimit
    for name, pairs in ({"value": reading.values(answer)} | reading.suffixes(answer)).items():
        table = solution.variable if name in ("value", "rc") else solution.constraint
        for component, value in pairs:
            table.setdefault(symbols.getSymbol(component), {})[name.capitalize()] = value
    if reading.objective is not None:
        solution.objective[symbols.getSymbol(reading.objective)] = {"Value": result.objective}
    solution._cuid, solution.symbol_map = False, symbols
    results.solution.insert(solution)
    results._smap = symbols


# The newer factory registers the second class with the older one, which `pyomo.environ` exports.
_register = SolverFactory.register("kernelqp", doc="LP, QP and SOCP by kernelqp, in this process or on a service")
_register(NewerKernelQP, KernelQP)
