"""Batches: many jobs that are submitted, watched and removed as one."""

from typing import Any

from fastapi import APIRouter, Response

from kernelqp_protocol.batches import Batch, BatchPage, ItemPage
from kernelqp_protocol.operations import Affected
from kernelqp_service.errors import Refusal, documented
from kernelqp_service.routes.openapi import BATCH_BODY
from kernelqp_service.routes.parameters import NO_LABELS, After, Caller, InState, Labels, Limit, Once, Prefer, Submitter
from kernelqp_service.routes.replies import reply, sized_reply, wants_binary
from kernelqp_service.routes.views import batch_view, failure_view, result_view
from kernelqp_worker.store.layout import item_id

router = APIRouter(prefix="/v1/batches", tags=["batches"])


@router.post(
    "",
    status_code=202,
    response_model=Batch,
    response_description="The batch is stored. An invalid item fails without affecting the others.",
    responses={
        200: {"model": Batch, "description": "The batch ended within the wait."},
        **documented(408, 413, 415, 429),
    },
    openapi_extra=BATCH_BODY,
)
async def submit_batch(caller: Submitter, prefer: Prefer = None, once: Once = None) -> Response:
    """Submit a list of problems, or one problem with variations of its vectors."""
    wait = caller.backend.wait_in(prefer)
    record = await caller.find("batch", await caller.submit("batch", once), wait)
    batch = batch_view(caller, record)
    status = 200 if wait is not None and record.ended else 202
    return await reply(caller.request, batch, status, Location=batch["links"]["self"])


@router.get("", response_model=BatchPage, responses=documented())
async def list_batches(
    caller: Caller, state: InState = None, label: Labels = NO_LABELS, after: After = "", limit: Limit = 50
) -> Response:
    """The caller's batches, newest first."""
    records, cursor = await caller.page("batch", state, label, after, limit)
    return await reply(caller.request, {"batches": [batch_view(caller, record) for record in records], "next": cursor})


@router.post("/cancel", response_model=Affected, responses=documented())
async def cancel_batches(caller: Caller, state: InState = None, label: Labels = NO_LABELS) -> Response:
    """Cancel every batch that the list would show. A label or a state is needed."""
    return await reply(caller.request, await caller.act_on_all("cancel", "batch", state, label))


@router.delete("", response_model=Affected, responses=documented())
async def delete_batches(caller: Caller, state: InState = None, label: Labels = NO_LABELS) -> Response:
    """Stop and remove every batch that the list would show. A label or a state is needed."""
    return await reply(caller.request, await caller.act_on_all("remove", "batch", state, label))


@router.get("/{batch_id}", response_model=Batch, responses=documented(404))
async def get_batch(caller: Caller, batch_id: str, prefer: Prefer = None) -> Response:
    """The batch, with its counts by state."""
    record = await caller.find("batch", batch_id, caller.backend.wait_in(prefer))
    return await reply(caller.request, batch_view(caller, record))


@router.get("/{batch_id}/items", response_model=ItemPage, responses=documented(404))
async def list_items(caller: Caller, batch_id: str, after: After = "", limit: Limit = 200) -> Response:
    """The items in their order, each with its result or its error once it has one."""
    record, first, binary = await caller.find("batch", batch_id), int(after or 0), wants_binary(caller.request)

    def page() -> dict[str, Any]:
        items = [
            {
                "index": index,
                "job": item_id(batch_id, index),
                "state": item.state,
                "error": failure_view(item.error),
                "result": result_view(record, item.result, binary=binary),
            }
            for index, item in enumerate(stored, start=first)
        ]
        end = first + len(items)
        return {"items": items, "next": str(end) if end < record.number("size") else None}

    async with caller.turn():
        stored = await caller.backend.jobs.items(record, first, limit, traces=binary)
        if not stored and first < record.number("size"):
            raise Refusal(404, "The batch has just been deleted.")
        return await sized_reply(caller.request, page, sum(item.result.size for item in stored if item.result))


@router.post("/{batch_id}/cancel", response_model=Batch, responses=documented(404))
async def cancel_batch(caller: Caller, batch_id: str) -> Response:
    """Cancel the items that have not ended."""
    await caller.backend.jobs.act("cancel", "batch", await caller.find("batch", batch_id))
    return await get_batch(caller, batch_id)


@router.delete("/{batch_id}", status_code=204, responses=documented(404))
async def delete_batch(caller: Caller, batch_id: str) -> None:
    """Stop the batch, and remove it with its items."""
    await caller.backend.jobs.act("remove", "batch", await caller.find("batch", batch_id))
