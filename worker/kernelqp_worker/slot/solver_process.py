"""A slot's handle on its solving process."""

import signal
import socket
import time
from contextlib import suppress
from typing import Any

from kernelqp_worker.processes import how_it_ended, module_command, spawn
from kernelqp_worker.solving.channel import Channel
from kernelqp_worker.store.records import Share

# A solve that is asked to stop does so at its next checkpoint. One that is inside native code for longer is killed.
ABANDON_SECONDS = 0.7


class SolverDied(Exception):
    """Its text says how."""


class SolverProcess:
    """It solves one job at a time, and is replaced when it dies."""

    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            command = module_command("kernelqp_worker.solving", str(theirs.fileno()))
            self._process = spawn(command, pass_fds=[theirs.fileno()])
        self._channel, self._ready = Channel(ours), False
        # The batch whose shared data it holds.
        self.batch = ""

    def kill(self) -> int:
        self._process.kill()
        self._channel.close()
        return self._process.wait()

    def replace(self) -> str:
        """Start another, and say how this one ended."""
        ending = how_it_ended(self.kill())
        self._start()
        return ending

    def is_ready(self, timeout: float) -> bool:
        """Whether it is alive and has its compiled code, within this time."""
        if self._process.poll() is not None:
            self.replace()
        with suppress(SolverDied):
            self._ready = self._ready or self.receive(timeout) is not None
        return self._ready

    def begin(self, share: Share, deadline: float) -> None:
        """No item but the first begins after the deadline, which is on the machine's monotonic clock."""
        orders = [{"id": claim.id, "attempt": claim.attempt, "payload": claim.payload} for claim in share.claims]
        common = {"batch": share.batch, "shared": share.batch_payload, "format": share.format, "deadline": deadline}
        # If it has died, the first `receive` says so.
        with suppress(OSError):
            self._channel.send({"orders": orders, **common})
        self.batch = share.batch

    def receive(self, timeout: float) -> dict[str, Any] | None:
        try:
            return self._channel.receive(timeout)
        except OSError:
            raise SolverDied(self.replace()) from None

    def abandon(self) -> None:
        """End the solve in hand, and the rest of its share."""
        self._process.send_signal(signal.SIGUSR1)
        deadline = time.monotonic() + ABANDON_SECONDS
        with suppress(SolverDied):
            while (left := deadline - time.monotonic()) > 0:
                if (self.receive(left) or {}).get("last"):
                    return
            self.replace()
