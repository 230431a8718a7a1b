"""The rows of the trace, as compiled code writes them. Python takes them when it is next called."""

from kernelqp.arrays import Longs
from kernelqp.ipm.system import System
from kernelqp.runtime.bits import bits_of
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, call_back, checkpoint, elapsed

# A row is the fields of a `TraceRow`: two integers, and then doubles, which are held as their bits.
COLUMNS = 12
ROW_FORMAT = "qq10d"


@struct
class Recorder(Struct):
    """It numbers the steps of every run of a solve, in one sequence."""

    rows: Longs
    waiting: int  # the rows that Python has not taken
    count: int  # all so far
    iteration_limit: int
    is_at_limit: bool
    has_listener: bool
    # From the objective that is minimised to the user's.
    sign: float
    constant: float


@compiled
def record(recorder: Recorder, system: System) -> None:
    """Add the row of the system's step."""
    step, residuals, watch = system.step, system.residuals, system.kkt.watch
    row = recorder.rows[COLUMNS * recorder.waiting :]
    objective = recorder.sign * (residuals.objective + system.model.reduction.original.constant) + recorder.constant
    row[0], row[1] = recorder.count, step.outer
    recorder.count += 1
    recorder.waiting += 1
    for k, value in enumerate((step.mu, step.proximity, step.delta, step.primal_length, step.dual_length)):
        row[2 + k] = bits_of(value)
    for k, value in enumerate((objective, residuals.primal, residuals.dual, residuals.gap, elapsed(watch))):
        row[7 + k] = bits_of(value)
    if recorder.has_listener or len(row) == COLUMNS:
        call_back(watch.thread, watch.owner)


@compiled
def allow_step(recorder: Recorder, watch: Watch) -> None:
    """Ends in `LimitReached` unless there may be another step."""
    if recorder.count > recorder.iteration_limit:
        recorder.is_at_limit = True
        call_back(watch.thread, watch.owner)
    checkpoint(watch)
