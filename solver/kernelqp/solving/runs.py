"""Makes one run of the method that the options name. What a run finds is left in the check."""

import numpy as np

from kernelqp.ipm.algorithm_1 import Algorithm1
from kernelqp.ipm.progress import PATIENCE
from kernelqp.ipm.run import Run, conclude, look, run_method, set_up
from kernelqp.ipm.termination import polish_and_propose, propose_best
from kernelqp.linalg.thread_pool import thread_pool
from kernelqp.options import Options
from kernelqp.prepare.given_start import Guess
from kernelqp.prepare.original import Original
from kernelqp.prepare.solution import Solution
from kernelqp.prepare.tolerances import DEFAULT
from kernelqp.solving.journal import Journal
from kernelqp.solving.workspace import Workspace

# Steps without a gain after which a warm start gives way to a cold one, or an indefinite Q to a raised one.
SHORT_PATIENCE = 6
_NO_GUESS = Guess(np.empty(0), np.empty(0))


class Runs:
    """Those of one solve."""

    last: Run
    algorithm_1: Algorithm1 | None = None

    def __init__(self, workspace: Workspace, options: Options, journal: Journal, start: Solution | None) -> None:
        self._workspace, self._options, self._start, self.journal = workspace, options, start, journal
        self.is_default = options.method == "predictor_corrector"

    def make(
        self,
        original: Original,
        guess: Guess | None,
        is_indefinite: bool,
        *,
        may_simplify: bool = False,
        is_safe: bool = False,
    ) -> None:
        options, workspace = self._options, self._workspace
        self.last = run = Run()
        run.patience = SHORT_PATIENCE if guess or is_indefinite else PATIENCE
        run.is_safe, run.is_minimal, run.wants_vertex = is_safe, self._start is not None, bool(options.vertex)
        run.needs_exact_point = options.needs_exact_optimum or max(options.eps_abs, options.eps_rel) <= DEFAULT
        if may_simplify and self.is_default and workspace.may_simplify:
            run.may_simplify = not (is_indefinite or options.needs_exact_optimum)
        # To give way at the first signs of divergence is of use only before the problem is diagnosed or restated.
        run.may_diverge = workspace.check.is_diagnosed or original.origin_length > 0 or not self.is_default
        arguments = (run, *workspace.prepare(run, original, guess is not None))
        if self.is_default and options.threads == 1:
            run_method(*arguments, workspace.table, *(guess or _NO_GUESS))
        elif set_up(*arguments):
            with thread_pool(run.system.kkt.ldl, options.threads):
                if self.is_default:
                    run_method(*arguments, workspace.table, *(guess or _NO_GUESS))
                else:
                    self._follow_algorithm_1(run)

    @np.errstate(all="ignore")
    def _follow_algorithm_1(self, run: Run) -> None:
        """It is written in Python, to take any kernel as it is."""
        self.algorithm_1 = Algorithm1(self._options, self._workspace.kernel, self._start, self.journal)
        for _ in self.algorithm_1(run.system):
            look(run)
            if run.progress.has_ended:
                break
        if not run.progress.has_ended and run.system.residuals.worst_error <= 1:
            polish_and_propose(run.termination)
        conclude(run)

    def propose_best(self) -> None:
        """The best point of a run that a limit has stopped."""
        if self.last.is_set_up:
            propose_best(self.last.termination)
