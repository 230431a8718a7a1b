"""What one solve leaves for the next: the test of convexity, the noise, the set-up and the arrays of the check."""

from operator import is_

import numpy as np

from kernelqp.ipm.kernel_table import tabulate
from kernelqp.ipm.run import Run
from kernelqp.ipm.setup import Setup
from kernelqp.matrices import Compressed
from kernelqp.options import Options
from kernelqp.prepare.conic import Roots, conic_form, load_sides
from kernelqp.prepare.noise import NoiseFilter
from kernelqp.prepare.original import Original, load_Q, load_vectors, minimising
from kernelqp.problem import Problem, compressed, cones_of, quadratic_rows
from kernelqp.runtime.memory import Arena, OwnedArena
from kernelqp.runtime.watch import Watch
from kernelqp.solving.convex_rows import ConvexRows, convex_rows, signs_of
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
        self._matrices: tuple[object, ...] = ()  # the others, beginning with `row_Q`
        self._options: Options | None = None
        self._terms: tuple[object, ...] = ()  # what else the check and the set-up rest on, beginning with the sense
        self._has_new_Q = False
        self._curvature: Curvature | None = None
        self._rows: ConvexRows | None = None
        self._arena, self._setup = OwnedArena(), Setup()
        self._set_up_for: Original | None = None
        self._conic: tuple[Original, Original] | None = None  # a problem and its conic form

    def load(self, problem: Problem, options: Options) -> None:
        """Problems that came from one another by `replace` share the matrices that were not replaced."""
        (Q, A), cones, earlier, last = compressed(problem), cones_of(problem), self._Q, self._options
        matrices = (quadratic_rows(problem), A, cones and cones.matrix)
        terms = (problem.sense, options.eps_abs, options.eps_rel, cones and cones.sizes.tobytes())
        has_same_pattern = earlier and Q.indices is earlier.indices
        if has_same_pattern and terms == self._terms and all(map(is_, matrices, self._matrices)):
            load_vectors(self.given, problem)
            if Q is not earlier:
                load_Q(self.given, problem)
                self._has_new_Q = True
        else:
            self.given, self._set_up_for, self._conic = minimising(arena := OwnedArena(), problem), None, None
            self.check = Check(arena, self.given, options.eps_abs, options.eps_rel)
            self.without_noise = NoiseFilter(self.given)
        if earlier:
            self._curvature = self._curvature if Q is earlier and problem.sense == self._terms[0] else None
            self._rows = self._rows if matrices[0] is self._matrices[0] and Q.shape == earlier.shape else None
        if options is not last or not earlier or earlier.shape != Q.shape:
            self.kernel, self.kernel_warnings = options.kernel_for(Q.shape[0])
            self.table = tabulate(self.kernel)
        self._Q, self._matrices, self._terms, self._options = Q, matrices, terms, options

    def curvatures(self, problem: Problem, watch: Watch) -> list[Curvature]:
        """That of the objective, and those of the quadratic rows that are not plainly convex, which are shifted."""
        given = self.given
        if not self._curvature:
            is_plain = has_plainly_convex_Q(self._arena, given, watch)
            self._curvature = CONVEX if is_plain else least_curvature(given.Q, watch)
        if not given.has_terms:
            return [self._curvature]
        signs = signs_of(problem)
        if self._rows is None or not np.array_equal(self._rows.signs, signs):
            if self._rows:
                given.assign("terms", self._rows.stated_terms)
                self.without_noise, self._conic = NoiseFilter(given), None
            self._rows = convex_rows(given, signs, watch)
        given.assign("terms", self._rows.terms)
        return [self._curvature, *self._rows.faults]

    @property
    def roots(self) -> Roots | None:
        return self._rows and self._rows.roots

    def conic_form(self, stated: Original) -> Original:
        """The same one for as long as only the vectors change, so that a set-up stays valid."""
        if not (stated.cones_length or stated.has_terms):
            return stated
        if not self._conic or self._conic[0] is not stated:
            self._conic = stated, conic_form(stated, self.roots)
        elif self._conic[1] is not stated:
            load_sides(self._conic[1])
        return self._conic[1]

    def prepare(self, run: Run, original: Original, is_warm: bool) -> tuple[Arena, Setup, Original, Check]:
        """Tell the run whether the last system is this problem's, and give what its set-up takes."""
        run.may_refresh, run.has_new_Q = is_warm and original is self._set_up_for, self._has_new_Q
        self._set_up_for, self._has_new_Q = original, False
        return self._arena, self._setup, original, self.check
