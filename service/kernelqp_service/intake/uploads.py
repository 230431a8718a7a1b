"""Receives a body into a spool, within its limits of size and time."""

import asyncio

from fastapi import Request

from kernelqp_service.errors import Refusal
from kernelqp_service.settings import ServiceSettings
from kernelqp_service.spools import PIECE_BYTES, Spool

# A body that comes slower than this is as good as stalled.
SLOWEST_BYTES_A_SECOND = 1000


def announced_size(request: Request, settings: ServiceSettings) -> int | None:
    """The body's length, if its headers tell. It is refused here for whatever they show."""
    if request.headers.get("content-encoding", "").lower() not in ("", "identity", "gzip", "x-gzip"):
        raise Refusal(415, "Send the body as it is, or compressed with gzip.")
    if "transfer-encoding" in request.headers:
        return None
    settings.limits.require(
        "max_body_bytes", size := int(request.headers.get("content-length", 0)), "bytes in the body"
    )
    return size


async def receive(request: Request, settings: ServiceSettings, spool: Spool) -> None:
    patience, limits, clock = settings.client_timeout_seconds, settings.limits, asyncio.get_running_loop().time
    piece, size, started = bytearray(), 0, clock()
    try:
        async with asyncio.timeout(patience) as timeout:
            async for chunk in request.stream():
                size += len(chunk)
                limits.require("max_body_bytes", size, "bytes in the body")
                piece += chunk
                if len(piece) > PIECE_BYTES:
                    timeout.reschedule(None)
                    await asyncio.to_thread(spool.write, piece)
                    piece.clear()
                timeout.reschedule(min(clock(), started + size / SLOWEST_BYTES_A_SECOND) + patience)
    except TimeoutError:
        detail = f"The body stalled after {size:,} bytes: the limit, client_timeout_seconds, is {patience:g}."
        raise Refusal(408, detail) from None
    spool.write(piece)
