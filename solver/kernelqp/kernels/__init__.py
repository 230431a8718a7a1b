"""Kernel functions: the interface, the fourteen that ship, and their lookup by name."""

from kernelqp.kernels.base import Kernel, Parameter

__all__ = ["Kernel", "Parameter"]
