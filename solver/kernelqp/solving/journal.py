"""The trace of one solve, and its limits on time and iterations."""

import ctypes
import struct

from kernelqp.ipm.trace import COLUMNS, ROW_FORMAT
from kernelqp.options import Options
from kernelqp.problem import Problem
from kernelqp.result import Status, Timings, Trace, TraceRow, new_row, restarted
from kernelqp.runtime.supervision import Supervision
from kernelqp.runtime.watch import LimitReached, Watch, elapsed

# Compiled code hands over its rows when it has this many.
ROWS_AT_ONCE = 32
_ROW = struct.Struct(ROW_FORMAT)
_ROOM = ctypes.sizeof(Watch)


class Journal(Watch):
    """Python's side of the watch. The rows that are waiting lie within it."""

    _fields_ = (("_room", ctypes.c_byte * (ROWS_AT_ONCE * _ROW.size)),)

    def __init__(self, problem: Problem, options: Options, caller: Supervision) -> None:
        Watch.__init__(self, caller, options.time_limit)
        self._restart, self.trace = "", Trace()
        self.rows_address, self.rows_length = ctypes.addressof(self) + _ROOM, COLUMNS * ROWS_AT_ONCE
        self.step_limit = options.iteration_limit(len(problem.c) + len(problem.row_lower))
        self.has_listener = caller.on_row is not None
        self.sign, self.constant = -1.0 if problem.sense == "maximize" else 1.0, problem.c0

    @property
    def iterations(self) -> int:
        return max(self.steps - 1, 0)

    def attend(self) -> None:
        self.take_rows()
        if self.is_at_limit:
            self.is_at_limit = False
            raise LimitReached(Status.ITERATION_LIMIT)
        super().attend()

    def announce(self, restart: str) -> None:
        """The next row starts a new run, for this reason."""
        self.take_rows()
        self._restart = restart if self.trace else ""

    def take_rows(self) -> None:
        """Add those that compiled code has written, and show them to the caller."""
        if count := self.waiting:
            written, self.waiting = bytes(self)[_ROOM : _ROOM + count * _ROW.size], 0
            rows = list(map(new_row, _ROW.iter_unpack(written)))
            if self._restart:
                rows[0], self._restart = restarted(rows[0], self._restart), ""
            self._add(rows)

    def repeat(self, row: TraceRow) -> None:
        """Add a row of another solve as the next of this one."""
        self.steps += 1
        self._add([row._replace(iteration=len(self.trace), seconds=elapsed(self))])

    def _add(self, rows: list[TraceRow]) -> None:
        self.trace += rows
        if self._caller.on_row is not None:
            for row in rows:
                self._caller.on_row(row)

    def timings(self) -> Timings:
        total = elapsed(self)
        setup = self.trace[0].seconds if self.trace else total
        return Timings(setup, total - setup, total)
