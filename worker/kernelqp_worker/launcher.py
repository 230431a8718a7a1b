"""`kernelqp worker`: slots under a supervisor."""

from contextlib import closing

from kernelqp_worker.logs import log_as_json
from kernelqp_worker.processes import Supervisor
from kernelqp_worker.settings import CannotStart, WorkerSettings
from kernelqp_worker.slot.children import slot_children
from kernelqp_worker.store.faults import FaultLog, StoreError, fault_of
from kernelqp_worker.store.schemes import diagnosed
from kernelqp_worker.store.server import Server
from kernelqp_worker.store.work import Work


def run_worker(settings: WorkerSettings) -> None:
    """Until a signal asks to stop. Raises `CannotStart`."""
    log_as_json()
    require_fit_store(settings)
    with Supervisor() as supervisor:
        supervisor.start(slot_children(settings, settings.concurrency), settings.drain_seconds)
        supervisor.run()


def require_fit_store(settings: WorkerSettings) -> Server | None:
    """Raises `CannotStart` for a Redis that cannot work. One that is only away gives None, and is waited for."""
    with closing(Work(settings.store_url, settings.lease_seconds)) as work:
        try:
            return work.probe()
        except StoreError as error:
            fault = diagnosed(fault_of(error), settings.store_url)
    if not fault.may_pass:
        raise CannotStart(fault.in_full)
    FaultLog().met(fault)
    return None
