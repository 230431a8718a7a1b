"""Eight doubles that the processor works on at once."""

import operator

from kernelqp.arrays import Floats
from kernelqp.runtime.compiler import compiled, primitive

LANES = 8


class Lanes(tuple[float, ...]):
    """In the library they are one vector, or as few as the processor needs."""


@primitive("of_target")
def registers() -> int:
    """How many `Lanes` the processor holds at once."""
    return 32


@primitive("load_lanes")
def lanes_at(array: Floats, first: int) -> Lanes:
    return Lanes(array[first + i] for i in range(LANES))


@primitive("load_first_lanes")
def first_lanes(array: Floats) -> Lanes:
    """With zeros beyond the array's end."""
    return Lanes(array[i] if i < len(array) else 0.0 for i in range(LANES))


@primitive("store_lanes")
def set_lanes(array: Floats, first: int, values: Lanes) -> None:
    for i, value in enumerate(values):
        array[first + i] = value


@primitive("lane")
def lane(values: Lanes, index: int) -> float:
    return values[index]


@primitive("broadcast")
def broadcast(value: float) -> Lanes:
    """The value in every lane."""
    return Lanes([value] * LANES)


@primitive("fadd")
def plus(a: Lanes, b: Lanes) -> Lanes:
    return Lanes(map(operator.add, a, b))


@primitive("fsub")
def minus(a: Lanes, b: Lanes) -> Lanes:
    return Lanes(map(operator.sub, a, b))


@primitive("fmul")
def times(a: Lanes, b: Lanes) -> Lanes:
    return Lanes(map(operator.mul, a, b))


@primitive("sizes")
def sizes(values: Lanes) -> Lanes:
    return Lanes(map(abs, values))


@primitive("sum_lanes")
def total(values: Lanes) -> float:
    return sum(values)


@compiled
def set_first_lanes(array: Floats, values: Lanes) -> None:
    """As many as the array has room for."""
    if len(array) >= LANES:
        set_lanes(array, 0, values)
        return
    for i in range(LANES - 1):
        if i < len(array):
            array[i] = lane(values, i)
