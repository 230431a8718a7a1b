"""The command's exit codes."""

from enum import IntEnum


class Exit(IntEnum):
    OPTIMAL = 0
    NO_SOLUTION = 1
    BAD_INPUT = 2
    NO_VERDICT = 3
    FAILURE = 4


EXIT_CODES = (
    "Exit codes: 0 optimal; 1 infeasible, unbounded or nonconvex; 2 bad input; 3 a limit or a stall; "
    "4 the service or the machine failed."
)
