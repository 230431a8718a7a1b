"""The trace of one solve, and its limits on time and iterations."""

import struct

import numpy as np

from kernelqp.ipm.trace import COLUMNS, ROW_FORMAT, Recorder
from kernelqp.options import Options
from kernelqp.problem import Problem
from kernelqp.result import Status, Timings, Trace, TraceRow, new_row, restarted
from kernelqp.runtime.supervision import Supervision
from kernelqp.runtime.watch import LimitReached, Watch, elapsed

# Compiled code hands over its rows when it has this many.
ROWS_AT_ONCE = 32
_ROW = struct.Struct(ROW_FORMAT)


class Journal(Watch):
    """Python's side of the recorder."""

    def __init__(self, problem: Problem, options: Options, caller: Supervision) -> None:
        super().__init__(caller, options.time_limit)
        self._rows, self._restart, self.trace = np.empty(COLUMNS * ROWS_AT_ONCE, np.int64), "", Trace()
        self.recorder = recorder = Recorder(rows=self._rows)
        recorder.iteration_limit = options.iteration_limit(problem.n + problem.m)
        recorder.has_listener = bool(caller.on_row)
        recorder.sign, recorder.constant = -1.0 if problem.sense == "maximize" else 1.0, problem.c0

    @property
    def iterations(self) -> int:
        return max(self.recorder.count - 1, 0)

    def objective(self, minimised: float) -> float:
        """The objective in the user's sense, with its constant."""
        return self.recorder.sign * minimised + self.recorder.constant

    def attend(self) -> None:
        self.take_rows()
        if self.recorder.is_at_limit:
            self.recorder.is_at_limit = False
            raise LimitReached(Status.ITERATION_LIMIT)
        super().attend()

    def announce(self, restart: str) -> None:
        """The next row starts a new run, for this reason."""
        self.take_rows()
        self._restart = restart if self.trace else ""

    def take_rows(self) -> None:
        """Add those that compiled code has written, and show them to the caller."""
        if count := self.recorder.waiting:
            rows, self.recorder.waiting = list(map(new_row, _ROW.iter_unpack(self._rows[: COLUMNS * count].data))), 0
            if self._restart:
                rows[0], self._restart = restarted(rows[0], self._restart), ""
            self._add(rows)

    def repeat(self, row: TraceRow) -> None:
        """Add a row of another solve as the next of this one."""
        self.recorder.count += 1
        self._add([row._replace(iteration=len(self.trace), seconds=elapsed(self))])

    def _add(self, rows: list[TraceRow]) -> None:
        self.trace += rows
        if self._caller.on_row:
            for row in rows:
                self._caller.on_row(row)

    def timings(self) -> Timings:
        total = elapsed(self)
        setup = self.trace[0].seconds if self.trace else total
        return Timings(setup, total - setup, total)
