"""Runs compiled functions as the Python that they are, so that a debugger, `print` and coverage see them.

While an entry runs, its arrays and its structs' fields behave as in the library: an integer is read as Python's, so it
does not overflow at 32 bits; a float as NumPy's, which may be divided by zero; and an index is never negative.
"""

import ctypes
import math
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import wraps
from types import SimpleNamespace
from typing import Any, get_args

import numpy as np

from kernelqp.runtime.structs import ELEMENTS, Struct

_is_inside = ContextVar("is_inside", default=False)
# A primitive is one instruction, which no other thread can divide.
_indivisible = threading.RLock()
# These give infinity or NaN, as C's do, where Python's would raise.
_LENIENT = {name: getattr(np, name) for name in ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "pow")}
_MATH = SimpleNamespace(**vars(math) | _LENIENT)


class Span:
    """An array or a list of structs, as compiled code has it. A debugger finds the entries in `items`."""

    def __init__(self, items: Any) -> None:
        self.items = items

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            item = self.items[self._checked(index)]
            return item.item() if isinstance(item, np.integer | np.bool_) else item
        if not 0 <= (index.start or 0) <= min(len(self), len(self) if index.stop is None else index.stop):
            raise IndexError(f"{index.start}:{index.stop} is no slice of {len(self)} entries.")
        return Span(self.items[index])

    def __setitem__(self, index: int, value: Any) -> None:
        self.items[self._checked(index)] = value

    def _checked(self, index: int) -> int:
        if not 0 <= index < len(self):
            raise IndexError(f"{index} is no index of {len(self)} entries.")
        return index

    def __repr__(self) -> str:
        return repr(self.items)


def _inward(value: Any) -> Any:
    if isinstance(value, np.ndarray | list):
        return Span(value)
    return np.float64(value) if isinstance(value, float) else value


def _outward(value: Any) -> Any:
    if isinstance(value, Span):
        return value.items
    return value.item() if isinstance(value, np.generic) else value


def adapted(function: Callable[..., Any], primitive: str | None) -> Callable[..., Any]:
    """One that is no primitive stays as it is, so that tracebacks and debuggers show nothing else."""
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _MATH
    if primitive == "call_back":
        return _as_call_back(function)
    return _as_primitive(function, primitive) if primitive else function


def as_entry(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any) -> Any:
        if _is_inside.get():
            return function(*arguments)
        token = _is_inside.set(True)
        try:
            with np.errstate(all="ignore"):
                return _outward(function(*map(_inward, arguments)))
        finally:
            _is_inside.reset(token)

    return call


def _as_call_back(function: Callable[..., Any]) -> Callable[..., Any]:
    """What it calls is ordinary Python again."""

    @wraps(function)
    def call(*arguments: Any) -> None:
        token = _is_inside.set(False)
        try:
            function(*arguments)
        finally:
            _is_inside.reset(token)

    return call


def _as_primitive(function: Callable[..., Any], kind: str) -> Callable[..., Any]:
    """Its body says what it does. An allocator needs none, and takes its memory from Python and not from the arena."""
    returned = function.__annotations__["return"]

    def allocate(_arena: object, count: int) -> Any:
        if returned in ELEMENTS:
            return np.zeros(count, ELEMENTS[returned])
        return [get_args(returned)[0]() for _ in range(count)]

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with _indivisible:
            return _inward((allocate if kind == "allocator" else function)(*arguments))

    return call


def _get_field(owner: Struct, name: str) -> Any:
    value = ctypes.Structure.__getattribute__(owner, name)
    return _inward(value) if _is_inside.get() else value


def _set_field(owner: Struct, name: str, value: Any) -> None:
    if name in owner.references:
        owner.assign(name, _outward(value))
    else:
        ctypes.Structure.__setattr__(owner, name, _outward(value))


def adapt_structs() -> None:
    Struct.__getattribute__, Struct.__setattr__ = _get_field, _set_field  # type: ignore[method-assign, assignment]
