"""Has a body read where that will neither stall other requests nor take the API's memory."""

import asyncio
import json
import shutil
import subprocess
from contextlib import suppress
from typing import IO, Any, NamedTuple, cast

import msgpack

from kernelqp.errors import FieldError
from kernelqp.formats.files import is_opaque
from kernelqp.formats.structured import is_messagepack
from kernelqp.inputs.limits import LimitExceeded, Limits
from kernelqp.inputs.shapes import length_of
from kernelqp_protocol.errors import Reason
from kernelqp_service.errors import Refusal
from kernelqp_service.intake.origins import Origin, OriginNeeded
from kernelqp_service.intake.submissions import Terms, checked, parsed
from kernelqp_service.settings import ServiceSettings
from kernelqp_service.spools import PIECE_BYTES, Spool, Turns
from kernelqp_worker.processes import module_command, spawn
from kernelqp_worker.store.admission import Submission

# A body this small is read in about a millisecond, on the event loop.
INLINE_BYTES = 20_000
# A parser holds the interpreter's lock and takes the API's memory, so a thread reads only what is within these limits.
# The rest gets a process.
THREAD_LIMITS = Limits(max_body_bytes=2_000_000, max_size=100_000, max_entries=100_000)
# MessagePack may be longer if it was sent so, since within those limits its length is in raw buffers.
THREAD_BINARY_BYTES = 40_000_000
# Reading takes five times a body's length, so only one that is longer than this is read at a time.
LONG_BYTES = 10_000_000
THREADS, PROCESSES = 2, 2
# However few its bytes, each matrix of `row_Q` takes a few tenths of a millisecond.
INLINE_MATRICES, THREAD_MATRICES = 10, 1000


class Body(NamedTuple):
    """The spool holds parts of these sizes: the body, and then perhaps the payload and the result of its `from_job`."""

    spool: Spool
    sizes: list[int]
    content_type: str
    is_batch: bool

    def parts(self) -> tuple[bytes, Origin]:
        self.spool.seek(0)
        body, *origin = map(self.spool.read, self.sizes)
        return body, Origin(*origin)

    def start(self) -> bytes:
        self.spool.seek(0)
        return self.spool.read(min(self.sizes[0], INLINE_BYTES))


class Bodies:
    def __init__(self, settings: ServiceSettings) -> None:
        self._caps = settings.limits, settings.max_time_limit, settings.max_threads
        self._long, self._threads, self._processes = (Turns(each=most, in_all=most) for most in (1, THREADS, PROCESSES))

    async def submission(self, team: str, body: Body, payloads: Spool) -> Submission:
        """Its payloads are written to that spool. Raises `InvalidProblem`, `Refusal` or `OriginNeeded`."""
        terms, start, size = Terms(body.is_batch, body.content_type, *self._caps), body.start(), sum(body.sizes)
        # A form may hold a packed file, whose size nothing on the outside tells.
        opaque = is_opaque(start) or body.content_type.lower().startswith("multipart/")
        if size <= INLINE_BYTES and not opaque and not body.is_batch:
            data, origin = body.parts()
            fields, warnings = parsed(data, terms)
            if _matrix_count(fields) <= INLINE_MATRICES:
                submission, stored = checked(fields, warnings, terms, origin)
                payloads.writelines(stored)
                return submission
        if size <= THREAD_BINARY_BYTES and (is_messagepack(start) or body.sizes[0] <= THREAD_LIMITS.max_body_bytes):
            async with self._long.of(team, needed=size > LONG_BYTES), self._threads.of(team):
                if found := await asyncio.to_thread(_if_light, body, terms, payloads):
                    return found
        async with self._processes.of(team):
            return await asyncio.to_thread(_in_a_process, body, terms, payloads)


def _if_light(body: Body, terms: Terms, payloads: Spool) -> Submission | None:
    """None if the body is too heavy for a thread."""
    lower = Limits._make(map(min, terms.limits, THREAD_LIMITS))._replace(max_nesting=terms.limits.max_nesting)
    data, origin = body.parts()
    try:
        fields, warnings = parsed(data, terms._replace(limits=lower))
    except LimitExceeded:
        return None
    del data
    if _matrix_count(fields) > THREAD_MATRICES:
        return None
    submission, stored = checked(fields, warnings, terms, origin)
    payloads.writelines(stored)
    return submission


def _matrix_count(request: dict[str, Any]) -> int:
    parts = (request, request.get("problem"), request.get("changes"))
    return sum(length_of(part.get("row_Q")) for part in parts if isinstance(part, dict))


def _in_a_process(body: Body, terms: Terms, payloads: Spool) -> Submission:
    command = module_command("kernelqp_service.intake.submissions", json.dumps(terms), json.dumps(body.sizes))
    body.spool.seek(0)
    # It reads all of its input before it writes. If it dies before that, its exit code says so.
    with suppress(BrokenPipeError), spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        with cast(IO[bytes], reader.stdin) as source:
            shutil.copyfileobj(body.spool, source, PIECE_BYTES)
        output = cast(IO[bytes], reader.stdout)
        head = output.read(int(output.readline() or 0))
        shutil.copyfileobj(output, payloads, PIECE_BYTES)
    if reader.wait():
        detail = "The process that reads large bodies died, perhaps out of memory. Try again."
        raise Refusal(503, detail, reason=Reason.NO_MEMORY)
    answer = msgpack.unpackb(head)
    if isinstance(answer, dict) and "job" in answer:
        raise OriginNeeded(**answer)
    if isinstance(answer, dict):
        raise Refusal(answer["status"], answer["detail"], [FieldError(*error) for error in answer["errors"]])
    return Submission(*answer)
