"""Eight doubles that the processor works on at once."""

from kernelqp.arrays import Floats
from kernelqp.runtime.compiler import compiled, primitive

LANES = 8


class Lanes:
    """Only compiled code has these."""


@primitive("load_lanes")
def lanes_at(array: Floats, first: int) -> Lanes:
    raise NotImplementedError


@primitive("store_lanes")
def set_lanes(array: Floats, first: int, values: Lanes) -> None:
    raise NotImplementedError


@primitive("lane")
def lane(values: Lanes, index: int) -> float:
    raise NotImplementedError


@primitive("broadcast")
def broadcast(value: float) -> Lanes:
    """The value in every lane."""
    raise NotImplementedError


@primitive("fadd")
def plus(a: Lanes, b: Lanes) -> Lanes:
    raise NotImplementedError


@primitive("fsub")
def minus(a: Lanes, b: Lanes) -> Lanes:
    raise NotImplementedError


@primitive("fmul")
def times(a: Lanes, b: Lanes) -> Lanes:
    raise NotImplementedError


@compiled
def set_first_lanes(array: Floats, values: Lanes) -> None:
    """As many as the array has room for."""
    if len(array) >= LANES:
        set_lanes(array, 0, values)
        return
    for i in range(LANES - 1):
        if i < len(array):
            array[i] = lane(values, i)
