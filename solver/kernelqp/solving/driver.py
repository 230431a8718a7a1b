"""A problem's way through the solver: test convexity, make one attempt after another, and report."""

from collections.abc import Iterator

import numpy as np

from kernelqp.ipm.algorithm_1 import Algorithm1
from kernelqp.ipm.predictor_corrector import from_cold
from kernelqp.ipm.progress import PATIENCE
from kernelqp.ipm.system import System
from kernelqp.ipm.warm import from_warm
from kernelqp.options import Options, RelaxWeights
from kernelqp.prepare.given_start import Guess, interior_point
from kernelqp.prepare.original import Original, lifted
from kernelqp.problem import Problem
from kernelqp.result import Result, Status
from kernelqp.runtime import library
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving.attempt import Attempt, Ending
from kernelqp.solving.diagnosis import Proof
from kernelqp.solving.explaining import explained
from kernelqp.solving.journal import Journal, LimitReached
from kernelqp.solving.report import Report
from kernelqp.solving.workspace import Workspace
from kernelqp.verdicts.convexity import Curvature

__all__ = ["Workspace", "run", "warm_up"]

# Steps without a gain after which a slightly indefinite Q is taken to be more than the method can solve as it is.
BRIEF_PATIENCE = 6


def warm_up() -> None:
    """Load the compiled code."""
    library.load()


def run(
    problem: Problem,
    options: Options,
    supervision: Supervision,
    workspace: Workspace | None = None,
    guess: Guess | None = None,
) -> Result:
    """Raises `InvalidProblem` for a bad start, `MemoryError`, and what the hooks raise."""
    library.load()  # before the clock starts
    journal = Journal(problem, options, supervision)
    weights = (options.relax_weights or RelaxWeights()).of_nodes(problem.n, problem.m) if options.explain else None
    result = _Solve(problem, options, journal, workspace or Workspace()).run(guess)
    if weights is None or result.status != Status.INFEASIBLE:
        return result
    return explained(result, problem, options, weights, journal, run)


class _Solve:
    def __init__(self, problem: Problem, options: Options, journal: Journal, workspace: Workspace) -> None:
        self._options, self._workspace, self._journal = options, workspace, journal
        self._start = interior_point(problem, options.start) if options.start else None
        workspace.load(problem, options)
        self._table = workspace.table
        self._report = Report(problem, workspace.original, options, self._journal, workspace.kernel_warnings)

    def run(self, guess: Guess | None) -> Result:
        try:
            curvature = self._workspace.curvature(self._journal)
        except LimitReached as limit:
            return self._report.of(Ending(limit.status))
        if curvature.nonconvex:
            return self._report.of_nonconvex(curvature)
        self._report.note_curvature(curvature)
        ending = Ending(Status.STALLED)
        try:
            for outcome in self._attempts(guess, curvature):
                if isinstance(outcome, Proof):
                    return self._report.of_proof(outcome)
                ending = outcome.or_better(ending)
                if ending.status != Status.STALLED:
                    break
        except LimitReached as limit:  # while a system was being ordered
            ending = Ending(limit.status).or_better(ending)
        return self._report.of(ending)

    def _attempts(self, guess: Guess | None, curvature: Curvature) -> Iterator[Ending | Proof]:
        """Each is made only if those before it have stalled."""
        original, is_default = self._workspace.original, self._options.method == "predictor_corrector"
        if guess and is_default:
            yield self._warm(guess)
        if curvature.lift is not None:
            yield self._cold(original, brief=True) if is_default else self._algorithm_1(original)
            original = lifted(original, curvature.lift)
            self._report.note_lift(curvature.lift)
        if is_default:
            yield self._cold(original)
            # A stall is often an accident of the scaling, or of a presolved chain of rows.
            yield self._cold(original, cautious=True)
        else:
            yield self._algorithm_1(original)

    def _warm(self, guess: Guess) -> Ending | Proof:
        if isinstance(system := self._workspace.refreshed_system(self._journal), Proof):
            return system
        start = self._workspace.warm_start(guess)
        return self._attempt(system).run(from_warm(system, self._table, self._journal.checkpoint, start), brief=True)

    def _cold(self, original: Original, *, brief: bool = False, cautious: bool = False) -> Ending | Proof:
        system = self._workspace.fresh_system(original, self._journal, minimal=cautious, other_scaling=cautious)
        if isinstance(system, Proof):
            return system
        patience = BRIEF_PATIENCE if brief else PATIENCE
        method = from_cold(system, self._table, self._journal.checkpoint, cautious=cautious, patience=patience)
        return self._attempt(system).run(method, brief=brief)

    def _algorithm_1(self, original: Original) -> Ending | Proof:
        method = Algorithm1(self._options, self._workspace.kernel, self._start, self._journal.checkpoint)
        system = self._workspace.fresh_system(original, self._journal, minimal=self._start is not None)
        with np.errstate(all="ignore"):
            outcome = system if isinstance(system, Proof) else self._attempt(system).run(method(system))
        self._report.note_counts(method.outer, method.iteration_bound())
        return outcome

    def _attempt(self, system: System) -> Attempt:
        return Attempt(system, self._table, self._journal, self._workspace.assessment, self._options.threads)
