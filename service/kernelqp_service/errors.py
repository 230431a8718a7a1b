"""Every error as RFC 9457's application/problem+json."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from kernelqp.documents.jobs import ErrorDocument, FieldFault
from kernelqp.documents.validation import refusal
from kernelqp.errors import FieldError, InvalidProblem
from kernelqp.limits import LimitExceeded
from kernelqp_worker.logs import log
from kernelqp_worker.store.layout import StoreError

PROBLEM_JSON = "application/problem+json"
TYPE_PREFIX = "urn:kernelqp:"
# By status: the end of the error's `type`, and when it is given.
KINDS = {
    400: ("bad-request", "The request is not well formed."),
    401: ("unauthorized", "The key is missing or unknown."),
    403: ("forbidden", "Without keys, only this machine's own programs and the service's own page may call."),
    404: ("not-found", "There is no such thing under this key, or it has expired."),
    405: ("method-not-allowed", "This route does not take that method."),
    409: ("conflict", "The job's state does not allow it."),
    413: ("too-large", "A limit on size is exceeded."),
    415: ("unsupported-encoding", "The body's Content-Encoding is not gzip."),
    422: ("invalid-problem", "A field must change, or the Idempotency-Key came with another body before."),
    429: ("too-many-jobs", "This key has too many queued jobs. See Retry-After."),
    500: ("internal", "The service failed. Its log has the cause, under the request's id."),
    503: ("unavailable", "The store is down or full. See Retry-After."),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "2"}, 503: {"Retry-After": "1"}}


class Refusal(Exception):
    """Ends a request with this status."""

    def __init__(self, status: int, detail: str = "", errors: Sequence[FieldError] = (), kind: str = "") -> None:
        self.status, self.errors = status, errors
        usual_kind, usual_detail = KINDS.get(status, KINDS[400])
        self.kind, self.detail = kind or usual_kind, detail or usual_detail

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        document = ErrorDocument(
            type=TYPE_PREFIX + self.kind,
            title=HTTPStatus(self.status).phrase,
            status=self.status,
            detail=self.detail,
            errors=[FieldFault(**error._asdict()) for error in self.errors],
        )
        headers = {**_HEADERS.get(self.status, {}), **(headers or {})}
        return Response(document.model_dump_json(), self.status, headers, PROBLEM_JSON)


def refusal_of(error: InvalidProblem) -> Refusal:
    return Refusal(413 if isinstance(error, LimitExceeded) else 422, str(error), error.errors)


def described(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These errors, for OpenAPI."""
    content = {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/ErrorDocument"}}}
    return {status: {"description": KINDS[status][1], "content": content} for status in sorted(statuses)}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These errors, and those that every route under /v1 has."""
    return described(401, 403, 422, 503, *statuses)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = refusal([detail | {"loc": detail["loc"][1:]} for detail in error.errors()])
    if isinstance(error, InvalidProblem):
        error = refusal_of(error)
    if isinstance(error, Refusal):
        return error.response()
    if isinstance(error, HTTPException):
        detail = "There is no such route. They are listed at /docs." if error.status_code == 404 else ""
        return Refusal(error.status_code, detail).response(error.headers)
    if isinstance(error, ClientDisconnect):
        return Refusal(400, "The connection closed before the body had arrived.").response()
    log.warning("Redis is unavailable: %s", type(error).__name__, extra={"request_id": request.state.request_id})
    return Refusal(503, "The job store is down or full. Try again shortly.").response()


def handle_errors(app: FastAPI) -> None:
    for kind in (Refusal, InvalidProblem, RequestValidationError, HTTPException, ClientDisconnect, StoreError):
        app.add_exception_handler(kind, _answer)
