"""The worker threads of one solve's linear algebra. None outlives the solve, so a later fork leaves nothing behind."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from kernelqp.linalg.dense import new_dense_workspace
from kernelqp.linalg.ldl import Ldl
from kernelqp.linalg.team import SHUTDOWNS, run_worker
from kernelqp.runtime.machine import cores
from kernelqp.runtime.memory import OwnedArena

# A thread needs this much of each factorisation to be worth starting.
FLOPS_PER_THREAD = 3e6


def thread_pool(ldl: Ldl, threads: int) -> AbstractContextManager[None]:
    """Within this context, up to this many threads work on the factor."""
    count = min(threads, int(ldl.flops / FLOPS_PER_THREAD)) if ldl.layout.panels_length else 1
    # More threads than a container's quota would spend it on waiting for each other.
    return _workers(ldl, min(count, cores()) - 1) if count > 1 else nullcontext()


@contextmanager
def _workers(ldl: Ldl, count: int) -> Iterator[None]:
    arena, tickets, started = OwnedArena(), ldl.team.tickets, []
    try:
        with suppress(RuntimeError):  # a process that may start no more threads does without
            for _ in range(count):
                arguments = (ldl.team, new_dense_workspace(arena, len(ldl.layout.order)), int(tickets[SHUTDOWNS]))
                (thread := threading.Thread(target=run_worker, args=arguments, daemon=True)).start()
                started.append(thread)
        ldl.team.workers = len(started)
        yield
    finally:
        ldl.team.workers = 0
        tickets[SHUTDOWNS] += 1
        for thread in started:
            thread.join()
