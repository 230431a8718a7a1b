"""How long work is stopped. Compiled code reads the clock itself, and calls Python only when there is something to do.

Python then runs the handlers of any signals, and may raise. That exception unwinds the compiled callers, and comes out
of the entry. So no checkpoint may be passed while tasks are on offer to other threads.
"""

import ctypes
import math

from kernelqp.arrays import Longs
from kernelqp.errors import ProblemTooLarge
from kernelqp.result import Status
from kernelqp.runtime.compiler import compiled, entry, primitive
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.supervision import Supervision
from kernelqp.runtime.system import read_clock

# Seconds between calls, so that Ctrl-C seems immediate. Each call may have to wait 5 ms for the interpreter's lock.
INTERVAL = 0.1
_this_thread = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_Get", ctypes.pythonapi))


class LimitReached(Exception):
    """Ends the solve from wherever it is."""

    def __init__(self, status: Status) -> None:
        self.status = status


@struct
class Watch(Struct):
    """The limits and the progress of one solve, on the thread that runs it."""

    thread: int  # Python's state of that thread
    owner: int  # this object's `id`
    started: float
    due: float  # the seconds at which Python is next called
    memory_limit: float
    memory_need: float
    # The steps of every run are numbered in one sequence, each with a row of the trace.
    steps: int
    step_limit: int
    is_at_limit: bool
    rows: Longs
    waiting: int  # the rows that Python has not taken
    has_listener: bool
    # From the objective that is minimised to the user's.
    sign: float
    constant: float

    def __init__(self, caller: Supervision, time_limit: float | None = None) -> None:
        self._caller, self._time_limit = caller, time_limit or math.inf
        self.thread, self.owner, self.due = _this_thread(), id(self), min(INTERVAL, self._time_limit)
        self.memory_limit = math.inf if caller.memory_limit is None else caller.memory_limit
        self.started = elapsed(self)

    def attend(self) -> None:
        """Let the caller stop the solve, and stop it if it is out of memory or time."""
        if (need := self.memory_need) > self.memory_limit:
            self.memory_need = 0.0
            raise ProblemTooLarge(
                f"Solving this problem would take about {need / 1e6:,.1f} MB of memory, "
                f"and the limit is {self.memory_limit / 1e6:,.1f} MB."
            )
        if self._caller.checkpoint:
            self._caller.checkpoint()
        if (seconds := elapsed(self)) > self._time_limit:
            raise LimitReached(Status.TIME_LIMIT)
        self.due = min(seconds + INTERVAL, self._time_limit)


@primitive("call_back")
def call_back(thread: int, owner: int) -> None:
    """Call the method `attend` of the Python object with this `id`."""
    ctypes.cast(owner, ctypes.py_object).value.attend()


@entry
def elapsed(watch: Watch) -> float:
    return read_clock() - watch.started


@compiled
def checkpoint(watch: Watch) -> None:
    """A place where the work may be stopped."""
    if elapsed(watch) > watch.due:
        call_back(watch.thread, watch.owner)


@compiled
def require_memory(watch: Watch, need: float) -> None:
    """Ends in `ProblemTooLarge` if the solve may not take this many bytes."""
    if need > watch.memory_limit:
        watch.memory_need = need
        call_back(watch.thread, watch.owner)
