"""Counters that threads share. What a thread wrote before it set one is seen by the thread that reads it."""

from kernelqp.arrays import Longs
from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.system import yield_thread

# A thread that has waited this many turns sleeps between further ones.
SPIN_TURNS = 20_000


@primitive("load_atomic")
def atomic_load(counters: Longs, index: int) -> int:
    return int(counters[index])


@primitive("add_atomic")
def atomic_add(counters: Longs, index: int, amount: int) -> None:
    counters[index] += amount


@primitive("swap_atomic")
def atomic_swap(counters: Longs, index: int, value: int) -> int:
    """Returns the value that it had."""
    earlier, counters[index] = int(counters[index]), value
    return earlier


@primitive("exchange_atomic")
def compare_and_increment(counters: Longs, index: int, expected: int) -> bool:
    """Add 1 if the counter still has this value, and say whether it had."""
    had_it = bool(counters[index] == expected)
    counters[index] += had_it
    return had_it


@compiled
def back_off(turns: int) -> None:
    """Give way to other threads, after waiting this many turns."""
    yield_thread(turns >= SPIN_TURNS)


@compiled
def wait_for(counters: Longs, index: int, value: int) -> None:
    """Until the counter has reached it."""
    turns = 0
    while atomic_load(counters, index) < value:
        back_off(turns)
        turns += 1
