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
from kernelqp.prepare.original import Original, lifted, recentred
from kernelqp.prepare.tolerances import LEVEL
from kernelqp.problem import Problem
from kernelqp.result import Result, Status
from kernelqp.runtime import library
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving.attempt import Attempt
from kernelqp.solving.diagnosis import NearMiss
from kernelqp.solving.ending import Ending, Proof
from kernelqp.solving.explaining import explained
from kernelqp.solving.journal import Journal, LimitReached
from kernelqp.solving.report import Report
from kernelqp.solving.workspace import Workspace
from kernelqp.verdicts.convexity import Curvature
from kernelqp.verdicts.optimality import Assessment, new_assessment

__all__ = ["Workspace", "run", "warm_up"]

# Steps without a gain after which an attempt that has another behind it gives way.
BRIEF_PATIENCE = 6
# How often the origin is moved to the point found.
REFINEMENTS = 2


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
    workspace = workspace or Workspace()
    problem = workspace.without_noise(problem)
    weights = (options.relax_weights or RelaxWeights()).of_nodes(problem.n, problem.m) if options.explain else None
    result = _Solve(problem, options, journal, workspace).run(guess)
    if weights is None or result.status != Status.INFEASIBLE:
        return result
    return explained(result, problem, options, weights, journal, run)


class _Solve:
    def __init__(self, problem: Problem, options: Options, journal: Journal, workspace: Workspace) -> None:
        self._options, self._workspace, self._journal = options, workspace, journal
        self._start = interior_point(problem, options.start) if options.start else None
        workspace.load(problem, options)
        self._table, self._assessment = workspace.table, workspace.assessment
        self._report = Report(problem, workspace.original, options, self._journal, workspace.kernel_warnings)
        self._best = Ending(Status.STALLED)
        self._near_miss: NearMiss | None = None

    def run(self, guess: Guess | None) -> Result:
        try:
            curvature = self._workspace.curvature(self._journal)
        except LimitReached as limit:
            return self._report.of(Ending(limit.status))
        if curvature.nonconvex:
            return self._report.of_nonconvex(curvature)
        self._report.note_curvature(curvature)
        try:
            for outcome in self._attempts(guess, curvature):
                if isinstance(outcome, Proof):
                    return self._report.of_proof(outcome)
                self._best = outcome.or_better(self._best)
                if outcome.is_final:
                    break
        except LimitReached as limit:  # while a system was being ordered
            self._best = Ending(limit.status).or_better(self._best)
        if self._best.status != Status.OPTIMAL and self._near_miss and self._near_miss.proof:
            return self._report.of_proof(self._near_miss.proof)
        return self._report.of(self._best)

    def _attempts(self, guess: Guess | None, curvature: Curvature) -> Iterator[Ending | Proof]:
        """Each is made only if those before it have stalled, or have left a rough optimum."""
        original, is_default = self._workspace.original, self._options.method == "predictor_corrector"
        solve = self._cold if is_default else self._algorithm_1
        if guess and is_default:
            yield self._warm(self._workspace.refreshed_system(self._journal), self._workspace.minimising(guess))
        if curvature.lift is not None:
            yield self._cold(original, brief=True) if is_default else self._algorithm_1(original)
            if self._best.status == Status.STALLED:
                self._assessment = new_assessment(original := lifted(original, curvature.lift))
                self._report.note_lift(curvature.lift)
                yield solve(original)
        else:
            yield solve(original)
        if self._near_miss and self._best.status == Status.STALLED:
            eased = solve(self._near_miss.eased)
            yield eased._replace(polished=False) if isinstance(eased, Ending) else eased
        if is_default and self._best.status == Status.STALLED:
            # A stall is often an accident of the scaling, or of a presolved chain of rows.
            yield self._cold(original, cautious=True)
        if is_default:
            yield from self._refinements(original)

    def _refinements(self, original: Original) -> Iterator[Ending | Proof]:
        """Solve with the origin at the best point, where no level hides anything, and go on from that solution."""
        n, last = len(original.c), None
        for _ in range(REFINEMENTS):
            point = self._best.point
            if point is None or point is last or not np.abs(point.values).max() > LEVEL:
                return
            moved, last = recentred(original, point.values[:n]), point
            near = self._cold(moved, brief=True, assessment=new_assessment(moved))
            if isinstance(near, Ending) and near.point:
                guess = Guess(point.values[:n] + near.point.values[:n], near.point.multipliers)
                yield self._warm(self._workspace.fresh_system(original, self._journal), guess)

    def _warm(self, system: System | Proof, guess: Guess) -> Ending | Proof:
        if isinstance(system, Proof):
            return system
        method = from_warm(system, self._table, self._journal.checkpoint, self._workspace.warm_start(guess))
        return self._attempt(system, method, self._assessment, brief=True)

    def _cold(
        self, original: Original, *, brief: bool = False, cautious: bool = False, assessment: Assessment | None = None
    ) -> Ending | Proof:
        system = self._workspace.fresh_system(original, self._journal, minimal=cautious, other_scaling=cautious)
        if isinstance(system, Proof):
            return system
        patience = BRIEF_PATIENCE if brief else PATIENCE
        method = from_cold(system, self._table, self._journal.checkpoint, cautious=cautious, patience=patience)
        return self._attempt(system, method, assessment or self._assessment, brief=brief)

    def _algorithm_1(self, original: Original) -> Ending | Proof:
        method = Algorithm1(self._options, self._workspace.kernel, self._start, self._journal.checkpoint)
        system = self._workspace.fresh_system(original, self._journal, minimal=self._start is not None)
        with np.errstate(all="ignore"):
            outcome = system if isinstance(system, Proof) else self._attempt(system, method(system), self._assessment)
        self._report.note_counts(method.outer, method.iteration_bound())
        return outcome

    def _attempt(
        self, system: System, method: Iterator[None], assessment: Assessment, *, brief: bool = False
    ) -> Ending | Proof:
        attempt = Attempt(system, self._table, self._journal, assessment, self._options.threads)
        outcome = attempt.run(method, brief=brief)
        self._near_miss = self._near_miss or (None if brief else attempt.near_miss)
        return outcome
