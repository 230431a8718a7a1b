"""Runs a method on the model until there is a verdict that holds on the original, or no way on."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import cached_property

from kernelqp.ipm.kernel_table import Table
from kernelqp.ipm.system import System
from kernelqp.linalg.thread_pool import thread_pool
from kernelqp.options import Options
from kernelqp.result import Status
from kernelqp.solving.conic_finish import ConicFinish
from kernelqp.solving.diagnosis import Diagnosis, NearMiss
from kernelqp.solving.ending import USUAL, Ending, Proof, without_verdict
from kernelqp.solving.finish import Finish
from kernelqp.solving.journal import Journal, LimitReached
from kernelqp.verdicts.assessment import Assessment
from kernelqp.verdicts.optimality import assess

# An iterate this close to a certificate, in the model's units, is tried as one…
SUSPICIOUS = 1e4
# …and after this many such tries, or one that is this close, the auxiliary problems are solved.
TRIES = 10
ALARMING = 1e9
_ALONE = nullcontext()


class Attempt:
    """One run of a method on one system. A method yields at its start and after each step, until it gets no further."""

    def __init__(
        self, system: System, table: Table, journal: Journal, assessment: Assessment, options: Options
    ) -> None:
        self._system, self._table, self._journal, self._assessment = system, table, journal, assessment
        kind = ConicFinish if system.cones.each_length else Finish
        self._threads, self._finish = options.threads, kind(system, assessment, options, journal.checkpoint)

    def run(self, method: Iterator[None], *, brief: bool = False) -> Ending | Proof:
        """A brief attempt is one that another will follow, so it tries no last resorts."""
        finish = self._finish
        try:
            self._journal.allow_step()
            with thread_pool(self._system.kkt.ldl, self._threads) if self._threads > 1 else _ALONE:
                proof = self._follow(method)
            if not (proof or finish.optimum or brief):
                finish.settle_for_best()
            return proof or self._verdict(brief) or self._give_up(Status.STALLED)
        except LimitReached as limit:
            return finish.optimum if finish.optimum and not finish.may_hide_conflict else self._give_up(limit.status)

    @property
    def near_miss(self) -> NearMiss | None:
        """What is known of constraints that conflict, but by less than the tolerances."""
        return self._diagnosis.near_miss if "_diagnosis" in vars(self) else None

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self._system, self._table, self._journal)

    def _follow(self, method: Iterator[None]) -> Proof | None:
        step, found, journal, finish = self._system.step, self._system.residuals, self._journal, self._finish
        tries = 0
        for _ in method:
            journal.record(step, found)
            if finish.is_over():
                return None
            nearness = 0.0 if step.is_on_boundary or finish.optimum else max(found.infeasibility, found.unboundedness)
            if nearness > SUSPICIOUS:
                tries += 1
                if proof := self._diagnosis.from_iterate():
                    return proof
                if (tries > TRIES or nearness > ALARMING) and (proof := self._diagnosis.in_full()):
                    return proof
            journal.allow_step()
        if not step.may_stop and found.worst_error <= 1:
            finish.polish()
        return None

    def _verdict(self, brief: bool) -> Ending | Proof | None:
        """An optimum that large terms have helped stands only if nothing is proved against it."""
        finish = self._finish
        needs_diagnosis = finish.is_doubtful if finish.optimum else not brief
        if needs_diagnosis and (proof := self._diagnosis.in_full()):
            return proof
        if finish.may_hide_conflict and (self._diagnosis.contradiction or not self._diagnosis.found_feasible):
            return self._diagnosis.contradiction
        return finish.optimum

    def _give_up(self, status: Status) -> Ending:
        best, found = self._system.best, self._assessment
        if not best.exists:
            return Ending(status)
        assess(self._system.model, best.point, USUAL, found)
        return without_verdict(status, found, best.scaled_accuracy)
