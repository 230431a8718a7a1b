"""Errors: their stable names, and their documents."""

from enum import StrEnum
from typing import NamedTuple

from pydantic import Field

from kernelqp_protocol.replies import Reply

TYPE_PREFIX = "urn:kernelqp:"


class Kind(NamedTuple):
    """The status that an error comes with, or None if only a failed job has it; and when it is given."""

    status: int | None
    meaning: str


# By the end of the error's `type`. The first with a status is that status's usual kind.
KINDS = {
    "bad-request": Kind(400, "The request is not well formed."),
    "unauthorized": Kind(401, "The key is missing or unknown."),
    "forbidden": Kind(403, "Only admins may act on another team. Without keys, only localhost may connect."),
    "not-found": Kind(404, "It does not exist, has expired, or belongs to another team."),
    "method-not-allowed": Kind(405, "This route does not take that method."),
    "timeout": Kind(408, "The body stopped arriving."),
    "conflict": Kind(409, "The job is in the wrong state, is part of a batch, or did not keep its problem."),
    "no-result": Kind(409, "The job has no result."),
    "too-large": Kind(413, "A size limit is exceeded."),
    "unsupported-encoding": Kind(415, "The body's Content-Encoding is not gzip."),
    "invalid-problem": Kind(422, "A field is invalid, or the Idempotency-Key was used with a different body."),
    "idempotency-key-reused": Kind(422, "This Idempotency-Key was used with a different body."),
    "too-many-jobs": Kind(429, "The team has too many queued jobs, or its quota is full. See Retry-After."),
    "over-quota": Kind(429, "The team's storage quota is full. See Retry-After."),
    "internal": Kind(500, "The service failed. Its log has the cause, under the request's id."),
    "unavailable": Kind(503, "The service cannot do this now, and `reason` says why. See Retry-After."),
    "worker-lost": Kind(None, "The job lost its worker three times."),
}


class Reason(StrEnum):
    """Why the service is `unavailable`. A document holds it as plain text, so that more can be added."""

    STORE_FULL = "store-full"
    DISK_FULL = "disk-full"
    STORE_DOWN = "store-down"
    WRONG_PASSWORD = "wrong-password"
    NO_RIGHTS = "no-rights"
    TLS_FAILED = "tls-failed"
    READ_ONLY = "read-only"
    STORE_UNFIT = "store-unfit"
    FILES_DOWN = "files-down"
    OUTDATED = "outdated"
    NO_MEMORY = "no-memory"
    NO_WORKER = "no-worker"
    STOPPING = "stopping"


def usual_kind(status: int) -> str:
    """The name of an error of which only the status is known."""
    return next((name for name, kind in KINDS.items() if kind.status == status), "bad-request")


class FieldFault(Reply):
    field: str
    message: str


class Failure(Reply):
    """Why a job has no result."""

    type: str
    detail: str
    errors: list[FieldFault] = Field(default_factory=list)


class ErrorDocument(Failure):
    """An error in the format of RFC 9457. `type` is stable, and `detail` says what to change."""

    title: str
    status: int
    reason: str | None = None
    """Why the service is unavailable, such as `store-full` or `store-down`."""
