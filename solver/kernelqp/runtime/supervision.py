"""What a caller that runs many solves, such as a worker, can watch and bound."""

from collections.abc import Callable
from typing import NamedTuple

from kernelqp.result import TraceRow


class Supervision(NamedTuple):
    """Hooks into one solve. An exception from either function abandons the solve and passes through."""

    # Called with each row of the trace as it is made.
    on_row: Callable[[TraceRow], object] | None = None
    # Called about ten times a second, and after each row if there is an `on_row`.
    checkpoint: Callable[[], object] | None = None
    # Bytes. A solve predicted to need more raises ProblemTooLarge before its factor is allocated.
    memory_limit: float | None = None
