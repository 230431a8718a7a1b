"""One exchange with the service, with its retries, and without any input or output of its own.

An operation is a generator. It yields a request and is sent the response, or yields seconds to sleep. So the same
code serves the blocking client and the asynchronous one.
"""

import math
import os
import random
import time
from collections.abc import Generator
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeAlias, TypeVar

import httpx

from kernelqp.errors import InvalidProblem, KernelQPError
from kernelqp.formats.structured import MESSAGEPACK, unpack
from kernelqp_client.errors import ServiceError, Unavailable, error_from

Value = TypeVar("Value")
Operation: TypeAlias = Generator["Call | float", Any, Value]

DEFAULT_URL = "http://127.0.0.1:8000"
CONNECT_SECONDS = 5.0
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0


class Call(NamedTuple):
    """The arguments of httpx's `request`."""

    method: str
    url: str
    content: bytes | None = None
    params: Any = None
    headers: dict[str, str] | None = None
    timeout: httpx.Timeout | None = None


def connection(url: str | None, api_key: str | None) -> dict[str, Any]:
    """The arguments of an httpx client."""
    url, api_key = url or os.environ.get("KERNELQP_URL") or DEFAULT_URL, api_key or os.environ.get("KERNELQP_API_KEY")
    headers = {"Accept": MESSAGEPACK}
    if api_key := (api_key or "").strip():
        if not (api_key.isascii() and api_key.isprintable()):
            raise ServiceError("The API key has characters that no key has.")
        headers["Authorization"] = f"Bearer {api_key}"
    with suppress(httpx.InvalidURL):
        if (parsed := httpx.URL(url)).scheme in ("http", "https") and parsed.host:
            return {"base_url": url, "headers": headers, "limits": httpx.Limits(max_connections=None)}
    raise ServiceError(f"The service's URL must be like {DEFAULT_URL}.")


class Backoff:
    """Pauses that grow, with jitter, until a number of retries or a time is used up."""

    def __init__(self, retries: float, seconds: float = math.inf) -> None:
        self._retries, self._seconds, self._failures, self._deadline = retries, seconds, 0, math.inf

    def pause_after(self, outcome: httpx.Response | httpx.RequestError) -> float:
        """How long to wait before trying again. Raises the outcome's error if there should be no further try."""
        if isinstance(outcome, httpx.Response):
            error, asked = error_from(outcome), _retry_after(outcome)
        else:
            where = outcome.request.url.netloc.decode()
            error, asked = (
                Unavailable(f"Cannot reach kernelqp at {where}: {str(outcome) or type(outcome).__name__}."),
                0.0,
            )
        self._deadline = min(self._deadline, time.monotonic() + self._seconds)
        pause = max(asked, min(FIRST_PAUSE * 2 ** min(self._failures, 10), LONGEST_PAUSE) * random.uniform(0.5, 1))
        self._failures += 1
        left = self._deadline - time.monotonic()
        if not isinstance(error, Unavailable) or self._failures > self._retries or left <= asked:
            raise error
        return float(min(pause, left))


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "0")
    try:
        return float(int(text)) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0


def exchange(call: Call, backoff: Backoff) -> Operation[Any]:
    """The answer's document. Every call here is safe to repeat."""
    while True:
        outcome = yield call
        if isinstance(outcome, httpx.Response) and outcome.is_success:
            return _document(outcome)
        yield backoff.pause_after(outcome)


def _document(response: httpx.Response) -> Any:
    if response.status_code == httpx.codes.NO_CONTENT:
        return None
    with suppress(InvalidProblem):
        if response.headers.get("content-type") == MESSAGEPACK:
            return unpack(response.content)
    raise foreign_answer(response)


def foreign_answer(response: httpx.Response) -> KernelQPError:
    return ServiceError("The answer is not one of kernelqp's. Check the URL.", response.status_code)
