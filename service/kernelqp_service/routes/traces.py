"""A job's trace: in pages, as CSV, and live as server-sent events."""

import csv
import io
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse

from kernelqp.formats.structured import to_json
from kernelqp_protocol.jobs import TracePage
from kernelqp_protocol.results import TraceRowDocument
from kernelqp_service.errors import Refusal, documented
from kernelqp_service.routes.parameters import CURSOR, After, Caller
from kernelqp_service.routes.replies import reply
from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.records import event_fields

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["jobs"])

PAGE = 1000
# A comment this often keeps proxies from closing a quiet stream.
KEEP_ALIVE_SECONDS = 15.0
_TEXT = {"type": "string"}
_EVENT = {
    "title": "Event",
    "type": "object",
    "properties": {
        "id": _TEXT,
        "event": _TEXT | {"enum": ["state", "trace"]},
        "data": _TEXT | {"description": "JSON."},
    },
}


async def _rows(caller: Caller, job_id: str, first: int, count: int) -> tuple[list[dict[str, Any]], int]:
    """Up to `count` rows from this cursor on, and the cursor after them."""
    rows: list[dict[str, Any]] = []
    while len(rows) < count and (events := await caller.backend.jobs.events(job_id, first, count - len(rows))):
        rows += [fields for fields in map(event_fields, events) if "state" not in fields]
        first += len(events)
    return rows, first


@router.get(
    "/trace", response_model=TracePage, responses={200: {"content": {"text/csv": {"schema": _TEXT}}}, **documented(404)}
)
async def get_trace(
    caller: Caller,
    job_id: str,
    after: After = "",
    limit: Annotated[int, Query(ge=1, le=10 * PAGE)] = PAGE,
    form: Annotated[Literal["json", "csv"], Query(alias="format", description="CSV is not paginated.")] = "json",
) -> Response:
    """The rows so far. With no cursor they are those of the latest attempt."""
    record = await caller.find("job", job_id)
    first = int(after) if after else record.number("trace_start")
    if form == "csv" or "text/csv" in caller.request.headers.get("accept", ""):
        return Response(await _as_csv(caller, job_id, first), media_type="text/csv")
    rows, cursor = await _rows(caller, job_id, first, limit)
    return await reply(caller.request, {"rows": rows, "next": None if record.ended and not rows else str(cursor)})


async def _as_csv(caller: Caller, job_id: str, cursor: int) -> str:
    writer = csv.DictWriter(text := io.StringIO(), list(TraceRowDocument.model_fields))
    writer.writeheader()
    while True:
        rows, cursor = await _rows(caller, job_id, cursor, PAGE)
        writer.writerows(rows)
        if len(rows) < PAGE:
            return text.getvalue()


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={
        200: {"content": {"text/event-stream": {"schema": _EVENT}}},
        204: {"description": "The job has ended, and there is nothing after Last-Event-ID."},
        **documented(404),
    },
)
async def stream_events(
    caller: Caller, job_id: str, last: Annotated[str, Header(alias="Last-Event-ID", pattern=CURSOR)] = ""
) -> Response:
    """Events named `state`, with the state and the attempt, and `trace`, with a row. They end with the job."""
    record, cursor = await caller.find("job", job_id), int(last or 0)
    if record.ended and not await caller.backend.jobs.events(job_id, cursor, 1):
        return Response(status_code=204)
    events = () if hasattr(caller.request.state, "is_head") else _events(caller, job_id, cursor)
    return StreamingResponse(events, 200, {"X-Accel-Buffering": "no"}, "text/event-stream")


async def _events(caller: Caller, job_id: str, cursor: int) -> AsyncIterator[bytes]:
    # If the job is deleted, the store goes away or the service stops, the stream ends, and its client resumes.
    with caller.backend.changes.watching(job_id, progress=True) as watch, suppress(Refusal, StoreError):
        while True:
            record = await caller.find("job", job_id)
            while events := await caller.backend.jobs.events(job_id, cursor, PAGE):
                yield b"".join(_event(number, event) for number, event in enumerate(events, start=cursor + 1))
                cursor += len(events)
            if record.ended:
                return
            while not await watch.changed(KEEP_ALIVE_SECONDS):
                if watch.is_over:
                    return
                yield b": waiting\n\n"


def _event(number: int, event: bytes) -> bytes:
    fields = event_fields(event)
    return b"id: %d\nevent: %s\ndata: %s\n\n" % (number, b"state" if "state" in fields else b"trace", to_json(fields))
