"""Counters that threads share. What a thread wrote before it set one is seen by the thread that reads it."""

import sys

from kernelqp.arrays import Longs
from kernelqp.runtime.compiler import compiled, primitive

# A thread that has waited this many turns sleeps between further ones.
SPIN_TURNS = 20_000


@primitive("load_atomic")
def atomic_load(counters: Longs, index: int) -> int:
    raise NotImplementedError


@primitive("add_atomic")
def atomic_add(counters: Longs, index: int, amount: int) -> None:
    raise NotImplementedError


@primitive("swap_atomic")
def atomic_swap(counters: Longs, index: int, value: int) -> int:
    """Returns the value that it had."""
    raise NotImplementedError


@primitive("exchange_atomic")
def compare_and_increment(counters: Longs, index: int, expected: int) -> bool:
    """Add 1 if the counter still has this value, and say whether it had."""
    raise NotImplementedError


if sys.platform == "win32":

    @primitive("external")
    def Sleep(milliseconds: int) -> None:
        raise NotImplementedError

    @compiled
    def back_off(turns: int) -> None:
        Sleep(0 if turns < SPIN_TURNS else 1)

else:

    @primitive("external")
    def sched_yield() -> None:
        raise NotImplementedError

    @primitive("external")
    def usleep(microseconds: int) -> None:
        raise NotImplementedError

    @compiled
    def back_off(turns: int) -> None:
        """Give way to other threads, after waiting this many turns."""
        if turns < SPIN_TURNS:
            sched_yield()
        else:
            usleep(100)


@compiled
def wait_for(counters: Longs, index: int, value: int) -> None:
    """Until the counter has reached it."""
    turns = 0
    while atomic_load(counters, index) < value:
        back_off(turns)
        turns += 1
