"""What one solve leaves for the next: the test of convexity, the presolve, the scaling, the ordering and the arrays."""

import numpy as np

from kernelqp.ipm.cones.matrix import new_turned
from kernelqp.ipm.kernel_table import tabulate
from kernelqp.ipm.system import System, new_system, set_up_small, take_new_numbers
from kernelqp.ipm.warm import WarmStart
from kernelqp.linalg.graph import is_same_graph
from kernelqp.linalg.ldl import Ldl, analyse
from kernelqp.matrices import Compressed, QuadraticRows
from kernelqp.options import Options
from kernelqp.prepare.conic import conic_form
from kernelqp.prepare.given_start import Guess
from kernelqp.prepare.noise import NoiseFilter
from kernelqp.prepare.original import Original, load_Q, load_vectors, minimising
from kernelqp.prepare.presolve import Reduction, presolve
from kernelqp.prepare.reductions.rounds import is_promising, simplify
from kernelqp.prepare.scaling import scaled_model
from kernelqp.prepare.tolerances import aimed_at
from kernelqp.problem import Problem, compressed, is_conic, quadratic_rows
from kernelqp.result import Status
from kernelqp.runtime.memory import Arena, OwnedArena
from kernelqp.solving.convex_rows import ConvexRows, convex_rows, curvature_signs
from kernelqp.solving.ending import Proof
from kernelqp.solving.journal import Journal
from kernelqp.verdicts.assessment import Assessment, new_assessment
from kernelqp.verdicts.certificates import Prover
from kernelqp.verdicts.convexity import Curvature, least_curvature

# A problem with fewer nodes is set up in a millisecond and a few megabytes, however dense it is.
SMALL = 300


class Workspace:
    """For one solve at a time, of any problems. Each part is kept for as long as it is valid."""

    original: Original
    assessment: Assessment

    def __init__(self, *, may_simplify: bool = True) -> None:
        self._may_simplify = may_simplify
        self._Q: Compressed | None = None
        self._A: Compressed | None = None
        self._options: Options | None = None
        self._sense, self._has_new_Q = "", False
        self._curvature: Curvature | None = None
        self._row_Q: QuadraticRows | None = None
        self._rows: ConvexRows | None = None
        self._system: System | None = None
        self._ldl: Ldl | None = None
        self._start: WarmStart | None = None
        self.without_noise = NoiseFilter()

    def load(self, problem: Problem, options: Options) -> None:
        """Problems that came from one another by `replace` share the matrices that were not replaced."""
        (Q, A), earlier = compressed(problem), self._Q
        has_same_Q = Q is earlier and problem.sense == self._sense
        self._curvature = self._curvature if has_same_Q else None
        if (row_Q := quadratic_rows(problem)) is not self._row_Q:
            self._row_Q, self._rows = row_Q, None
        has_same_rows = A is self._A and not is_conic(problem)
        if earlier and Q.indices is earlier.indices and has_same_rows and problem.sense == self._sense:
            load_vectors(self.original, problem)
            if not has_same_Q:
                load_Q(self.original, problem)
                self._has_new_Q = True
        else:
            self._system = self._start = None
            self.original = minimising(arena := OwnedArena(), problem)
            self.assessment = new_assessment(arena, self.original)
        if options is not self._options or not earlier or earlier.shape != Q.shape:
            self._take_options(options, problem.n)
        self._Q, self._A, self._sense = Q, None if is_conic(problem) else A, problem.sense

    def _take_options(self, options: Options, n: int) -> None:
        self.kernel, self.kernel_warnings = options.kernel_for(n)
        self.table, earlier, self._options = tabulate(self.kernel), self._options, options
        if not earlier or (options.eps_abs, options.eps_rel) != (earlier.eps_abs, earlier.eps_rel):
            self._system, self.tolerances = None, aimed_at(options.eps_abs, options.eps_rel)

    def minimising(self, guess: Guess) -> Guess:
        return Guess(guess.x, -guess.multipliers) if self._sense == "maximize" else guess

    def warm_start(self, guess: Guess) -> WarmStart:
        """From a guess at the problem as a minimisation."""
        if self._start is None:
            self._start = WarmStart(x=np.empty(len(guess.x)), multipliers=np.empty(len(guess.multipliers)))
        self._start.x[:], self._start.multipliers[:] = guess
        return self._start

    def curvature(self, journal: Journal) -> Curvature:
        if self._curvature is None:
            self._curvature = least_curvature(self.original.Q, journal.checkpoint, journal.memory_limit)
        return self._curvature

    def row_curvatures(self, journal: Journal) -> list[Curvature]:
        """Of the quadratic rows that are not plainly convex. Those that are nearly so are lifted."""
        original = self.original
        if not original.has_terms:
            return []
        if self._rows is None or not np.array_equal(self._rows.signs, curvature_signs(original)):
            self._rows = convex_rows(original, journal)
        original.assign("terms", self._rows.terms)
        return self._rows.faults

    def refreshed_system(self, journal: Journal) -> System | Proof:
        """The last one with the original's present vectors, or a new one where that would not do."""
        if self._system is not None and take_new_numbers(self._system, self._has_new_Q):
            self._has_new_Q = False
            return self._system
        return self.fresh_system(self.original, journal)

    def simplified_system(self, journal: Journal) -> System | None:
        """One from both stages of presolve, if the second is of use. It suits only these vectors, so it is not kept."""
        if not (self._may_simplify and is_promising(self.original)):
            return None
        self._system, arena = None, OwnedArena()
        reduction = presolve(arena, self.original, self.tolerances, False, False)
        if reduction.conflict_sign or not simplify(arena, reduction, journal.checkpoint):
            return None
        return self._system_of(arena, reduction, journal)

    def fresh_system(
        self, original: Original, journal: Journal, *, minimal: bool = False, other_scaling: bool = False
    ) -> System | Proof:
        """The same, bit for bit, whatever was solved before."""
        self._system, self._has_new_Q, arena = None, False, OwnedArena()
        original, is_usual = conic_form(original, self._rows and self._rows.roots), not (minimal or other_scaling)
        system = set_up_small(arena, original, self.tolerances) if is_usual and original.lower_length < SMALL else None
        reduction = system.model.reduction if system else presolve(arena, original, self.tolerances, minimal, False)
        if reduction.conflict_sign:
            if proof := self._proof(arena, reduction, journal):
                return proof
            system, reduction, is_usual = None, presolve(arena, original, self.tolerances, minimal, True), False
        system = system or self._system_of(arena, reduction, journal, other_scaling)
        self._system = system if is_usual and original is self.original else None
        return system

    @np.errstate(all="ignore")
    def _proof(self, arena: Arena, reduction: Reduction, journal: Journal) -> Proof | None:
        """Of the conflict that presolve has met, unless the tolerances may excuse it."""
        y = np.zeros(reduction.lower_length - reduction.c_length)
        y[reduction.conflict_row] = reduction.conflict_sign
        model = scaled_model(arena, reduction, False)
        prover = Prover(model, self.tolerances, journal.checkpoint, journal.memory_limit)
        certificate = prover.infeasibility_of_original(y)
        if certificate and not prover.is_excusable(certificate, by_itself=True):
            return Proof(Status.INFEASIBLE, certificate)
        return None

    def _system_of(self, arena: Arena, reduction: Reduction, journal: Journal, other_scaling: bool = False) -> System:
        model = scaled_model(arena, reduction, other_scaling)
        turned = new_turned(arena, model)
        graph, n = turned.graph, model.c_length
        if self._ldl is None or self._ldl.positive != n or not is_same_graph(self._ldl.graph, graph):
            self._ldl = None  # freed before the next is made
            self._ldl = analyse(graph, n, journal.checkpoint, journal.memory_limit)
        return new_system(OwnedArena(), turned, self._ldl, self.tolerances)
