"""What an explanation, or an analysis of the optima, needs of the solver."""

from typing import Protocol

from kernelqp.problem import Problem
from kernelqp.result import Result, Status

# Members are tested to the default tolerances, whatever the user's are.
USUAL = 1e-8
# The linear programs are solved further, so that a zero can be told from a small number…
PRECISE = 1e-10
# …and one that stalls short of that is still of use within this.
USABLE = 1e-7


class Trials(Protocol):
    """Solves under the limits of the solve that they serve. Any method may raise to end the work."""

    def solve(self, problem: Problem, tolerance: float, *, warm: bool = False, vertex: bool = False) -> Result:
        """A warm solve starts from the last one, as a `Solver` does."""

    def solve_as_asked(self, problem: Problem) -> Result:
        """To the user's tolerances."""

    def show(self, members: int) -> None:
        """Add the last solve's last row to the trace, with the size of the conflict so far."""


def is_usable(result: Result) -> bool:
    return result.status == Status.OPTIMAL or (result.accuracy is not None and result.accuracy <= USABLE)
