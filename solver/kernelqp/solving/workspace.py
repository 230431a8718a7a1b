"""What one solve leaves for the next: the test of convexity, the noise, the set-up and the arrays of the check."""

import numpy as np

from kernelqp.ipm.kernel_table import tabulate
from kernelqp.ipm.run import Run
from kernelqp.ipm.setup import Setup
from kernelqp.matrices import Compressed, QuadraticRows
from kernelqp.options import Options
from kernelqp.prepare.conic import Roots
from kernelqp.prepare.noise import NoiseFilter
from kernelqp.prepare.original import Original, load_Q, load_vectors, minimising
from kernelqp.problem import Problem, checked_vectors, compressed, is_conic, quadratic_rows
from kernelqp.runtime.memory import Arena, OwnedArena
from kernelqp.runtime.watch import Watch
from kernelqp.solving.convex_rows import ConvexRows, convex_rows, curvature_signs
from kernelqp.verdicts.check import Check
from kernelqp.verdicts.convexity import CONVEX, Curvature, has_plainly_convex_Q, least_curvature


class Workspace:
    """For one solve at a time, of any problems. Each part is kept for as long as it is valid."""

    given: Original
    check: Check
    without_noise: NoiseFilter

    def __init__(self, *, may_simplify: bool = True) -> None:
        self.may_simplify = may_simplify
        self._Q: Compressed | None = None
        self._A: Compressed | None = None
        self._options: Options | None = None
        self._sense, self._has_new_Q = "", False
        self._curvature: Curvature | None = None
        self._row_Q: QuadraticRows | None = None
        self._rows: ConvexRows | None = None
        self._arena, self._setup = OwnedArena(), Setup()
        self._set_up_for: Original | None = None

    def load(self, problem: Problem, options: Options) -> None:
        """Problems that came from one another by `replace` share the matrices that were not replaced."""
        (Q, A), earlier, last = compressed(problem), self._Q, self._options
        has_same_Q = Q is earlier and problem.sense == self._sense
        self._curvature = self._curvature if has_same_Q else None
        if (row_Q := quadratic_rows(problem)) is not self._row_Q:
            self._row_Q, self._rows = row_Q, None
        has_same_form = earlier and Q.indices is earlier.indices and A is self._A and problem.sense == self._sense
        has_same_tolerances = last and (options.eps_abs, options.eps_rel) == (last.eps_abs, last.eps_rel)
        if has_same_form and has_same_tolerances and not is_conic(problem):
            self._vectors = checked_vectors(problem)  # which the bounds point into
            load_vectors(self.given, self._vectors, -1.0 if problem.sense == "maximize" else 1.0)
            if not has_same_Q:
                load_Q(self.given, problem)
                self._has_new_Q = True
        else:
            self.given, self._set_up_for = minimising(arena := OwnedArena(), problem), None
            self.check = Check(arena, self.given, options.eps_abs, options.eps_rel)
            self.without_noise = NoiseFilter(self.given)
        if options is not last or not earlier or earlier.shape != Q.shape:
            self.kernel, self.kernel_warnings = options.kernel_for(problem.n)
            self.table = tabulate(self.kernel)
        self._Q, self._A, self._sense, self._options = Q, None if is_conic(problem) else A, problem.sense, options

    def curvatures(self, watch: Watch) -> list[Curvature]:
        """That of the objective, and those of the quadratic rows that are not plainly convex, which are shifted."""
        given = self.given
        if not self._curvature:
            is_plain = has_plainly_convex_Q(self._arena, given, watch)
            self._curvature = CONVEX if is_plain else least_curvature(given.Q, watch)
        if not given.has_terms:
            return [self._curvature]
        if self._rows is None or not np.array_equal(self._rows.signs, curvature_signs(given)):
            self._rows = convex_rows(given, watch)
        given.assign("terms", self._rows.terms)
        return [self._curvature, *self._rows.faults]

    @property
    def roots(self) -> Roots | None:
        return self._rows and self._rows.roots

    def prepare(self, run: Run, original: Original, is_warm: bool) -> tuple[Arena, Setup, Original, Check]:
        """Tell the run whether the last system is this problem's, and give what its set-up takes."""
        run.may_refresh, run.has_new_Q = is_warm and original is self._set_up_for, self._has_new_Q
        self._set_up_for, self._has_new_Q = original, False
        return self._arena, self._setup, original, self.check
