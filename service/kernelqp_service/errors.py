"""Every error as RFC 9457's application/problem+json."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from kernelqp.errors import FieldError, InvalidProblem
from kernelqp.inputs.limits import LimitExceeded
from kernelqp.inputs.validation import refusal
from kernelqp_protocol.errors import KINDS, TYPE_PREFIX, ErrorDocument, FieldFault, Reason, usual_kind
from kernelqp_worker.logs import log
from kernelqp_worker.store.faults import FileGone, FilesDown, StoreError

PROBLEM_JSON = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "2"}, 503: {"Retry-After": "1"}}


class Refusal(Exception):
    """Ends a request with this status."""

    def __init__(
        self,
        status: int,
        detail: str = "",
        errors: Sequence[FieldError] = (),
        kind: str = "",
        reason: Reason | None = None,
    ) -> None:
        self.status, self.errors, self.kind, self.reason = status, errors, kind or usual_kind(status), reason
        self.detail = detail or KINDS[self.kind].meaning

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        document = ErrorDocument(
            type=TYPE_PREFIX + self.kind,
            title=HTTPStatus(self.status).phrase,
            status=self.status,
            detail=self.detail,
            reason=self.reason,
            errors=[FieldFault(**error._asdict()) for error in self.errors],
        )
        headers = {**_HEADERS.get(self.status, {}), **(headers or {})}
        return Response(document.model_dump_json(), self.status, headers, PROBLEM_JSON)


def refusal_of(error: InvalidProblem) -> Refusal:
    return Refusal(413 if isinstance(error, LimitExceeded) else 422, str(error), error.errors)


def described(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These errors, for OpenAPI."""
    content = {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/ErrorDocument"}}}
    return {
        status: {"description": KINDS[usual_kind(status)].meaning, "content": content} for status in sorted(statuses)
    }


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These errors, and those that every route under /v1 has."""
    return described(401, 403, 422, 503, *statuses)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = refusal([detail | {"loc": detail["loc"][1:]} for detail in error.errors()])
    if isinstance(error, InvalidProblem):
        error = refusal_of(error)
    if isinstance(error, FileGone):
        log.warning("A file is gone: %s", error, extra={"request_id": request.state.request_id})
        error = Refusal(404, "The job has just been deleted, or its file has been removed or damaged.")
    if isinstance(error, StoreError):
        fault = request.app.state.backend.capacity.fault(error)
        # The sweep logs the cause of any other fault, but may never meet this one.
        request.state.noted["cause"] = fault.cause if isinstance(error, FilesDown) else None
        error = Refusal(503, fault.advice, reason=fault.reason)
    if isinstance(error, Refusal):
        request.state.noted["reason"] = error.reason
        return error.response()
    if isinstance(error, HTTPException):
        detail = "There is no such route. They are listed at /docs." if error.status_code == 404 else ""
        return Refusal(error.status_code, detail).response(error.headers)
    return Refusal(400, "The connection closed before the body had arrived.").response()


def handle_errors(app: FastAPI) -> None:
    for kind in (Refusal, InvalidProblem, RequestValidationError, HTTPException, ClientDisconnect, StoreError):
        app.add_exception_handler(kind, _answer)
