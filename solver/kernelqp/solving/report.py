"""From how a solve ended to its `Result`, in the user's sense and words."""

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.inputs.vectors import INFINITE_BOUND
from kernelqp.ipm.ties import OTHER_OPTIMA, OTHER_PRICES
from kernelqp.options import Options
from kernelqp.prepare.columns import as_scipy
from kernelqp.prepare.given_start import Guess
from kernelqp.prepare.original import given_rows
from kernelqp.prepare.solution import Solution
from kernelqp.problem import Problem, cones_of
from kernelqp.result import Certificate, Member, Residuals, Result, ResultDraft, Status, frozen
from kernelqp.sensitivity import Sensitivity
from kernelqp.solving.journal import Journal
from kernelqp.solving.recovery import Recovery
from kernelqp.solving.runs import Runs
from kernelqp.solving.workspace import Workspace
from kernelqp.verdicts import messages
from kernelqp.verdicts.best import NO_POINT, NOT_OPTIMAL, ROUGH, Point, point_of
from kernelqp.verdicts.causes import curved_cause, likely_causes
from kernelqp.verdicts.check import check_vectors
from kernelqp.verdicts.convexity import Curvature

# Looking for the cause takes as long as a small solve, so a limit that is hit sooner than this is only a deadline.
MANY_STEPS = 50


class Report:
    """Fills in the result of one solve as it goes."""

    def __init__(self, problem: Problem, workspace: Workspace, options: Options, journal: Journal) -> None:
        self._problem, self._workspace, self._options, self._journal = problem, workspace, options, journal
        self._cones, self._is_shifted = cones_of(problem), False
        self._draft = ResultDraft(
            status=None,
            message=None,
            timings=None,
            warnings=problem.warnings + workspace.kernel_warnings,
            name=problem.name,
            variable_names=problem.variable_names,
            row_names=problem.row_names,
            cone_sizes=tuple(self._cones.sizes.tolist()) if self._cones else None,
            cone_names=problem.cone_names,
            trace=journal.trace,
            is_vertex=False if options.vertex else None,
        )

    def note_curvatures(self, curvatures: list[Curvature]) -> None:
        """The objective's, and then those of the quadratic rows that were shifted."""
        if not curvatures[0].is_plain:
            self._draft.warnings += messages.mild_curvature(self._problem, curvatures[0])
        if curvatures[1:]:
            self._draft.warnings += (messages.shifted_rows(self._problem, curvatures[1:]),)

    def note_recovery(self, recovery: Recovery, runs: Runs, diagonal_shift: Floats | None) -> None:
        """What was changed for the status to hold."""
        draft, self._is_shifted = self._draft, recovery.is_shifted
        if recovery.is_shifted and diagonal_shift is not None:
            draft.warnings += (messages.diagonal_shift(self._problem, diagonal_shift),)
        if recovery.rests_on_noise:
            draft.warnings += (self._workspace.without_noise.warning(),)
        if method := runs.algorithm_1:
            draft.outer_iterations, draft.iteration_bound = method.outer, method.iteration_bound()

    def note_optimum(self, is_polished: bool) -> None:
        self._note_point(point_of(self._workspace.check.best))
        self._draft.polished = is_polished
        if self._workspace.check.best.grade == ROUGH:
            self._draft.warnings += (messages.ROUGH_OPTIMUM,)

    def note_polished(self, is_polished: bool) -> None:
        """A vertex is exact, even if the optimum that it came from was not."""
        self._draft.polished = is_polished

    def note_analysis(
        self, point: Point | None, is_vertex: bool | None, sensitivity: Sensitivity | None, warnings: list[str]
    ) -> None:
        self._note_point(point)
        self._draft.is_vertex, self._draft.sensitivity = is_vertex, sensitivity
        self._draft.warnings += tuple(warnings)

    def of_optimum(self, ties: int) -> Result:
        message = messages.optimal(bool(ties & OTHER_OPTIMA), bool(ties & OTHER_PRICES), self._options)
        return self._result(Status.OPTIMAL, message)

    def without_verdict(self, status: Status, guess: Guess | None) -> Result:
        """A solve that ends before its first point still has the one that it was to start from."""
        check = self._workspace.check
        if guess and check.best.grade == NO_POINT:
            check_vectors(check, *guess, NOT_OPTIMAL)
        self._note_point(point := point_of(check.best))
        self._draft.accuracy = check.best.accuracy if point else None
        is_in_trouble = status == Status.STALLED or self._journal.iterations >= MANY_STEPS
        causes = likely_causes(self._problem, point) if is_in_trouble else []
        sole = curved_cause(self._problem, point, check.best.primal_accuracy) if status == Status.STALLED else None
        return self._result(status, messages.no_verdict(status, check.best, causes, sole, self._options))

    def of_ray(self) -> Result:
        self._draft.certificate = Certificate(x=(ray := self._workspace.check.certificate.values.copy()))
        return self._result(Status.UNBOUNDED, messages.ray(self._problem, ray))

    def of_conflict(self) -> Result:
        given, found, n, m = self._workspace.given, self._workspace.check.certificate, self._problem.n, self._problem.m
        x, (s, y) = found.values.copy(), np.split(found.multipliers.copy(), [n])
        z = given_rows(self._cones, y[m:]) if self._cones else None
        self._draft.certificate = Certificate(x=x if given.has_terms else None, y=y[:m], s=s, z=z)
        return self._result(Status.INFEASIBLE, messages.conflict(self._problem, given, Solution(x, y, s)))

    def of_nonconvex(self, curvature: Curvature, mending_bounds: list[Member] | None) -> Result:
        """A row that is a double cone has bounds that would mend it."""
        if mending_bounds and curvature.row is not None:
            return self._result(Status.NONCONVEX, messages.both_halves(self._problem, curvature.row, mending_bounds))
        return self._result(Status.NONCONVEX, messages.nonconvex(self._problem, curvature))

    def _note_point(self, point: Point | None) -> None:
        if point is None:
            return
        draft, (values, multipliers, objective, primal, dual, gap) = self._draft, point
        end = (n := self._problem.n) + self._problem.m
        multipliers = 0.0 - multipliers if self._problem.sense == "maximize" else multipliers
        draft.x, draft.row_values, draft.s, draft.y = values[:n], values[n:end], multipliers[:n], multipliers[n:end]
        draft.z = given_rows(self._cones, multipliers[end:]) if self._cones else None
        if self._is_shifted:
            with np.errstate(all="ignore"):
                Qx = np.asarray(as_scipy(self._workspace.given.Q, n) @ draft.x)
                objective = float(draft.x @ (Qx / 2 + self._workspace.given.c))
        draft.objective = self._journal.sign * objective + self._journal.constant
        draft.residuals = Residuals(primal, dual, gap)

    def _result(self, status: Status, message: str) -> Result:
        draft, journal = self._draft, self._journal
        if draft.x is not None and self._workspace.check.best.largest_value >= INFINITE_BOUND:
            draft.warnings += (messages.HUGE_VALUES,)
        draft.status, draft.message = status, message
        draft.iterations, draft.timings = journal.iterations, journal.timings()
        return frozen(draft)
