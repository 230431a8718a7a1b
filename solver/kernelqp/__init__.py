"""Convex quadratic programming by interior-point methods driven by kernel functions.

The names in `__all__` are the public surface. Every submodule is internal.
"""

from kernelqp.errors import InvalidProblem, KernelQPError
from kernelqp.problem import Problem
from kernelqp.result import Result, Status, Trace, TraceRow

__all__ = [
    "InvalidProblem",
    "KernelQPError",
    "Problem",
    "Result",
    "Status",
    "Trace",
    "TraceRow",
]
