"""What each name uses of the service."""

from fastapi import APIRouter, Response

from kernelqp_protocol.operations import NameUsage, Usage
from kernelqp_service.backend.connections import Backend
from kernelqp_service.errors import documented
from kernelqp_service.routes.parameters import Caller
from kernelqp_service.routes.replies import reply
from kernelqp_worker.store.figures import Account

router = APIRouter(prefix="/v1/usage", tags=["usage"])


@router.get("", response_model=Usage, responses=documented())
async def get_usage(caller: Caller) -> Response:
    """Your team's usage and limits. An admin gets every team's, or that of `owner`."""
    access, jobs = caller.request.app.state.access, caller.backend.jobs
    if access.is_admin(caller.name) and "owner" not in caller.request.query_params:
        accounts = await jobs.accounts(access.keys.names(), and_all_others=True)
    else:
        accounts = await jobs.accounts({caller.owner})
    usage = Usage(names=[_usage(caller.backend, account) for account in accounts])
    return await reply(caller.request, usage.model_dump())


def _usage(backend: Backend, account: Account) -> NameUsage:
    allowance = backend.capacity.allowance(account.name or "")
    quota, memory_quota = backend.capacity.quotas(account.name or "")
    return NameUsage(
        name=account.name,
        stored_bytes=account.stored_bytes,
        quota_bytes=quota,
        queued_jobs=account.queued,
        max_queued_jobs=backend.settings.max_queued_jobs,
        running_jobs=account.running,
        max_running_jobs=allowance.most_running or None,
        solving_seconds=account.seconds,
        file_bytes=account.file_bytes,
        memory_quota_bytes=memory_quota,
    )
