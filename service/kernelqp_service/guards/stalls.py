"""Drops a client that stalls in a request's headers, or in reading its answer. Uvicorn would wait for ever."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

# What is left of a body that was refused is read and dropped, for as long as this much comes between two looks.
LEAST_BYTES = 2**16


class Impatient(H11Protocol):
    """It looks once in each keep-alive time, and gives up if it finds that it waits for the same thing as before."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # So any bytes that the client has not taken are a pause, also the last few.
        transport.set_write_buffer_limits(0)
        self._received = self._drained = 0
        self._look(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_look.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        super().data_received(data)

    def resume_writing(self) -> None:
        self._drained += 1
        super().resume_writing()

    def _look(self, earlier: object) -> None:
        is_between_requests = self.cycle is None or self.cycle.response_complete
        waits = is_between_requests or self.flow.write_paused
        progress = (self.cycle, self._received // LEAST_BYTES, self._drained) if waits else None
        if waits and progress == earlier:
            self.transport.abort()
        else:
            self._next_look = self.loop.call_later(self.timeout_keep_alive, self._look, progress)
