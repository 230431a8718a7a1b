"""Takes queued jobs through the solving process, and keeps their leases while it does."""

import math
import time
from collections.abc import Callable

from kernelqp.result import Result, Status, Timings
from kernelqp_worker.logs import log
from kernelqp_worker.slot.solver_process import SolverDied, SolverProcess
from kernelqp_worker.slot.transfers import Transfers
from kernelqp_worker.store.faults import FaultLog, FileGone, StoreError, fault_of
from kernelqp_worker.store.records import RELEASED, Claim, Outcome, Report, Share, completed, failed
from kernelqp_worker.store.work import Work

# How often a running job's rows are stored and its lease renewed, which is also how soon a cancel is noticed.
TICK_SECONDS = 0.2
# Items of a batch that have not begun by now go back, for other slots and for other names' jobs.
SHARE_SECONDS = 0.1
# A slot asks for as many items as it solves in this time, so that few go back.
PLANNED_SECONDS = 0.05
# A solve that is this far past its time limit is inside native code, and is killed.
OVERRUN_SECONDS = 1.5


class Runner:
    """One slot's work. `stop_within` may be called by a signal handler."""

    def __init__(self, work: Work, solver: SolverProcess, wake: Callable[[int], None], faults: FaultLog) -> None:
        self._work, self._solver, self._wake, self._faults = work, solver, wake, faults
        self._reports: dict[str, Report] = {}
        self._next_tick = self._charged_until = 0.0
        self._stop_at = math.inf
        self._wanted, self._transfers = 1, Transfers(work, lambda: self._stop_at)

    def stop_within(self, seconds: float) -> None:
        """Claim nothing more, and hand back the job that has not ended by then."""
        self._stop_at = min(self._stop_at, time.monotonic() + seconds)

    @property
    def stopping(self) -> bool:
        return self._stop_at < math.inf

    @property
    def _must_stop(self) -> bool:
        return time.monotonic() >= self._stop_at

    def work_off(self) -> None:
        """Run jobs until none can start. Raises `StoreError`."""
        while not self.stopping:
            if not self._solver.is_ready(TICK_SECONDS):
                continue
            share = self._work.claim(self._solver.batch, self._wanted)
            if share is None:
                return
            self._reports = {claim.id: Report(claim.id) for claim in share.claims}
            self._charged_until = time.monotonic()
            try:
                if loaded := self._transfers.loaded(share):
                    self._run_share(loaded)
            except FileGone:
                outcome = failed("internal", "The file of its problem has been removed or damaged. Submit it again.")
                self._reports[share.claims[0].id].outcome = outcome
            while not self._report(share) and not self._must_stop:
                time.sleep(TICK_SECONDS)

    def _run_share(self, share: Share) -> None:
        started = time.monotonic()
        self._next_tick = started + SHARE_SECONDS
        self._solver.begin(share, self._next_tick)
        for count, claim in enumerate(share.claims, start=1):
            outcome, last = self._await(share, claim)
            if report := self._reports.get(claim.id):
                report.outcome = self._transfers.filed(share, claim, outcome)
            # An item of a batch that went well is not worth a line of its own.
            if last or outcome["end"] != "completed":
                facts = {"job": claim.id, "owner": share.name, "attempt": claim.attempt, "state": outcome["end"]}
                log.info("attempt ended", extra=facts)
            if last:
                self._wanted = math.ceil(count * PLANNED_SECONDS / (time.monotonic() - started))
                return

    def _await(self, share: Share, claim: Claim) -> tuple[Outcome, bool]:
        """How the job ends, and whether its share ends with it."""
        started = time.monotonic()
        try:
            while claim.id in self._reports and not self._must_stop:
                report = self._reports[claim.id]
                report.begun = started
                if message := self._solver.receive(self._next_tick - time.monotonic()):
                    report.rows += message["rows"]
                    if "outcome" in message:
                        return message["outcome"], message["last"]
                elif time.monotonic() > started + share.time_limit + OVERRUN_SECONDS:
                    self._solver.replace()
                    return completed(_out_of_time(time.monotonic() - started)), True
                if time.monotonic() >= self._next_tick:
                    self._report(share)
        except SolverDied as death:
            return {"end": "crashed", "cause": f"the solving process {death}"}, True
        self._solver.abandon()
        return RELEASED, True

    def _report(self, share: Share) -> bool:
        """Store what is new, give back what has not begun, and forget the jobs that are not ours. False on a fault."""
        now = time.monotonic()
        self._next_tick = now + TICK_SECONDS
        for report in self._reports.values():
            if report.begun is None:
                report.outcome = report.outcome or RELEASED
        try:
            ours, wakeups = self._work.report(share, self._reports.values(), now - self._charged_until)
        except StoreError as error:
            self._faults.met(fault_of(error))
            return False
        self._reports, self._charged_until = {job: self._reports[job] for job in ours}, now
        for report in self._reports.values():
            report.stored, report.rows = report.stored + len(report.rows), []
        self._wake(wakeups)
        return True


def _out_of_time(seconds: float) -> Result:
    message = "The time limit was reached in a step that cannot be interrupted. Raise time_limit to go on."
    return Result(status=Status.TIME_LIMIT, message=message, timings=Timings(seconds, 0.0, seconds))
