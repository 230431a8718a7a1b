"""The trace of one solve, and its limits on time and iterations."""

import math
from time import perf_counter

from kernelqp.ipm.residuals import Residuals
from kernelqp.ipm.system import Step
from kernelqp.options import Options
from kernelqp.problem import Problem
from kernelqp.result import Status, Timings, Trace, TraceRow, new_row
from kernelqp.runtime.supervision import Supervision


class LimitReached(Exception):
    """Ends the solve from wherever it is."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Journal:
    """Numbers the steps of every method that a solve runs, in one sequence."""

    def __init__(self, problem: Problem, options: Options, caller: Supervision) -> None:
        self._started = perf_counter()
        self._deadline = self._started + (options.time_limit or math.inf)
        self._limit = options.iteration_limit(problem.n + problem.m)
        self._sign, self._c0 = -1.0 if problem.sense == "maximize" else 1.0, problem.c0
        self._caller, self.memory_limit = caller, caller.memory_limit
        self.trace = Trace()

    @property
    def iterations(self) -> int:
        return max(len(self.trace) - 1, 0)

    def objective(self, minimised: float) -> float:
        """The objective in the user's sense, with its constant."""
        return self._sign * minimised + self._c0

    def record(self, step: Step, residuals: Residuals) -> None:
        """Add the step's row, and show it to the caller."""
        row = new_row(
            (
                len(self.trace),
                step.outer,
                step.mu,
                step.proximity,
                step.delta,
                step.primal_length,
                step.dual_length,
                self._sign * residuals.objective + self._c0,
                residuals.primal,
                residuals.dual,
                residuals.gap,
                perf_counter() - self._started,
            )
        )
        self.trace.append(row)
        if self._caller.on_row:
            self._caller.on_row(row)

    def repeat(self, row: TraceRow) -> None:
        """Add a row of another solve as the next of this one."""
        self.trace.append(row := row._replace(iteration=len(self.trace), seconds=perf_counter() - self._started))
        if self._caller.on_row:
            self._caller.on_row(row)

    def checkpoint(self) -> None:
        """Let the caller stop the solve, and stop it if the time is up."""
        if self._caller.checkpoint:
            self._caller.checkpoint()
        if perf_counter() > self._deadline:
            raise LimitReached(Status.TIME_LIMIT)

    def allow_step(self) -> None:
        """Raise `LimitReached` unless there may be another step."""
        if len(self.trace) > self._limit:
            raise LimitReached(Status.ITERATION_LIMIT)
        self.checkpoint()

    def timings(self) -> Timings:
        total = perf_counter() - self._started
        setup = self.trace[0].seconds if self.trace else total
        return Timings(setup, total - setup, total)
