"""The solver that Pyomo's newer interface, `pyomo.contrib.solver`, asks for."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from datetime import UTC, datetime
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus
from pyomo.contrib.solver.common.results import TerminationCondition as Condition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)
from pyomo.core.kernel.block import IBlock
from pyomo.core.staleflag import StaleFlagManager

from kernelqp import Result, Status
from kernelqp.display.terminal import row_lines
from kernelqp_client.modelling.assembly import Answer
from kernelqp_client.modelling.place import Place
from kernelqp_client.modelling.pyomo_common import CommonSolver
from kernelqp_client.modelling.pyomo_model import Reading, import_suffixes

_CONDITIONS = {
    Status.OPTIMAL: Condition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: Condition.provenInfeasible,
    Status.UNBOUNDED: Condition.unbounded,
    Status.NONCONVEX: Condition.error,
    Status.ITERATION_LIMIT: Condition.iterationLimit,
    Status.TIME_LIMIT: Condition.maxTimeLimit,
    Status.STALLED: Condition.minStepLength,
}
# Pyomo takes a time limit of 0, and kernelqp only one above it. This one is over at the first look at the clock.
_LEAST_SECONDS = 1e-9


class NewerKernelQP(CommonSolver, SolverBase):  # type: ignore[misc]
    """With a URL it solves on that service, and otherwise in this process.

    The options of `kernelqp.solve` go in `solver_options`. `result` is the last whole `Result`.
    """

    CONFIG = SolverConfig()

    def __init__(self, url: str | None = None, api_key: str | None = None, **config: Any) -> None:
        super().__init__(**config)
        self._place = Place(url, api_key)

    def available(self) -> Any:
        return Availability.FullLicense

    def solve(self, model: Any, **changes: Any) -> Any:
        """It takes Pyomo's own settings, such as `tee`, `time_limit` and `load_solutions`."""
        started_at, start = datetime.now(UTC), time.perf_counter()
        config, reading = self.config(value=changes, preserve_implicit=True), Reading(model)
        StaleFlagManager.mark_all_as_stale()
        with _printing_to(config.tee):
            answer = reading.assembly.solve(self._place, _options(config))
        self.result = result = answer.result
        results = _results(model, reading, answer)
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.timing_info.start_timestamp, results.timing_info.wall_time = started_at, time.perf_counter() - start
        if config.raise_exception_on_nonoptimal_result and result.status != Status.OPTIMAL:
            raise NoOptimalSolutionError(f"{result.message} {NoOptimalSolutionError.default_message}")
        if config.load_solutions:
            if result.x is None:
                raise NoFeasibleSolutionError(f"{result.message} {NoFeasibleSolutionError.default_message}")
            results.solution_loader.load_solution()
        return results


def _options(config: Any) -> dict[str, Any]:
    time_limit = _LEAST_SECONDS if config.time_limit == 0 else config.time_limit
    # To Pyomo, 0 threads leaves the number to the solver.
    common = {"verbose": bool(config.tee), "time_limit": time_limit, "threads": config.threads or 1}
    return common | dict(config.solver_options.value())


@contextmanager
def _printing_to(streams: Sequence[Any]) -> Iterator[None]:
    if not streams:
        yield
        return
    with TeeStream(*streams) as tee, redirect_stdout(tee.STDOUT):
        yield


def _log(result: Result) -> str:
    """What `tee` shows. It is made from the trace, so that a silent solve need not follow each step."""
    table = (line for row in result.trace for line in row_lines(row))
    return "\n".join((*table, *result.warnings, f"{result.status}: {result.message}\n"))


def _results(model: Any, reading: Reading, answer: Answer) -> Any:
    result, results = answer.result, Results()
    results.termination_condition = _CONDITIONS[result.status]
    results.extra_info.iterations, results.solver_log = result.iterations, _log(result)
    if result.x is None:
        results.solution_loader = _EmptyLoader(model, result.message)
        return results
    is_optimal = result.status == Status.OPTIMAL
    results.solution_loader = _Loader(model, reading, answer)
    results.solution_status = SolutionStatus.optimal if is_optimal else SolutionStatus.unknown
    if is_optimal and reading.objective is not None:
        results.incumbent_objective = results.objective_bound = result.objective
    return results


class _NothingToLoad(NoSolutionError, NoDualsError, NoReducedCostsError):  # type: ignore[misc]
    """Pyomo's solvers differ in which of these they raise without a solution, so any of them catches it."""


class _EmptyLoader(NoSolutionSolutionLoader):  # type: ignore[misc]
    """Its errors give the result's message, and then Pyomo's usual one."""

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        raise NoSolutionError(f"{self.err_msg} {NoSolutionError.default_message}")

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        raise _NothingToLoad(f"{self.err_msg} {NoDualsError.default_message}")

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        raise _NothingToLoad(f"{self.err_msg} {NoReducedCostsError.default_message}")


class _Loader(SolutionLoader):  # type: ignore[misc]
    """It holds its own point, so it stays valid after later solves."""

    def __init__(self, model: Any, reading: Reading, answer: Answer) -> None:
        self._pyomo_model, self._values, self._suffixes = model, reading.values(answer), reading.suffixes(answer)

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _some(self._values, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return dict(_some(self._suffixes["dual"], cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _some(self._suffixes["rc"], vars_to_load)

    def load_import_suffixes(self) -> None:
        is_kernel = isinstance(self._pyomo_model, IBlock)  # Pyomo's own search fails on those
        suffixes = import_suffixes(self._pyomo_model) if is_kernel else self._collect_and_clear_import_suffixes()
        for name, suffix in suffixes.items():
            suffix.clear()
            suffix.update(self._suffixes.get(name, ()))


def _some(pairs: list[tuple[Any, float]], wanted: Sequence[Any] | None) -> Any:
    """A variable that is fixed or unused has no value here, even if it is asked for."""
    every = ComponentMap(pairs)
    return every if wanted is None else ComponentMap((each, every[each]) for each in wanted if each in every)
