"""From how a solve ended to its `Result`, in the user's sense and words."""

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.options import Options
from kernelqp.prepare.columns import as_scipy
from kernelqp.prepare.original import Original, given_rows
from kernelqp.problem import Problem, cones_of
from kernelqp.result import Certificate, Residuals, Result, ResultDraft, Status, frozen
from kernelqp.sensitivity import Sensitivity
from kernelqp.solving.ending import Ending, Proof
from kernelqp.solving.journal import Journal
from kernelqp.verdicts import messages
from kernelqp.verdicts.assessment import Point
from kernelqp.verdicts.causes import likely_causes
from kernelqp.verdicts.convexity import Curvature

# Looking for the cause takes as long as a small solve, so a limit that is hit sooner than this is only a deadline.
MANY_STEPS = 50


class Report:
    """Fills in the result of one solve as it goes."""

    def __init__(
        self, problem: Problem, original: Original, options: Options, journal: Journal, warnings: tuple[str, ...]
    ) -> None:
        self._problem, self._original, self._options, self._journal = problem, original, options, journal
        self._cones, self._is_lifted = cones_of(problem), False
        self._draft = ResultDraft(
            status=None,
            message=None,
            timings=None,
            warnings=problem.warnings + warnings,
            name=problem.name,
            variable_names=problem.variable_names,
            row_names=problem.row_names,
            cone_sizes=tuple(self._cones.sizes.tolist()) if self._cones else None,
            cone_names=problem.cone_names,
            trace=journal.trace,
            is_vertex=False if options.vertex else None,
        )

    def note_curvatures(self, curvatures: list[Curvature]) -> None:
        """The objective's, and then those of the quadratic rows that were lifted."""
        if not curvatures[0].is_plain:
            self._draft.warnings += messages.mild_curvature(self._problem, curvatures[0])
        if curvatures[1:]:
            self._draft.warnings += (messages.lifted_rows(self._problem, curvatures[1:]),)

    def note_lift(self, lift: Floats) -> None:
        self._draft.warnings += (messages.lift(self._problem, lift),)
        self._is_lifted = True

    def note_counts(self, outer: int, bound: int | None) -> None:
        self._draft.outer_iterations, self._draft.iteration_bound = outer, bound

    def note_analysis(self, is_vertex: bool | None, sensitivity: Sensitivity | None, warnings: list[str]) -> None:
        self._draft.is_vertex, self._draft.sensitivity = is_vertex, sensitivity
        self._draft.warnings += tuple(warnings)

    def of(self, ending: Ending) -> Result:
        """An optimum, or no verdict."""
        status, point, draft = ending.status, ending.point, self._draft
        if point:
            self._note_point(point)
        if status == Status.OPTIMAL:
            draft.polished = ending.polished
            draft.warnings += (messages.ROUGH,) if not ending.polished and ending.is_rough else ()
            return self._result(status, messages.optimal(ending.ties, self._options))
        is_in_trouble = status == Status.STALLED or self._journal.iterations >= MANY_STEPS
        draft.accuracy, causes = ending.accuracy, likely_causes(self._problem, point) if is_in_trouble else []
        return self._result(status, messages.no_verdict(status, point, ending.accuracy, causes, self._options))

    def of_proof(self, proof: Proof) -> Result:
        x, y, s = proof.certificate
        if proof.status == Status.UNBOUNDED:
            self._draft.certificate = Certificate(x=x)
            return self._result(proof.status, messages.ray(self._problem, x))
        tangent_point, m = x if self._original.has_terms else None, self._problem.m
        z = given_rows(self._cones, y[m:]) if self._cones else None
        self._draft.certificate = Certificate(x=tangent_point, y=y[:m], s=s, z=z)
        return self._result(proof.status, messages.conflict(self._problem, self._original, proof.certificate))

    def of_nonconvex(self, curvature: Curvature) -> Result:
        return self._result(Status.NONCONVEX, messages.nonconvex(self._problem, curvature))

    def _note_point(self, point: Point) -> None:
        draft, (values, multipliers, objective, primal, dual, gap) = self._draft, point
        end = (n := self._problem.n) + self._problem.m
        multipliers = 0.0 - multipliers if self._problem.sense == "maximize" else multipliers
        draft.x, draft.row_values, draft.s, draft.y = values[:n], values[n:end], multipliers[:n], multipliers[n:end]
        draft.z = given_rows(self._cones, multipliers[end:]) if self._cones else None
        if self._is_lifted:
            with np.errstate(all="ignore"):
                Qx = np.asarray(as_scipy(self._original.Q, n) @ draft.x)
                objective = float(draft.x @ (Qx / 2 + self._original.c))
        draft.objective, draft.residuals = self._journal.objective(objective), Residuals(primal, dual, gap)

    def _result(self, status: Status, message: str) -> Result:
        draft, journal = self._draft, self._journal
        draft.status, draft.message = status, message
        draft.iterations, draft.timings = journal.iterations, journal.timings()
        return frozen(draft)
