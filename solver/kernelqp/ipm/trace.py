"""The rows of the trace, as compiled code writes them. Python takes them when it is next called."""

from kernelqp.ipm.system import System
from kernelqp.runtime.bits import bits_of
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.watch import Watch, call_back, checkpoint, elapsed

# A row is the fields of a `TraceRow`: two integers, and then doubles, which are held as their bits.
COLUMNS = 12
ROW_FORMAT = "qq10d"


@compiled
def record(system: System) -> None:
    """Add the row of the system's step."""
    step, residuals, watch = system.step, system.residuals, system.kkt.watch
    row = watch.rows[COLUMNS * watch.waiting :]
    objective = watch.sign * (residuals.objective + system.model.reduction.original.constant) + watch.constant
    row[0], row[1] = watch.steps, step.outer
    watch.steps += 1
    watch.waiting += 1
    for k, value in enumerate((step.mu, step.proximity, step.delta, step.primal_length, step.dual_length)):
        row[2 + k] = bits_of(value)
    for k, value in enumerate((objective, residuals.primal, residuals.dual, residuals.gap, elapsed(watch))):
        row[7 + k] = bits_of(value)
    if watch.has_listener or len(row) == COLUMNS:
        call_back(watch.thread, watch.owner)


@compiled
def allow_step(watch: Watch) -> None:
    """Ends in `LimitReached` unless there may be another step."""
    if watch.steps > watch.step_limit:
        watch.is_at_limit = True
        call_back(watch.thread, watch.owner)
    checkpoint(watch)
