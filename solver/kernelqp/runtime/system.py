"""What compiled code asks of the operating system. A library keeps only the branches for its own."""

import time

from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.machine import SYSTEM, SYSTEMS
from kernelqp.runtime.structs import Struct, struct

LINUX, WINDOWS = SYSTEMS.index("linux"), SYSTEMS.index("windows")
# Linux's flags.
_MADV_HUGEPAGE, _READ_WRITE, _PRIVATE_ZEROS = 14, 0x3, 0x22
# The clock that never goes back, on Linux and on macOS.
_MONOTONIC, _UPTIME = 1, 8


@primitive("of_target")
def _system() -> int:
    """That for which the library is built."""
    return SYSTEMS.index(SYSTEM)


@primitive("external")
def malloc(size: int) -> int:
    raise NotImplementedError


@primitive("external")
def calloc(count: int, size: int) -> int:
    raise NotImplementedError


@primitive("external")
def free(address: int) -> None:
    raise NotImplementedError


@primitive("external")
def mmap(address: int, size: int, protection: int, flags: int, file: int, offset: int) -> int:
    raise NotImplementedError


@primitive("external")
def munmap(address: int, size: int) -> None:
    raise NotImplementedError


@primitive("external")
def madvise(address: int, size: int, advice: int) -> None:
    raise NotImplementedError


@compiled
def new_pages(size: int) -> int:
    """On Linux straight from the system, as the C library would keep hundreds of megabytes once they were freed."""
    if _system() != LINUX:
        return calloc(1, size)
    address = mmap(0, size, _READ_WRITE, _PRIVATE_ZEROS, -1, 0)
    if address == -1:
        return 0
    madvise(address, size, _MADV_HUGEPAGE)  # such pages are far quicker to fault in and to look up
    return address


@compiled
def free_pages(address: int, size: int) -> None:
    if _system() == LINUX:
        munmap(address, size)
    else:
        free(address)


@struct
class Reading(Struct):
    """Room for what the system says of the time."""

    whole: int
    nanoseconds: int


@primitive("on_stack")
def _new_reading() -> Reading:
    """It lasts until the caller returns."""
    return Reading()


@primitive("external")
def clock_gettime(clock: int, reading: Reading) -> None:
    reading.whole, reading.nanoseconds = divmod(time.perf_counter_ns(), 10**9)


@primitive("external")
def QueryPerformanceCounter(reading: Reading) -> None:
    reading.whole = time.perf_counter_ns()


@primitive("external")
def QueryPerformanceFrequency(reading: Reading) -> None:
    reading.whole = 10**9


@compiled
def read_clock() -> float:
    """Seconds since some moment."""
    reading = _new_reading()
    if _system() == WINDOWS:
        QueryPerformanceCounter(reading)
        ticks = reading.whole
        QueryPerformanceFrequency(reading)
        return ticks / reading.whole
    clock_gettime(_MONOTONIC if _system() == LINUX else _UPTIME, reading)
    return reading.whole + reading.nanoseconds / 1e9


@primitive("external")
def Sleep(milliseconds: int) -> None:
    time.sleep(milliseconds / 1e3)


@primitive("external")
def usleep(microseconds: int) -> None:
    time.sleep(microseconds / 1e6)


@primitive("external")
def sched_yield() -> None:
    time.sleep(0)


@compiled
def yield_thread(sleeps: bool) -> None:
    """Let other threads run, and perhaps sleep for the shortest useful time."""
    if _system() == WINDOWS:
        Sleep(int(sleeps))
    elif sleeps:
        usleep(100)
    else:
        sched_yield()
