"""Marks the functions that are compiled. `kernelqp_builder` makes one shared library of them all.

They are written in a small dialect of Python, which docs/architecture.md describes.
"""

import ctypes
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

from kernelqp.runtime import interpreter, library
from kernelqp.runtime.structs import ELEMENTS, SCALARS, address_of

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
OUT_OF_MEMORY, OUT_OF_RANGE = 2, 3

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
    mark, native, site = marked.pop(function, Marked(function, "exact")), None, ctypes.c_char_p()
    *parameters, returned = function.__annotations__.values()
    place, is_scalar = SCALARS.get(returned, ctypes.c_void_p), returned in SCALARS
    where = ctypes.addressof(site)
    arrays = [(k, ELEMENTS[kind]) for k, kind in enumerate(parameters) if kind in ELEMENTS][::-1]

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal native
        native, value, words = native or _native(mark, place, parameters), place(), arguments
        for k, dtype in arrays:
            words = (*words[:k], address_of(arguments[k], dtype), len(arguments[k]), *words[k + 1 :])
        if status := native(value, where, *words):
            raise _failure(status, site)
        if is_scalar:
            return value.value
        # A struct lies in an arena among the arguments, and may point to the others.
        return None if returned is None else returned.at(value.value, arguments)

    marked[call] = mark
    entries.add(mark.symbol)
    return cast(Function, call)


def _native(mark: Marked, place: Any, parameters: list[Any]) -> Callable[..., int]:
    """By Numba's convention a function takes a place for its value and one for an exception, and returns a status."""
    kinds = [ctypes.POINTER(place), ctypes.c_void_p]
    for kind in parameters:
        kinds += [ctypes.c_void_p, ctypes.c_int64] if kind in ELEMENTS else [SCALARS.get(kind) or ctypes.POINTER(kind)]
    return ctypes.CFUNCTYPE(ctypes.c_int, *kinds)((mark.symbol, cast(ctypes.CDLL, library.load())))


def _failure(status: int, site: ctypes.c_char_p) -> Exception:
    if status == OUT_OF_MEMORY:
        return MemoryError("There is not enough memory to solve this.")
    if status == OUT_OF_RANGE:
        return IndexError(f"An index is out of range in {(site.value or b'').decode()}.")
    return ArithmeticError("Compiled code met a negative power of 0.")
