"""What the routes work with: the store, Celery and the news of changes, for as long as the app runs."""

import asyncio
import io
import re
import time
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from fastapi import Request

from kernelqp_service.backend.capacity import Capacity
from kernelqp_service.backend.job_changes import JobChanges
from kernelqp_service.backend.lookups import copy_kept_payload, found
from kernelqp_service.backend.submitting import Submitting
from kernelqp_service.backend.upkeep import Upkeep
from kernelqp_service.settings import ServiceSettings
from kernelqp_service.spools import Turns
from kernelqp_worker.slot.wakeups import celery_app, wake_slots
from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.jobs import Jobs, Kind
from kernelqp_worker.store.records import Record

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,9}(?:\.\d{1,9})?)', re.ASCII | re.IGNORECASE)
# More than all the turns together, so that none waits for a thread, and nor does the lookup of Redis's address.
THREADS = 40


class Backend:
    """`reads` are the turns of answers that hold large values."""

    def __init__(self, settings: ServiceSettings, capacity: Capacity, spool_folder: Path | None) -> None:
        self.settings, self.capacity, self.spool_folder = settings, capacity, spool_folder
        self.jobs = Jobs(settings.store_url, settings.files_url)
        self.changes, self.upkeep = JobChanges(self.jobs), Upkeep(settings, self.jobs, capacity)
        self.reads = Turns(each=2, in_all=3)
        self._submitting = Submitting(settings, self.jobs, capacity, self.upkeep, spool_folder)
        self._celery, self._sender = celery_app(settings.store_url), ThreadPoolExecutor(1)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(THREADS))
        chores = (self.changes.listen(), self.upkeep.sweep_for_ever(), self.upkeep.tidy_for_ever())
        tasks = list(map(asyncio.create_task, chores))
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=1)
            self._sender.shutdown(wait=False, cancel_futures=True)
            await self.jobs.close()

    async def submit(self, kind: Kind, owner: str, request: Request, once: str | None) -> str:
        """Store what the request holds, and return its id."""
        creation = await self._submitting.submit(kind, owner, request, once)
        if creation.wakeups:
            self._sender.submit(wake_slots, self._celery, creation.wakeups, creation.id)
        return creation.id

    async def kept_payload(self, job: Record) -> bytes:
        await copy_kept_payload(self.jobs, job, payload := io.BytesIO())
        return payload.getvalue()

    async def record(self, kind: Kind, owner: str, name: str) -> Record:
        return await found(self.jobs, kind, owner, name)

    def wait_in(self, prefer: str | None) -> float | None:
        """The seconds that a Prefer header asks to wait, up to the cap."""
        asked = _WAIT.search(prefer or "")
        return min(float(asked[1]), self.settings.max_wait_seconds) if asked else None

    async def awaited(self, kind: Kind, owner: str, name: str, seconds: float, request: Request) -> Record:
        """The record once it has ended, or as it was when the time is up, the client goes or the service stops."""
        deadline = time.monotonic() + seconds
        with self.changes.watching(name) as watch, watch.while_connected(request):
            record = await self.record(kind, owner, name)
            while not record.ended and time.monotonic() < deadline and not watch.is_over:
                await watch.changed(deadline - time.monotonic())
                # A store that is away for a moment does not end the wait: its return wakes every watch.
                with suppress(StoreError):
                    record = await self.record(kind, owner, name)
        return record
