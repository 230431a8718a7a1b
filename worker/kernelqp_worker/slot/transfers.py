"""Reads a share's payloads and writes its results, which may take longer than a lease."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

from kernelqp_worker.store.faults import FaultLog, FileGone, StoreError, fault_of
from kernelqp_worker.store.records import RELEASED, Claim, Outcome, Report, Share
from kernelqp_worker.store.sizes import FIXED_RESULT_BYTES
from kernelqp_worker.store.work import Work

Value = TypeVar("Value")
# How often leases are renewed meanwhile, and how soon a transfer that failed is tried again.
RENEWAL_SECONDS, RETRY_SECONDS = 0.2, 1.0
# For how long it is tried again before the job goes back. A result is work done, and so gets longer.
READ_SECONDS, WRITE_SECONDS = 1.0, 300.0
# A slot that must stop gives a transfer this much longer.
LAST_SECONDS = 4.0


class Transfers:
    def __init__(self, work: Work, stop_at: Callable[[], float]) -> None:
        self._work, self._stop_at = work, stop_at
        # A transfer that is given up cannot be stopped, and keeps its thread until it ends.
        self._threads, self._faults = ThreadPoolExecutor(4), FaultLog()

    def loaded(self, share: Share) -> Share | None:
        """None if the share must go back. Raises `FileGone`."""
        if not share.has_files:
            return share
        return self._leased(share, share.claims[0], partial(self._work.loaded, share), READ_SECONDS)

    def filed(self, share: Share, claim: Claim, outcome: Outcome) -> Outcome:
        """With a result that may be large written to its file, and named."""
        if not claim.result_file or len(outcome.get("result", b"")) <= FIXED_RESULT_BYTES:
            return outcome
        try:
            return (
                self._leased(share, claim, partial(self._work.filed, share, claim, outcome), WRITE_SECONDS) or RELEASED
            )
        except FileGone:
            return RELEASED

    def _leased(self, share: Share, claim: Claim, transfer: Callable[[], Value], seconds: float) -> Value | None:
        """None if it keeps failing, the job is no longer ours, or the slot must stop."""
        deadline, attempt = time.monotonic() + seconds, self._threads.submit(transfer)
        while True:
            if not wait([attempt], RENEWAL_SECONDS).done:
                if claim.id not in self._renew(share) or time.monotonic() > self._stop_at() + LAST_SECONDS:
                    return None
                continue
            try:
                value = attempt.result()
            except FileGone:
                raise
            except StoreError as error:
                self._faults.met(fault_of(error))
                if time.monotonic() > min(deadline, self._stop_at()):
                    return None
                attempt = self._threads.submit(_after_a_pause, transfer)
            else:
                self._faults.cleared()
                return value

    def _renew(self, share: Share) -> list[str]:
        """The jobs that are still ours, as far as is known."""
        jobs = [claim.id for claim in share.claims]
        try:
            return self._work.report(share, map(Report, jobs), 0)[0]
        except StoreError:
            return jobs


def _after_a_pause(transfer: Callable[[], Value]) -> Value:
    time.sleep(RETRY_SECONDS)
    return transfer()
