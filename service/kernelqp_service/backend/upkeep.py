"""What an API does unasked: it sweeps, deletes files, and learns how much room there is and what is wrong."""

import asyncio
from itertools import count

from kernelqp_protocol.errors import Reason
from kernelqp_service.backend.capacity import Capacity
from kernelqp_service.settings import ServiceSettings
from kernelqp_worker.logs import log
from kernelqp_worker.store.admission import Policy
from kernelqp_worker.store.faults import Fault, FaultLog, FilesDown, StoreError
from kernelqp_worker.store.jobs import Jobs
from kernelqp_worker.store.layout import SWEEP_SECONDS
from kernelqp_worker.store.schemes import diagnosed

# In sweeps: how often the files' folder is looked for, and how often it is listed for strays.
CHECK_EVERY, LIST_EVERY = 10, 600


class Upkeep:
    """`files_fault` is what is wrong with the folder or bucket, if anything."""

    def __init__(self, settings: ServiceSettings, jobs: Jobs, capacity: Capacity) -> None:
        self._settings, self._jobs, self._capacity = settings, jobs, capacity
        # It is None until a sweep has found Redis fit, and again after any fault.
        self._stored_policy: Policy | None = None
        self.files_fault: Fault | None = None

    async def know_the_room(self, *, of_files: bool) -> None:
        """Raises `StoreError` if a submission would not be kept."""
        if self._stored_policy is None:
            await self.ask_server()
        if of_files and self._settings.files_url:
            # A frozen Redis is met here first, where the deadline is short.
            figures = await self._jobs.figures()
            self._capacity.note_file_disk(await asyncio.to_thread(self._jobs.files.prepare), figures)

    async def ask_server(self) -> None:
        """Learn Redis's limit and use. Raises `StoreError` if it would not keep what it is given."""
        server = await self._jobs.server()
        for warning in set(server.warnings) - set(self._capacity.server.warnings):
            log.warning(warning)
        self._capacity.server = server

    async def sweep_for_ever(self) -> None:
        faults, capacity = FaultLog(), self._capacity
        while True:
            try:
                await self._sweep()
                capacity.has_wrong_scheme = False
                faults.cleared()
            except StoreError as error:
                self._stored_policy = None
                fault = await asyncio.to_thread(diagnosed, capacity.own_fault(error), self._settings.store_url)
                capacity.has_wrong_scheme = fault.reason == Reason.TLS_FAILED
                faults.met(fault)
            await asyncio.sleep(SWEEP_SECONDS)

    async def _sweep(self) -> None:
        await self.ask_server()
        policy = self._capacity.policy()
        await self._jobs.sweep(None if policy == self._stored_policy else policy, self._settings.set_retention)
        self._stored_policy = policy
        if self._capacity.is_embedded and self._capacity.wants_its_log_rewritten(await self._jobs.figures()):
            await self._jobs.rewrite_log()

    async def tidy_for_ever(self) -> None:
        """Apart from the sweep, which a bucket that does not answer must not hold up."""
        faults, files, listed = FaultLog(), self._jobs.files, -LIST_EVERY
        for turn in count():
            try:
                if turn % CHECK_EVERY == 0 or self.files_fault:
                    await self.know_the_room(of_files=True)
                if self._settings.files_url and turn >= listed + LIST_EVERY:
                    await asyncio.to_thread(files.delete_strays)
                    listed = turn
                await asyncio.to_thread(files.delete_discarded)
                self.files_fault = None
                faults.cleared()
            except FilesDown as error:
                self.files_fault = self._capacity.fault(error)
                faults.met(self.files_fault)
            except StoreError:
                pass  # It is Redis's, and the sweep tells of it.
            await asyncio.sleep(SWEEP_SECONDS)
