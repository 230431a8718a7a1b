"""What a request names in the store, or its refusal."""

import re
from typing import IO

from kernelqp_service.errors import Refusal
from kernelqp_worker.store.jobs import Jobs, Kind
from kernelqp_worker.store.records import Record

_ID = re.compile(r"[0-9a-f]{24}(-\d{1,10})?", re.ASCII)


def _missing(kind: Kind) -> Refusal:
    return Refusal(404, f"There is no {kind} with this id. It may have expired, or been deleted.")


async def found(jobs: Jobs, kind: Kind, owner: str, name: str) -> Record:
    record = await jobs.record(kind, owner, name) if _ID.fullmatch(name) else None
    if record is None:
        raise _missing(kind)
    return record


async def copy_kept_payload(jobs: Jobs, job: Record, target: IO[bytes]) -> int:
    """Returns its size."""
    if not job.number("kept_payload"):
        raise Refusal(409, 'That job did not keep its problem. Submit it with "keep_problem": true.')
    if not (size := await jobs.copy(job, "payload", target)):
        raise _missing("job")
    return size
