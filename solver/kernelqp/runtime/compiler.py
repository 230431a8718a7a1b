"""Marks the functions that are compiled. `kernelqp_builder` makes one shared library of them all.

They are written in a small dialect of Python, which docs/architecture.md describes.
"""

import ctypes
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

from kernelqp.runtime import interpreter, library
from kernelqp.runtime.binding import bound
from kernelqp.runtime.structs import Struct

Function = TypeVar("Function", bound=Callable[..., Any])


class Marked(NamedTuple):
    """A function, and how it is compiled: as `exact`, `vectorised`, or the name of a primitive."""

    function: Callable[..., Any]
    kind: str

    @property
    def symbol(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}"

    @property
    def is_primitive(self) -> bool:
        return self.kind not in ("exact", "vectorised")


marked: dict[object, Marked] = {}
entries: set[str] = set()
never_inlined: set[str] = set()
# What a compiled function returns in the place of an exception.
OUT_OF_MEMORY, OUT_OF_RANGE, WRONG_ARRAY, PYTHON_RAISED = 2, 3, 4, 5

if library.INTERPRETED:
    interpreter.adapt_structs()


def primitive(kind: str) -> Callable[[Function], Function]:
    """Mark a function for which the builder writes the machine's own instructions. Its body serves the interpreter."""

    def mark(function: Function) -> Function:
        marked[function] = Marked(function, kind)
        if library.INTERPRETED:
            return cast(Function, interpreter.adapted(function, kind if marked[function].is_primitive else None))
        return function

    return mark


def compiled(function: Function) -> Function:
    """Its arithmetic is done in the order that it is written."""
    return primitive("exact")(function)


def vectorised(function: Function) -> Function:
    """Its sums may be reordered and fused. Infinities and NaN keep their meaning."""
    return primitive("vectorised")(function)


def out_of_line(function: Function) -> Function:
    """Keep this marked function out of its caller, which can then be small enough to go into its own."""
    never_inlined.add(f"{function.__module__}.{function.__name__}")
    return function


def entry(function: Function) -> Function:
    """Let Python call this function, which is `compiled` unless it is marked otherwise."""
    if library.INTERPRETED:
        return cast(Function, interpreter.as_entry(compiled(function)))
    mark, native = marked.pop(function, Marked(function, "exact")), None
    returned = function.__annotations__["return"]
    is_struct = isinstance(returned, type) and issubclass(returned, Struct)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal native
        native = native or bound(mark.symbol)
        if type(value := native(*arguments)) is tuple:
            raise _failure(*value)
        # A struct lies in an arena among the arguments, and may point to the others.
        return returned.at(value, arguments) if is_struct else value

    marked[call] = mark
    entries.add(mark.symbol)
    return cast(Function, call)


def _failure(status: int, site: int) -> Exception:
    if status == OUT_OF_MEMORY:
        return MemoryError("There is not enough memory to solve this.")
    if status == OUT_OF_RANGE:
        return IndexError(f"An index is out of range in {ctypes.string_at(site).decode()}.")
    if status == WRONG_ARRAY:
        return TypeError("Compiled code was given an array with elements of another size.")
    return ArithmeticError("Compiled code met a negative power of 0.")
