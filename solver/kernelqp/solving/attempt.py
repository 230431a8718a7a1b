"""Runs a method on the model until there is a verdict that holds on the original, or no way on."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.polish import find_multipliers_afresh, polish
from kernelqp.ipm.residuals import Residuals
from kernelqp.ipm.steering import Table
from kernelqp.ipm.system import System, is_better
from kernelqp.ipm.tolerances import Tolerances, aimed_at, promised
from kernelqp.linalg.thread_pool import thread_pool
from kernelqp.result import Status
from kernelqp.solving.diagnosis import Diagnosis, Proof
from kernelqp.solving.journal import Journal, LimitReached
from kernelqp.verdicts.optimality import Assessment, Point, assess, is_optimal, point_of

# An iterate this close to a certificate, in the model's units, is tried as one…
SUSPICIOUS = 1e4
# …and after this many such tries, or one that is this close, the auxiliary problems are solved.
TRIES = 10
ALARMING = 1e9
# Where the method can get no further, the test in the model's units is eased by this factor. The user's never is.
SCALED_ALLOWANCE = 100.0
# The polish is tried on a point whose error is no more than this…
POLISHABLE = 100.0
# …or which is this far within the test in the model's units, and so may fail the user's only by rounding…
WELL_PAST = 1e-2
# …or whose products are done with, and whose rows are within this many tolerances.
NEARLY_FEASIBLE = 10.0
# A point's accuracy is told as a multiple of the default tolerances.
_USUAL = aimed_at(1e-8, 1e-8)
_ALONE = nullcontext()


class Ending(NamedTuple):
    """`optimal` with its solution, or no verdict with the best point, if there was one, and how near that is."""

    status: Status
    point: Point | None = None
    accuracy: float | None = None
    primal_accuracy: float = 0.0

    def or_better(self, earlier: "Ending") -> "Ending":
        """With the earlier attempt's point, if that is the more useful."""
        if earlier.point is None or self.status == Status.OPTIMAL:
            return self
        if self.point is None or is_better(*earlier._merits(), *self._merits()):
            return earlier._replace(status=self.status)
        return self

    def _merits(self) -> tuple[float, float, float]:
        return self.accuracy or 0.0, self.primal_accuracy, self.point.objective if self.point else 0.0


class Attempt:
    """One run of a method on one system. A method yields at its start and after each step, until it gets no further."""

    def __init__(self, system: System, table: Table, journal: Journal, assessment: Assessment, threads: int) -> None:
        self._system, self._table, self._journal, self._assessment = system, table, journal, assessment
        self._threads = threads

    def run(self, method: Iterator[None], *, brief: bool = False) -> Ending | Proof:
        """A brief attempt is one that another will follow, so it tries no last resorts."""
        try:
            self._journal.allow_step()
            with thread_pool(self._system.kkt.ldl, self._threads) if self._threads > 1 else _ALONE:
                outcome = self._follow(method)
            if not outcome and not brief:
                outcome = self._settle_for_best() or self._diagnosis.in_full()
            return outcome or self._give_up(Status.STALLED)
        except LimitReached as limit:
            return self._give_up(limit.status)

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self._system, self._table, self._journal)

    def _follow(self, method: Iterator[None]) -> Ending | Proof | None:
        step, found, journal, tries = self._system.step, self._system.residuals, self._journal, 0
        for _ in method:
            journal.record(step, found)
            if step.is_on_boundary:
                if found.worst_error <= 1 and (outcome := self._optimal(self._system.point, found)):
                    return outcome
            elif step.may_stop and _is_nearly_done(found) and (outcome := self._finish()):
                return outcome
            elif (nearness := max(found.infeasibility, found.unboundedness)) > SUSPICIOUS:
                tries += 1
                if proof := self._diagnosis.from_iterate():
                    return proof
                if (tries > TRIES or nearness > ALARMING) and (proof := self._diagnosis.in_full()):
                    return proof
            journal.allow_step()
        return self._finish() if not step.may_stop and found.worst_error <= 1 else None

    def _finish(self) -> Ending | Proof | None:
        """The better of the point and its polished form that is optimal, if either is."""
        system = self._system
        found, of_polished = system.residuals, system.polished_residuals
        polish(system)
        candidates = [(system.polished, of_polished), (system.point, found)]
        for point, residuals in candidates if of_polished.worst_error <= found.worst_error else candidates[::-1]:
            if outcome := self._optimal(point, residuals):
                return outcome
        if of_polished.primal_error > 1 or not _is_complementary(found):
            return None
        find_multipliers_afresh(system)
        return self._optimal(system.polished, of_polished)

    def _optimal(self, point: Iterate, found: Residuals) -> Ending | Proof | None:
        if not found.scaled_error <= 1:
            return None
        return self._verdict(point, self._system.gauge.asked, found.may_hide_conflict)

    def _settle_for_best(self) -> Ending | Proof | None:
        best, asked = self._system.best, self._system.gauge.asked
        if not best.exists or not best.scaled_accuracy <= SCALED_ALLOWANCE * max(asked.absolute, asked.relative):
            return None
        return self._verdict(best.point, promised(asked, loose_rows=not best.may_hide_conflict), best.may_hide_conflict)

    def _verdict(self, point: Iterate, eps: Tolerances, may_hide_conflict: bool) -> Ending | Proof | None:
        """A point that has run far out is optimal only once the rows are known not to contradict each other."""
        if not is_optimal(self._system.model, point, eps, self._assessment):
            return None
        if may_hide_conflict and (self._diagnosis.contradiction or not self._diagnosis.found_feasible):
            return self._diagnosis.contradiction
        return Ending(Status.OPTIMAL, point_of(self._assessment))

    def _give_up(self, status: Status) -> Ending:
        best, found = self._system.best, self._assessment
        if not best.exists:
            return Ending(status)
        assess(self._system.model, best.point, _USUAL, found)
        if found.error == float("inf"):
            return Ending(status)
        accuracy = max(found.error * _USUAL.absolute, best.scaled_accuracy)
        return Ending(status, point_of(found), accuracy, found.primal_error * _USUAL.absolute)


def _is_nearly_done(found: Residuals) -> bool:
    return found.worst_error <= POLISHABLE or found.scaled_error <= WELL_PAST or _is_complementary(found)


def _is_complementary(found: Residuals) -> bool:
    return found.products <= found.gap_tolerance and found.primal_error <= NEARLY_FEASIBLE
