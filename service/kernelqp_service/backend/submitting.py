"""A submission's way into the store: a first look at the quota, its body, any job that it changes, and its record."""

from pathlib import Path

from fastapi import Request

from kernelqp.errors import FieldError
from kernelqp_service.backend.capacity import Capacity
from kernelqp_service.backend.lookups import copy_kept_payload, found
from kernelqp_service.backend.upkeep import Upkeep
from kernelqp_service.errors import Refusal
from kernelqp_service.intake.bodies import Bodies, Body
from kernelqp_service.intake.origins import OriginNeeded
from kernelqp_service.intake.uploads import announced_size, receive
from kernelqp_service.settings import ServiceSettings
from kernelqp_service.spools import Spool, Turns
from kernelqp_worker.store.admission import Creation, Submission
from kernelqp_worker.store.jobs import Jobs, Kind
from kernelqp_worker.store.layout import LARGE_BYTES

# A body is seldom more than this many times as long as its stored form. One that is can be sent compressed.
MOST_SHRINKAGE = 10
LARGE_BODY_BYTES = MOST_SHRINKAGE * LARGE_BYTES


class Submitting:
    def __init__(
        self, settings: ServiceSettings, jobs: Jobs, capacity: Capacity, upkeep: Upkeep, spool_folder: Path | None
    ) -> None:
        self._settings, self._jobs, self._capacity, self._upkeep = settings, jobs, capacity, upkeep
        self._bodies, self._spool_folder = Bodies(settings), spool_folder
        # These bound the disk that spools take, and the threads and buffers that move files.
        self._uploads, self._origins = Turns(each=16, in_all=256), Turns(each=2, in_all=4)
        self._writes = Turns(each=2, in_all=4)

    async def submit(self, kind: Kind, owner: str, request: Request, once: str | None) -> Creation:
        """Of what is stored, or was by an earlier request with this key."""
        size = announced_size(request, self._settings)
        is_large = size is None or size > LARGE_BODY_BYTES
        async with self._uploads.of(owner, needed=is_large):
            if is_large:
                await self._require_room(owner, once, size or 0)
            with Spool(self._spool_folder) as spool, Spool(self._spool_folder) as payloads:
                await receive(request, self._settings, spool)
                body = Body(spool, [spool.size()], request.headers.get("content-type", ""), kind == "batch")
                if size is None and spool.size() > LARGE_BODY_BYTES:
                    await self._require_room(owner, once, spool.size())
                try:
                    submission = await self._bodies.submission(owner, body, payloads)
                except OriginNeeded as need:
                    # A repeat does not need the earlier job, which may be gone by now.
                    if once and (earlier := await self._jobs.made_by(owner, once, need.fingerprint)):
                        return Creation("repeated", earlier, 0)
                    submission = await self._with_origin(owner, once, need.job, body, payloads)
                return await self._stored(owner, once, submission, payloads)

    async def _require_room(self, owner: str, once: str | None, size: int) -> None:
        """For the least that can come of so many bytes."""
        await self._upkeep.know_the_room(of_files=size > LARGE_BODY_BYTES)
        if refused := await self._jobs.precheck(owner, size // MOST_SHRINKAGE, once, self._capacity.conditions(owner)):
            raise self._capacity.refusal(refused, is_estimate=True)

    async def _with_origin(self, owner: str, once: str | None, name: str, body: Body, payloads: Spool) -> Submission:
        job = await found(self._jobs, "job", owner, name)
        async with self._origins.of(owner, needed=job.is_large):
            if job.number("kept_payload") > LARGE_BODY_BYTES:
                await self._require_room(owner, once, job.number("kept_payload"))
            body.spool.seek(sum(body.sizes))
            body.sizes.append(await copy_kept_payload(self._jobs, job, body.spool))
            body.sizes.append(await self._jobs.copy(job, "result", body.spool))
            return await self._bodies.submission(owner, body, payloads)

    async def _stored(self, owner: str, once: str | None, submission: Submission, payloads: Spool) -> Creation:
        async with self._writes.of(owner, needed=submission.needs_files):
            await self._upkeep.know_the_room(of_files=submission.needs_files)
            creation = await self._jobs.create(owner, submission, payloads, once, self._capacity.conditions(owner))
        if creation.verdict == "conflict":
            detail = "This Idempotency-Key was used with a different body. Use a new key for a new request."
            raise Refusal(422, detail, [FieldError("Idempotency-Key", detail)], "idempotency-key-reused")
        if not creation.id:
            raise self._capacity.refusal(creation)
        return creation
