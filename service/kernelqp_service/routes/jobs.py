"""Jobs: submit, look, list, cancel and delete."""

from typing import Any

from fastapi import APIRouter, Response

from kernelqp.formats.structured import unpack
from kernelqp_protocol.jobs import Job, JobPage
from kernelqp_protocol.operations import Affected
from kernelqp_protocol.results import ResultDocument
from kernelqp_service.errors import Refusal, documented
from kernelqp_service.routes.openapi import JOB_BODY, PROBLEM_ANSWER
from kernelqp_service.routes.parameters import (
    NO_LABELS,
    After,
    Caller,
    InState,
    Labels,
    Limit,
    Once,
    Prefer,
    Submitter,
    Visit,
)
from kernelqp_service.routes.replies import reply, sized_reply, wants_binary
from kernelqp_service.routes.views import job_view, result_view

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


async def _job_reply(caller: Visit, job_id: str, prefer: str | None, *, created: bool = False) -> Response:
    wait, binary = caller.backend.wait_in(prefer), wants_binary(caller.request)
    record = await caller.find("job", job_id, wait)
    awaited = wait is not None and record.ended
    job, status = job_view(caller, record), 202 if created and not awaited else 200
    headers = {"Location": job["links"]["self"]} if created else {}
    async with caller.turn(needed=awaited and record.is_large):
        stored = await caller.backend.jobs.result(record, trace=binary) if awaited else None

        def with_result() -> dict[str, Any]:
            return job | {"result": result_view(record, stored, binary=binary)}

        return await sized_reply(caller.request, with_result, stored.size if stored else 0, status, **headers)


@router.post(
    "",
    status_code=202,
    response_model=Job,
    response_description="The job is stored, and will end in exactly one final state.",
    responses={
        200: {"model": Job, "description": "The job ended within the wait."},
        **documented(404, 408, 409, 413, 415, 429),
    },
    openapi_extra=JOB_BODY,
)
async def submit_job(caller: Submitter, prefer: Prefer = None, once: Once = None) -> Response:
    """Submit a problem, or changes to an earlier job's. The body may be a bare problem, MessagePack, or gzipped."""
    return await _job_reply(caller, await caller.submit("job", once), prefer, created=True)


@router.get("", response_model=JobPage, responses=documented())
async def list_jobs(
    caller: Caller, state: InState = None, label: Labels = NO_LABELS, after: After = "", limit: Limit = 50
) -> Response:
    """The caller's jobs, newest first. The items of a batch are listed under their batch."""
    records, cursor = await caller.page("job", state, label, after, limit)
    return await reply(caller.request, {"jobs": [job_view(caller, record) for record in records], "next": cursor})


@router.post("/cancel", response_model=Affected, responses=documented())
async def cancel_jobs(caller: Caller, state: InState = None, label: Labels = NO_LABELS) -> Response:
    """Stop every job that the list would show. A label or a state is needed."""
    return await reply(caller.request, await caller.act_on_all("cancel", "job", state, label))


@router.delete("", response_model=Affected, responses=documented())
async def delete_jobs(caller: Caller, state: InState = None, label: Labels = NO_LABELS) -> Response:
    """Stop and remove every job that the list would show. A label or a state is needed."""
    return await reply(caller.request, await caller.act_on_all("remove", "job", state, label))


@router.get("/{job_id}", response_model=Job, responses=documented(404))
async def get_job(caller: Caller, job_id: str, prefer: Prefer = None) -> Response:
    """The job. With `Prefer: wait=N`, a job that has ended includes its result."""
    return await _job_reply(caller, job_id, prefer)


@router.get("/{job_id}/result", response_model=ResultDocument, responses=documented(404, 409))
async def get_result(caller: Caller, job_id: str) -> Response:
    """The result of a completed job."""
    record, binary = await caller.find("job", job_id), wants_binary(caller.request)
    async with caller.turn(needed=record.is_large):
        if stored := await caller.backend.jobs.result(record, trace=binary):
            return await sized_reply(caller.request, lambda: result_view(record, stored, binary=binary), stored.size)
    advice = "and will have none" if record.ended else "so far. Ask for the job with 'Prefer: wait=60'"
    raise Refusal(409, f"The job is {record.text('state')}, and has no result {advice}.", kind="no-result")


@router.get("/{job_id}/problem", responses=PROBLEM_ANSWER | documented(404, 409))
async def get_problem(caller: Caller, job_id: str) -> Response:
    """The problem of a job that was submitted with `keep_problem`."""
    record = await caller.find("job", job_id)
    async with caller.turn(needed=record.is_large):
        payload = await caller.backend.kept_payload(record)
        return await sized_reply(caller.request, lambda: unpack(payload)["problem"], len(payload))


@router.post("/{job_id}/cancel", response_model=Job, responses=documented(404))
async def cancel_job(caller: Caller, job_id: str) -> Response:
    """Stop the job. This has no effect if it has already ended."""
    await caller.backend.jobs.act("cancel", "job", await caller.find("job", job_id))
    return await _job_reply(caller, job_id, None)


@router.delete("/{job_id}", status_code=204, responses=documented(404, 409))
async def delete_job(caller: Caller, job_id: str) -> None:
    """Stop the job, and remove it with its data."""
    record = await caller.find("job", job_id)
    if record.raw("batch"):
        raise Refusal(409, "This job is an item of a batch. Cancel it, or delete the batch.")
    await caller.backend.jobs.act("remove", "job", record)
