"""From how a solve ended to its `Result`, in the user's sense and words."""

from typing import Any

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.options import Options
from kernelqp.prepare.columns import as_scipy
from kernelqp.prepare.original import Original, given_rows
from kernelqp.problem import Problem, cones_of
from kernelqp.result import Certificate, Residuals, Result, Status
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
    """Gathers the warnings of one solve, and the fields that only some solves have."""

    def __init__(
        self, problem: Problem, original: Original, options: Options, journal: Journal, warnings: tuple[str, ...]
    ) -> None:
        self._problem, self._original, self._options, self._journal = problem, original, options, journal
        self._warnings, self._is_lifted = problem.warnings + warnings, False
        self._noted: dict[str, Any] = {"is_vertex": False} if options.vertex else {}

    def note_curvatures(self, curvatures: list[Curvature]) -> None:
        """The objective's, and then those of the quadratic rows that were lifted."""
        if not curvatures[0].is_plain:
            self._warnings += messages.mild_curvature(self._problem, curvatures[0])
        if curvatures[1:]:
            self._warnings += (messages.lifted_rows(self._problem, curvatures[1:]),)

    def note_lift(self, lift: Floats) -> None:
        self._warnings, self._is_lifted = (*self._warnings, messages.lift(self._problem, lift)), True

    def note_counts(self, outer: int, bound: int | None) -> None:
        self._noted |= {"outer_iterations": outer, "iteration_bound": bound}

    def note_analysis(self, is_vertex: bool | None, sensitivity: Sensitivity | None, warnings: list[str]) -> None:
        self._noted |= {"is_vertex": is_vertex, "sensitivity": sensitivity}
        self._warnings += tuple(warnings)

    def of(self, ending: Ending) -> Result:
        """An optimum, or no verdict."""
        status, point = ending.status, ending.point
        fields = self._fields_of(point) if point else {}
        if status == Status.OPTIMAL:
            self._warnings += (messages.ROUGH,) if ending.is_rough and not ending.polished else ()
            return self._result(
                status, messages.optimal(ending.ties, self._options), fields | {"polished": ending.polished}
            )
        is_in_trouble = status == Status.STALLED or self._journal.iterations >= MANY_STEPS
        causes = likely_causes(self._problem, point) if is_in_trouble else []
        message = messages.no_verdict(status, point, ending.accuracy, causes, self._options)
        return self._result(status, message, fields | {"accuracy": ending.accuracy})

    def of_proof(self, proof: Proof) -> Result:
        x, y, s = proof.certificate
        if proof.status == Status.UNBOUNDED:
            return self._result(proof.status, messages.ray(self._problem, x), {"certificate": Certificate(x=x)})
        message = messages.conflict(self._problem, self._original, proof.certificate)
        tangent_point = x if self._original.has_terms else None
        certificate = Certificate(x=tangent_point, y=y[: self._problem.m], s=s, z=self._of_cones(y))
        return self._result(proof.status, message, {"certificate": certificate})

    def of_nonconvex(self, curvature: Curvature) -> Result:
        return self._result(Status.NONCONVEX, messages.nonconvex(self._problem, curvature), {})

    def _fields_of(self, point: Point) -> dict[str, Any]:
        n, end, values, objective = self._problem.n, self._problem.n + self._problem.m, point.values, point.objective
        multipliers = 0.0 - point.multipliers if self._problem.sense == "maximize" else point.multipliers
        if self._is_lifted:
            with np.errstate(all="ignore"):
                x = values[:n]
                objective = float(x @ (np.asarray(as_scipy(self._original.Q, n) @ x) / 2 + self._original.c))
        return {
            "objective": self._journal.objective(objective),
            "x": values[:n],
            "row_values": values[n:end],
            "s": multipliers[:n],
            "y": multipliers[n:end],
            "z": self._of_cones(multipliers[n:]),
            "residuals": Residuals(point.primal, point.dual, point.gap),
        }

    def _of_cones(self, of_rows: Floats) -> Floats | None:
        cones = cones_of(self._problem)
        return None if cones is None else given_rows(cones, of_rows[self._problem.m :])

    def _result(self, status: Status, message: str, fields: dict[str, Any]) -> Result:
        problem, journal = self._problem, self._journal
        return Result(
            status=status,
            message=message,
            iterations=journal.iterations,
            warnings=self._warnings,
            timings=journal.timings(),
            name=problem.name,
            variable_names=problem.variable_names,
            row_names=problem.row_names,
            cone_sizes=tuple(cones.sizes.tolist()) if (cones := cones_of(problem)) else None,
            cone_names=problem.cone_names,
            trace=journal.trace,
            **self._noted,
            **fields,
        )
