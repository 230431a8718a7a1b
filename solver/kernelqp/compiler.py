"""How the loops over entries are compiled.

Numba's cache notices a change only in a function's own file, so a compiled function calls no compiled function of
another file. Index arrays are unsigned wherever they can be, which spares each access the test for a negative index.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Sums may be reordered and fused, so that they vectorise; infinities and NaN keep their meaning.
_REORDER = {"reassoc", "contract"}


def compiled(function: Function) -> Function:
    """Compile a function that allocates arrays."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def loop(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counts on its arrays and slices."""
    return cast(Function, numba.njit(**_OPTIONS, _nrt=False)(function))


def vector_loop(function: Function) -> Function:
    """Like `loop`, for arithmetic whose order does not matter."""
    return cast(Function, numba.njit(**_OPTIONS, _nrt=False, fastmath=_REORDER)(function))


def inlined(function: Function) -> Function:
    """Like `vector_loop`, for a helper that is called too often to pay for a call."""
    options = {"_nrt": False, "fastmath": _REORDER, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function))


@cache
def _announce() -> None:
    logging.getLogger("kernelqp").warning("Compiling the solver. This happens once and takes about half a minute.")


def _on_compile(_listener: object, started: Any) -> None:
    if started.data["dispatcher"].py_func.__module__.startswith("kernelqp."):
        _announce()


# Numba sends this event only when its cache has no code for the function.
_Announcer = type("_Announcer", (event.Listener,), {"on_start": _on_compile, "on_end": lambda *_: None})
event.register("numba:compile", _Announcer())
