"""One attempt after another, until there is a verdict that no further one could better."""

from collections.abc import Iterator

import numpy as np

from kernelqp.ipm.algorithm_1 import Algorithm1
from kernelqp.ipm.predictor_corrector import from_cold
from kernelqp.ipm.progress import PATIENCE
from kernelqp.ipm.system import System
from kernelqp.ipm.warm import from_warm
from kernelqp.options import Options
from kernelqp.prepare.given_start import Guess, interior_point
from kernelqp.prepare.original import Original, lifted, recentred
from kernelqp.prepare.tolerances import LEVEL, promised
from kernelqp.problem import Problem, is_conic
from kernelqp.result import Status
from kernelqp.runtime.memory import OwnedArena
from kernelqp.solving.attempt import Attempt
from kernelqp.solving.diagnosis import NearMiss
from kernelqp.solving.ending import Ending, Proof
from kernelqp.solving.journal import Journal, LimitReached
from kernelqp.solving.report import Report
from kernelqp.solving.workspace import Workspace
from kernelqp.verdicts.assessment import Assessment, new_assessment, point_of
from kernelqp.verdicts.convexity import Curvature
from kernelqp.verdicts.optimality import is_optimal, reassess

# Steps without a gain after which an attempt that has another behind it gives way.
BRIEF_PATIENCE = 6
# The one after both stages of presolve is the likeliest to succeed, so it has more.
SIMPLIFIED_PATIENCE = 20
# How often the origin is moved to the point found.
REFINEMENTS = 2
_NOTHING = Ending(Status.STALLED)


class Attempts:
    """Of one solve, on a workspace that has loaded its problem."""

    def __init__(
        self, problem: Problem, options: Options, journal: Journal, workspace: Workspace, report: Report
    ) -> None:
        self._options, self._workspace, self._journal, self._report = options, workspace, journal, report
        self._start = interior_point(problem, options.start) if options.start else None
        self._table, self._best = workspace.table, _NOTHING
        self._near_miss: NearMiss | None = None
        self._is_conic = is_conic(problem)
        # Of the problem that the verdict is about.
        self.assessment = workspace.assessment

    def run(self, guess: Guess | None, curvature: Curvature) -> Ending | Proof:
        try:
            for outcome in self._attempts(guess, curvature):
                if isinstance(outcome, Proof):
                    return outcome
                self._best = outcome.or_better(self._best)
                if outcome.is_final:
                    break
        except LimitReached as limit:  # while a system was being ordered
            self._best = Ending(limit.status).or_better(self._best)
        if self._best.status != Status.OPTIMAL and self._near_miss and self._near_miss.proof:
            return self._near_miss.proof
        return self._best

    def _attempts(self, guess: Guess | None, curvature: Curvature) -> Iterator[Ending | Proof]:
        """Each is made only if those before it have stalled, or have left a rough optimum."""
        original, is_default = self._workspace.original, self._options.method == "predictor_corrector"
        solve = self._cold if is_default else self._algorithm_1
        if guess and is_default and not self._is_conic:
            yield self._warm(self._workspace.refreshed_system(self._journal), self._workspace.minimising(guess))
        if curvature.lift is not None:
            yield self._cold(original, brief=True) if is_default else self._algorithm_1(original)
        if curvature.lift is not None and self._best.status == Status.STALLED:
            self.assessment = new_assessment(OwnedArena(), original := lifted(original, curvature.lift))
            self._report.note_lift(curvature.lift)
        if is_default and not guess and curvature.lift is None and not self._options.needs_exact_optimum:
            yield from self._simplified()
        yield solve(original)
        if self._near_miss and self._best.status == Status.STALLED:
            eased = solve(self._near_miss.eased)
            yield eased._replace(polished=False) if isinstance(eased, Ending) else eased
        if is_default and self._best.status == Status.STALLED:
            # A stall is often an accident of the scaling, or of a presolved chain of rows.
            yield self._cold(original, cautious=True)
        if is_default:
            yield from self._refinements(original)

    def _simplified(self) -> Iterator[Ending | Proof]:
        if system := self._workspace.simplified_system(self._journal):
            method = from_cold(system, self._table, self._journal.checkpoint, patience=SIMPLIFIED_PATIENCE)
            yield self._attempt(system, method, self.assessment, brief=True)

    def _refinements(self, original: Original) -> Iterator[Ending | Proof]:
        """Solve with the origin at the best point, where no level hides anything, and go on from that solution."""
        n, last = len(original.c), None
        for _ in range(REFINEMENTS):
            point = self._best.point
            if point is None or point is last or not np.abs(point.values).max() > LEVEL:
                return
            moved, last = recentred(original, point.values[:n]), point
            near = self._cold(moved, brief=True, assessment=new_assessment(OwnedArena(), moved))
            if isinstance(near, Ending) and near.point:
                guess = Guess(point.values[:n] + near.point.values[:n], near.point.multipliers)
                if not self._is_conic:
                    yield self._warm(self._workspace.fresh_system(original, self._journal), guess)
                elif near.status == Status.OPTIMAL:
                    yield self._moved_back(near, guess)

    def _moved_back(self, near: Ending, guess: Guess) -> Ending:
        """Cones have no warm start, so the optimum from the other origin is checked as it is."""
        found, eps = self.assessment, promised(self._workspace.tolerances, loose_rows=True)
        reassess(*guess, eps, found)
        return near._replace(point=point_of(found)) if is_optimal(eps, found) else _NOTHING

    def _warm(self, system: System | Proof, guess: Guess) -> Ending | Proof:
        if isinstance(system, Proof):
            return system
        method = from_warm(system, self._table, self._journal.checkpoint, self._workspace.warm_start(guess))
        return self._attempt(system, method, self.assessment, brief=True)

    def _cold(
        self, original: Original, *, brief: bool = False, cautious: bool = False, assessment: Assessment | None = None
    ) -> Ending | Proof:
        system = self._workspace.fresh_system(original, self._journal, minimal=cautious, other_scaling=cautious)
        if isinstance(system, Proof):
            return system
        patience = BRIEF_PATIENCE if brief else PATIENCE
        method = from_cold(system, self._table, self._journal.checkpoint, cautious=cautious, patience=patience)
        return self._attempt(system, method, assessment or self.assessment, brief=brief)

    def _algorithm_1(self, original: Original) -> Ending | Proof:
        method = Algorithm1(self._options, self._workspace.kernel, self._start, self._journal.checkpoint)
        system = self._workspace.fresh_system(original, self._journal, minimal=self._start is not None)
        with np.errstate(all="ignore"):
            outcome = system if isinstance(system, Proof) else self._attempt(system, method(system), self.assessment)
        self._report.note_counts(method.outer, method.iteration_bound())
        return outcome

    def _attempt(
        self, system: System, method: Iterator[None], assessment: Assessment, *, brief: bool = False
    ) -> Ending | Proof:
        attempt = Attempt(system, self._table, self._journal, assessment, self._options)
        outcome = attempt.run(method, brief=brief)
        self._near_miss = self._near_miss or (None if brief else attempt.near_miss)
        return outcome
