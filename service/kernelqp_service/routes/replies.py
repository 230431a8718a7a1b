"""Documents as responses: JSON or, if asked, MessagePack. A large one is sent from a spool."""

import asyncio
import io
import os
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any

import numpy as np
from fastapi import Request, Response
from starlette.types import Receive, Scope, Send

from kernelqp.formats.structured import MESSAGEPACK, pack, to_json
from kernelqp_service.spools import PIECE_BYTES, Spool
from kernelqp_worker.store.faults import DiskFull

JSON = "application/json"
# A reply with more stored bytes than this is made off the event loop.
INLINE_BYTES = 100_000
# JSON is written for this many numbers at a time. Each takes 50 bytes meanwhile, and no other thread runs.
NUMBERS_AT_ONCE = 20_000
# A longer list is written at once. A page of a batch that has large results is seldom longer.
FEW_ITEMS = 10


def wants_binary(request: Request) -> bool:
    return "msgpack" in request.headers.get("accept", "")


async def reply(request: Request, document: Any, status: int = 200, **headers: str) -> Response:
    encode, media_type = (pack, MESSAGEPACK) if wants_binary(request) else (to_json, JSON)
    return Response(encode(document), status, headers, media_type)


async def sized_reply(
    request: Request, view: Callable[[], Any], size: int, status: int = 200, **headers: str
) -> Response:
    """The same for a document with stored values of about this size in it."""
    if size <= INLINE_BYTES:
        return await reply(request, view(), status, **headers)
    binary = wants_binary(request)

    def written(file: IO[bytes]) -> IO[bytes]:
        try:
            file.writelines([pack(view())] if binary else _json_pieces(view()))
        except BaseException:
            file.close()
            raise
        return file

    try:
        file = await asyncio.to_thread(written, Spool(request.app.state.backend.spool_folder))
    except DiskFull:
        # Results can be fetched, and then deleted, however full the disk is.
        file = await asyncio.to_thread(written, io.BytesIO())
    return _FromFile(file, status, headers, MESSAGEPACK if binary else JSON)


def _json_pieces(value: Any) -> Iterator[bytes]:
    """The same text as `to_json` gives."""
    if isinstance(value, np.ndarray) and len(value):
        for start in range(0, len(value), NUMBERS_AT_ONCE):
            yield (b"," if start else b"[") + to_json(value[start : start + NUMBERS_AT_ONCE])[1:-1]
        yield b"]"
    elif isinstance(value, dict) and value:
        for place, (name, part) in enumerate(value.items()):
            yield (b"," if place else b"{") + to_json(name) + b":"
            yield from _json_pieces(part)
        yield b"}"
    elif isinstance(value, list) and 0 < len(value) <= FEW_ITEMS:
        for place, item in enumerate(value):
            yield b"," if place else b"["
            yield from _json_pieces(item)
        yield b"]"
    else:
        yield to_json(value)


class _FromFile(Response):
    def __init__(self, file: IO[bytes], status: int, headers: Mapping[str, str], media_type: str) -> None:
        super().__init__(None, status, {**headers, "Content-Length": str(file.seek(0, os.SEEK_END))}, media_type)
        self._file = file

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._file as file:
            file.seek(0)
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            while piece := await asyncio.to_thread(file.read, PIECE_BYTES):
                await send({"type": "http.response.body", "body": piece, "more_body": True})
            await send({"type": "http.response.body"})
