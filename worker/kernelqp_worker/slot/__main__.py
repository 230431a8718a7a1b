"""One slot: a Celery worker that runs one job at a time, in a solving process of its own."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn

from kernelqp_worker.logs import log, log_as_json
from kernelqp_worker.settings import WorkerSettings
from kernelqp_worker.slot.runner import Runner
from kernelqp_worker.slot.solver_process import SolverProcess
from kernelqp_worker.slot.wakeups import TASK, celery_app, wake_slots
from kernelqp_worker.store.faults import FaultLog, StoreError, fault_of
from kernelqp_worker.store.layout import SWEEP_SECONDS
from kernelqp_worker.store.schemes import diagnosed
from kernelqp_worker.store.work import Work

# An idle slot that leaves messages waiting through this many sweeps has stopped consuming, as Celery can after Redis
# restarts. It exits, to be started again.
DEAF_SWEEPS = 6


class _Slot:
    def __init__(self, settings: WorkerSettings) -> None:
        self._name, self._drain_seconds = f"{socket.gethostname()}-{os.getpid()}", settings.drain_seconds
        self._url, self._celery = settings.store_url, celery_app(settings.store_url)
        self._work = Work(self._url, settings.lease_seconds, settings.files_url, settings.job_memory_bytes)
        self._solver, self._faults = SolverProcess(), FaultLog()
        self._runner = Runner(self._work, self._solver, partial(wake_slots, self._celery), self._faults)
        # Whoever holds the lock has the runner. The event is set by a sweep that finds jobs waiting.
        self._busy, self._jobs_wait = threading.Lock(), threading.Event()
        self._unanswered = 0

    def run(self) -> NoReturn:
        signal.signal(signal.SIGTERM, lambda *_: self._stop_within(self._drain_seconds))
        signal.signal(signal.SIGINT, lambda *_: self._stop_within(0))
        while not self._solver.is_ready(1.0):
            time.sleep(0.01)
        for task in (self._sweep_for_ever, self._work_unprompted):
            threading.Thread(target=self._exit_after, args=[task], daemon=True).start()
        self._exit_after(self._consume)

    def _exit_after(self, task: Callable[[], None]) -> NoReturn:
        """A slot that has lost one of its parts finishes its job, and makes way for another."""
        try:
            task()
        except Exception:
            log.exception("the slot failed")
        with self._busy:
            self._exit(1)

    def _consume(self) -> None:
        def solve(_job: str) -> None:
            self._unanswered = 0
            self._work_off()

        self._celery.task(solve, name=TASK)
        quiet = {"without_mingle": True, "without_gossip": True, "without_heartbeat": True}
        self._celery.WorkController(hostname=self._name, pool_cls="solo", concurrency=1, **quiet).start()

    def _work_unprompted(self) -> None:
        """A Redis that is past its limit refuses messages, and the jobs in it must run all the same."""
        while self._jobs_wait.wait():
            self._jobs_wait.clear()
            self._work_off()

    def _work_off(self) -> None:
        with self._busy:
            try:
                self._runner.work_off()
            except StoreError as error:
                self._faults.met(fault_of(error))
        self._exit_if_drained()

    def _sweep_for_ever(self) -> None:
        while self._unanswered <= DEAF_SWEEPS:
            try:
                self._sweep()
            except StoreError as error:
                self._faults.met(diagnosed(fault_of(error), self._url))
            time.sleep(SWEEP_SECONDS)
        log.warning("this slot has stopped consuming")

    def _sweep(self) -> None:
        sweep = self._work.sweep(None if self._runner.stopping else self._name)
        self._faults.cleared()
        idle = not self._busy.locked()
        if not sweep.waiting_wakeups:
            self._unanswered = 0
        elif idle:
            self._unanswered += 1
        if idle and sweep.startable:
            self._jobs_wait.set()

    def _stop_within(self, seconds: float) -> None:
        self._runner.stop_within(seconds)
        self._exit_if_drained()

    def _exit_if_drained(self) -> None:
        if self._runner.stopping and self._busy.acquire(blocking=False):
            self._exit(0)

    def _exit(self, code: int) -> NoReturn:
        self._solver.kill()
        with suppress(StoreError):
            self._work.leave(self._name)
        os._exit(code)


if __name__ == "__main__":
    log_as_json()
    # Celery would repeat, with tracebacks, each fault of Redis that the slot logs by its name.
    logging.getLogger("celery.worker.consumer").setLevel(logging.CRITICAL)
    _Slot(WorkerSettings.load()).run()
