"""The runs of one solve. `REMEDIES`, at the end, says what follows each outcome. The check has the last word.

Each remedy is tried once for one form of the problem, and all the runs share the limits on iterations and time.
"""

from collections.abc import Callable
from enum import StrEnum

from kernelqp.arrays import Floats
from kernelqp.prepare.conic import conic_form
from kernelqp.prepare.given_start import Guess
from kernelqp.prepare.original import Original, with_shifted_diagonal
from kernelqp.prepare.restating import relaxed, restated
from kernelqp.result import Status
from kernelqp.runtime.watch import LimitReached
from kernelqp.solving.diagnosis import diagnose
from kernelqp.solving.runs import Runs
from kernelqp.solving.workspace import Workspace
from kernelqp.verdicts.best import EXACT, NO_POINT, ROUGH, USEFUL_ACCURACY
from kernelqp.verdicts.certificates import holds_with_noise


class Outcome(StrEnum):
    """Where the solve stands after a run or a remedy, in the words of the trace."""

    SETTLED = "settled"  # there is a verdict, and nothing could better it
    STALLED = "stalled"  # the steps gain nothing more, or nothing below applies
    DIVERGED = "diverged"  # the iterates grow, as they do towards a certificate
    ROUGH = "rough optimum"  # it is optimal only because its terms are very large, or very small
    FAR_OUT = "optimum far out"  # so far that its rounding could hide a conflict or a ray
    MARGINAL = "barely feasible"  # the constraints conflict, but by less than the tolerances
    NOISE_COUNTS = "tiny entries may count"  # the answer does not hold with the entries that were taken for noise


class Recovery:
    """The remedies are its methods. Each returns False if it does not apply."""

    def __init__(self, runs: Runs, workspace: Workspace, diagonal_shift: Floats | None) -> None:
        """`diagonal_shift` is what Q's diagonal lacks, if it is slightly indefinite."""
        self._runs, self._workspace, self._check, self._shift = runs, workspace, workspace.check, diagonal_shift
        self._outcome, self._is_warm, self.is_shifted = Outcome.STALLED, False, False
        self._take(workspace.given, workspace.without_noise())

    def _take(self, given: Original, problem: Original) -> None:
        """An optimum must hold for the first. The runs solve the second, which is the same but for any noise in A."""
        self._given, self.problem, self._has_noise = given, problem, problem is not given
        self._tried: list[Remedy] = []
        self._nearest: Floats | None = None  # the values of a point that nearly meets the constraints
        self._is_relaxed = self.rests_on_noise = False
        self._check.begin(given, problem, self._runs.journal)

    def solve(self, guess: Guess | None) -> Status:
        original = self._conic_form()
        self._is_warm = guess is not None and self._runs.is_default
        try:
            # With any guess the second stage of presolve is left out, so that later updates can keep the model.
            self._runs.make(original, guess if self._is_warm else None, self._may_shift, may_simplify=guess is None)
            while self._take_stock() != Outcome.SETTLED:
                if not any(map(self._try, REMEDIES[self._outcome])):
                    break
            return self._check.verdict() or Status.STALLED
        except LimitReached as limit:
            self._runs.propose_best()
            return (self._take_stock() != Outcome.NOISE_COUNTS and self._check.verdict()) or limit.status

    def _take_stock(self) -> Outcome:
        check, run, verdict = self._check, self._runs.last, self._check.verdict()
        if verdict == Status.OPTIMAL:
            self._outcome = Outcome.ROUGH if check.best.grade == ROUGH else Outcome.SETTLED
        elif verdict:
            needs_no_noise = self._has_noise and not holds_with_noise(check)
            counts = needs_no_noise and self._workspace.without_noise.may_count(verdict == Status.UNBOUNDED)
            self.rests_on_noise = needs_no_noise and not counts
            self._outcome = Outcome.NOISE_COUNTS if counts else Outcome.SETTLED
        elif check.best.grade >= ROUGH:
            self._outcome = Outcome.FAR_OUT
        elif self._nearest is not None and not self._is_relaxed:
            self._outcome = Outcome.MARGINAL
        elif self._has_noise and run.is_set_up and run.termination.was_refused:
            self._outcome = Outcome.NOISE_COUNTS
        else:
            self._outcome = Outcome.DIVERGED if run.has_diverged and _R.diagnose not in self._tried else Outcome.STALLED
        return self._outcome

    def _try(self, remedy: "Remedy") -> bool:
        if remedy in self._tried:
            return False
        self._tried.append(remedy)
        return remedy(self)

    def start_cold(self) -> bool:
        return self._is_warm and self._run_again("starting from cold", self._conic_form())

    def raise_Q(self) -> bool:
        """The check then takes the raised Q as given, as it does that of a quadratic row. A warning says so."""
        if self._shift is None or self.is_shifted:
            return False
        given, self.is_shifted = with_shifted_diagonal(self._given, self._shift), True
        self._take(given, with_shifted_diagonal(self.problem, self._shift) if self._has_noise else given)
        return self._run_again("raising the diagonal of Q", self._conic_form())

    def restate(self) -> bool:
        """Run again from the best point's origin, and with cones in its units.

        Where the point is near 0, or too poor to be a guide, run in safe mode, which scales the problem another way.
        """
        best, roots = self._check.best, self._workspace.roots
        if not self._runs.is_default or best.grade == NO_POINT:
            return False
        has_cones = bool(self.problem.cones_length or roots)
        is_guide = has_cones or best.grade >= ROUGH or best.accuracy <= USEFUL_ACCURACY
        original = restated(self.problem, roots, best.values[: self.problem.c_length] * is_guide)
        if has_cones or original.origin.any():
            return self._run_again("restating about the best point", original)
        return self._run_again("restating in other units, in safe mode", original, is_safe=True)

    def diagnose(self) -> bool:
        journal = self._runs.journal
        self._nearest = diagnose(self._conic_form(), self._check, self._workspace.table, journal, self._outcome)
        return True

    def relax(self) -> bool:
        """If even that gives no optimum, a certificate of the slight conflict stands."""
        assert self._nearest is not None
        self._is_relaxed, check, original = True, self._check, relaxed(self.problem, self._nearest)
        self._run_again("relaxing the limits slightly", conic_form(original, self._workspace.roots))
        check.settle_slight_conflict()
        return True

    def keep_noise(self) -> bool:
        if not self._has_noise:
            return False
        self._take(self._given, self._given)
        return self._run_again("keeping every entry of A", self._conic_form())

    def _run_again(self, how: str, original: Original, *, is_safe: bool = False) -> bool:
        self._is_warm = False
        self._runs.journal.announce(f"{self._outcome}: {how}")
        self._runs.make(original, None, self._may_shift, is_safe=is_safe)
        return True

    def _conic_form(self) -> Original:
        return self._workspace.conic_form(self.problem)

    @property
    def _may_shift(self) -> bool:
        return self._shift is not None and not self.is_shifted

    @property
    def is_polished(self) -> bool:
        """Whether the optimum is exact, and for the user's own limits."""
        return self._check.best.grade == EXACT and not (self._is_relaxed or self._runs.last.has_excused_a_row)


Remedy = Callable[[Recovery], bool]
_R = Recovery
# After each outcome comes the first of its remedies that applies and has not been tried. With none, the solve ends.
# `raise_Q` and `keep_noise` change the problem, so after them the others may be tried again.
REMEDIES: dict[Outcome, tuple[Remedy, ...]] = {
    Outcome.STALLED: (_R.start_cold, _R.raise_Q, _R.restate, _R.diagnose, _R.keep_noise),
    Outcome.DIVERGED: (_R.diagnose,),
    Outcome.ROUGH: (_R.restate, _R.diagnose),
    Outcome.FAR_OUT: (_R.diagnose, _R.restate),
    Outcome.MARGINAL: (_R.relax,),
    Outcome.NOISE_COUNTS: (_R.keep_noise,),
}
