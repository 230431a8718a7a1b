"""One exchange with the service, with its retries, and without any input or output of its own.

An operation is a generator. It yields a request and is sent the response, or yields seconds to sleep. So the same
code serves the blocking client and the asynchronous one.
"""

import math
import random
import time
from collections.abc import Generator
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeAlias, TypeVar

import httpx

from kernelqp.errors import InvalidProblem, KernelQPError
from kernelqp.formats.structured import MESSAGEPACK, unpack
from kernelqp_client.errors import ServiceError, Unavailable, error_from, is_distrust, unreachable
from kernelqp_protocol.errors import Reason

Value = TypeVar("Value")
Operation: TypeAlias = Generator["Call | float", Any, Value]
Failed: TypeAlias = httpx.Response | httpx.RequestError

CONNECT_SECONDS = 5.0
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0
# About what a socket takes in one write.
PIECE_BYTES = 2**18
_FULL = (Reason.STORE_FULL, Reason.DISK_FULL, Reason.NO_MEMORY)


class Call(NamedTuple):
    """The arguments of httpx's `request`."""

    method: str
    url: str
    content: bytes | None = None
    params: Any = None
    headers: dict[str, str] | None = None
    timeout: httpx.Timeout | None = None

    def in_pieces(self) -> dict[str, Any]:
        """The same for the blocking client, which after each write to the socket copies all that is left to send."""
        content = self.content or b""
        if len(content) <= PIECE_BYTES:
            return self._asdict()
        pieces = (content[start : start + PIECE_BYTES] for start in range(0, len(content), PIECE_BYTES))
        return self._asdict() | {
            "content": pieces,
            "headers": {**(self.headers or {}), "Content-Length": str(len(content))},
        }


class Backoff:
    """Pauses that grow, with jitter, until a number of retries or a time is used up."""

    def __init__(self, retries: float, seconds: float = math.inf) -> None:
        self._retries, self._seconds, self._failures, self._deadline = retries, seconds, 0, math.inf

    def pause_after(self, outcome: Failed) -> float:
        """How long to wait before trying again. Raises the outcome's error if there should be no further try."""
        if isinstance(outcome, httpx.Response):
            error, asked = error_from(outcome), _retry_after(outcome)
        else:
            error, asked = unreachable(outcome), 0.0
        self._deadline = min(self._deadline, time.monotonic() + self._seconds)
        pause = max(asked, min(FIRST_PAUSE * 2 ** min(self._failures, 10), LONGEST_PAUSE) * random.uniform(0.5, 1))
        self._failures += 1
        left = self._deadline - time.monotonic()
        hopeless = not isinstance(error, Unavailable) or is_distrust(outcome)
        if hopeless or self._failures > self._retries or left <= asked:
            raise error
        return float(min(pause, left))


class Patience(Backoff):
    """For a submission that is part of a wait. A service that was there and has gone away is waited for.

    A refusal has only the retries, and so has an address where nothing has ever listened.
    """

    def __init__(self, retries: float, outage: float, was_there: bool) -> None:
        super().__init__(retries)
        self._during_outage, self._was_there = Backoff(math.inf, outage), was_there

    def pause_after(self, outcome: Failed) -> float:
        self._was_there = self._was_there or _was_sent(outcome)
        if self._was_there and not _is_for_want_of_room(outcome):
            return self._during_outage.pause_after(outcome)
        return super().pause_after(outcome)


def _was_sent(outcome: Failed) -> bool:
    return not isinstance(outcome, httpx.ConnectError | httpx.ConnectTimeout)


def _is_for_want_of_room(outcome: Failed) -> bool:
    error = error_from(outcome) if isinstance(outcome, httpx.Response) else None
    return isinstance(error, Unavailable) and (error.status == httpx.codes.TOO_MANY_REQUESTS or error.reason in _FULL)


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "0")
    try:
        seconds = float(int(text)) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return max(seconds, 0.0)


def exchange(call: Call, backoff: Backoff) -> Operation[Any]:
    """The answer's document. Every call here is safe to repeat."""
    may_have_acted = False
    while True:
        outcome = yield call
        if isinstance(outcome, httpx.Response):
            if outcome.is_success:
                return _document(outcome)
            if call.method == "DELETE" and may_have_acted and outcome.status_code == httpx.codes.NOT_FOUND:
                return None
        may_have_acted = may_have_acted or _was_sent(outcome)
        yield backoff.pause_after(outcome)


def _document(response: httpx.Response) -> Any:
    if response.status_code == httpx.codes.NO_CONTENT:
        return None
    with suppress(InvalidProblem):
        if response.headers.get("content-type") == MESSAGEPACK:
            return unpack(response.content)
    raise foreign_answer(response)


def foreign_answer(response: httpx.Response) -> KernelQPError:
    return ServiceError("The response did not come from kernelqp. Check the URL.", response.status_code)
