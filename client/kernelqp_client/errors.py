"""What can go wrong on the way to a result. Bad input raises `kernelqp.InvalidProblem`, as it does locally."""

import httpx
from pydantic import ValidationError

from kernelqp.errors import FieldError, InvalidProblem, KernelQPError
from kernelqp_protocol.errors import ErrorDocument, Failure


class ServiceError(KernelQPError):
    """The service, or something in front of it, did not do what was asked.

    `status` is None if nothing answered. `reason` is the service's word for a 503, such as "store-full".
    """

    def __init__(self, message: str, status: int | None = None, reason: str | None = None) -> None:
        super().__init__(message)
        self.status, self.reason = status, reason


class Unauthorized(ServiceError):
    """The key is missing or unknown, or the service refuses this address."""


class NotFound(ServiceError):
    """The job or batch does not exist, has expired, or belongs to another team."""


class Unavailable(ServiceError):
    """The service could not be reached, or was busy, for as long as the client kept trying."""


class _AboutAJob(KernelQPError):
    def __init__(self, message: str, id: str = "") -> None:
        super().__init__(message)
        self.id = id


class JobFailed(_AboutAJob):
    """The job with this `id` ended without a result."""


class JobCancelled(JobFailed):
    """It was cancelled."""


class WaitTimeout(_AboutAJob, TimeoutError):
    """The job or batch with this `id` has not ended yet. It is not cancelled, so you can wait again."""


_BY_STATUS = {401: Unauthorized, 403: Unauthorized, 404: NotFound} | dict.fromkeys(
    (408, 429, 502, 503, 504), Unavailable
)


def _invalid(failure: Failure) -> InvalidProblem:
    return InvalidProblem(failure.detail, errors=[FieldError(fault.field, fault.message) for fault in failure.errors])


def error_from(response: httpx.Response) -> KernelQPError:
    """The exception for an answer that is no success."""
    status = response.status_code
    try:
        document = ErrorDocument.model_validate_json(response.content)
    except ValidationError:
        message = f"Something other than kernelqp, perhaps a proxy, answered {status} {response.reason_phrase}."
        return _BY_STATUS.get(status, ServiceError)(message, status)
    if status in (413, 422):
        return _invalid(document)
    return _BY_STATUS.get(status, ServiceError)(document.detail, status, document.reason)


def unreachable(error: httpx.RequestError) -> Unavailable:
    """The exception for a request that got no answer."""
    advice = " If a private CA signed its certificate, give that CA as ca_file." if is_distrust(error) else ""
    where, cause = error.request.url.netloc.decode(), str(error).rstrip(".") or type(error).__name__
    return Unavailable(f"Cannot reach kernelqp at {where}: {cause}.{advice}")


def is_distrust(outcome: object) -> bool:
    """Whether the service's certificate was refused, which no retry will change."""
    return isinstance(outcome, httpx.ConnectError) and "CERTIFICATE_VERIFY_FAILED" in str(outcome)


def still_going(name: str) -> WaitTimeout:
    return WaitTimeout(f"{name} did not finish within the timeout. It is not cancelled, so you can wait again.", name)


def ending_error(job: str, failure: Failure | None) -> KernelQPError:
    """The exception for a job that ended without a result."""
    if failure is None:
        return JobCancelled(f"The job {job} was cancelled.", job)
    return _invalid(failure) if failure.type.endswith(":invalid-problem") else JobFailed(failure.detail, job)
