"""Convex quadratic programming by interior-point methods driven by kernel functions.

`__version__` and the names in `__all__` are the public surface. Every submodule is internal.
"""

from kernelqp.api import Solver, solve, solve_qp
from kernelqp.errors import InvalidProblem, KernelQPError, KernelQPWarning
from kernelqp.formats.files import read, write
from kernelqp.kernels import Kernel, Parameter
from kernelqp.kernels.conditions import check_kernel
from kernelqp.kernels.registry import make_kernel
from kernelqp.paper.examples import paper_example
from kernelqp.problem import Problem
from kernelqp.result import Result, Status, Trace, TraceRow

__version__ = "0.3.0"

__all__ = [
    "InvalidProblem",
    "Kernel",
    "KernelQPError",
    "KernelQPWarning",
    "Parameter",
    "Problem",
    "Result",
    "Solver",
    "Status",
    "Trace",
    "TraceRow",
    "check_kernel",
    "make_kernel",
    "paper_example",
    "read",
    "solve",
    "solve_qp",
    "write",
]
