"""What surrounds every request: its id, the check of where it came from, safety headers, and its line in the log."""

import asyncio
import re
import secrets
import time

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kernelqp_protocol.errors import Reason
from kernelqp_service.errors import Refusal
from kernelqp_service.guards.access import Access
from kernelqp_worker.logs import log

_USABLE_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY"), (b"cache-control", b"no-store")]
_PROBES = ("/healthz", "/readyz", "/metrics")


def note(request: Request, **facts: object) -> None:
    """For the request's line in the log."""
    request.state.noted.update(facts)


class RequestMiddleware:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, started, status = Headers(scope=scope), time.perf_counter(), 0
        given, client = headers.get("x-request-id", ""), (scope.get("client") or ("",))[0]
        state = scope.setdefault("state", {})
        state["request_id"] = request_id = given if _USABLE_ID.fullmatch(given) else secrets.token_hex(8)
        state["noted"] = noted = dict[str, object]()

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), *_HEADERS, (b"x-request-id", request_id.encode())]
            await send(message)

        try:
            self._access.require_local(headers, client)
            await self._app(scope, receive, send_with_headers)
        except (Exception, asyncio.CancelledError) as error:
            refusal = _refusal_for(error, request_id)
            if not status:
                await refusal.response()(scope, receive, send_with_headers)
        # An open page asks for the list of jobs every second or two, which would drown the log.
        routine = scope["method"] in ("GET", "HEAD") and status == 200 and noted.keys() <= {"owner"}
        if not routine and scope["path"].removeprefix(scope.get("root_path", "")) not in _PROBES:
            facts = {"request_id": request_id, "method": scope["method"], "path": scope["path"][:200], "status": status}
            # Anyone can send this header, so it stands beside the address and never in its place.
            facts |= {"client": client, "forwarded_for": ", ".join(headers.getlist("x-forwarded-for"))[-200:]}
            log.info("request", extra=facts | {"seconds": round(time.perf_counter() - started, 4)} | noted)
        return None


def _refusal_for(error: BaseException, request_id: str) -> Refusal:
    if isinstance(error, Refusal):
        return error
    # The server cancels what has not ended in time at a shutdown, and would answer it with a plain-text 500.
    if isinstance(error, asyncio.CancelledError):
        return Refusal(503, "The service is stopping. Try again shortly.", reason=Reason.STOPPING)
    log.error("the request failed", exc_info=error, extra={"request_id": request_id})
    return Refusal(500)
