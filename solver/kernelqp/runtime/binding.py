"""Makes a built-in function of each entry's gate. A call through `ctypes` would take several times as long.

The library names nothing of Python's, so that it links alike for every system. It is handed what it needs of the stable
API, as a table.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from kernelqp.runtime import library

TABLE = "kernelqp.python_api"
PYTHON_API = (
    "PyArg_ParseTuple",
    "PyBuffer_Release",
    "PyEval_SaveThread",
    "PyEval_RestoreThread",
    "PyBool_FromLong",
    "Py_BuildValue",
    "PyObject_CallMethod",
    "Py_DecRef",
)
_METH_VARARGS = 1


class _Method(ctypes.Structure):
    """Python's `PyMethodDef`."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def gate_of(symbol: str) -> str:
    """The symbol of the function through which Python calls this entry."""
    return f"{symbol}.gate"


def bound(symbol: str) -> Callable[..., Any]:
    """It returns the entry's value, a struct's address, or for a failure the tuple of its status and its site."""
    method = _Method(symbol.encode(), _address(_connected()[gate_of(symbol)]), _METH_VARARGS)
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.POINTER(_Method), ctypes.py_object, ctypes.c_void_p)
    # As the function's `self`, its description lasts as long as it does.
    function: Callable[..., Any] = prototype(("PyCFunction_NewEx", ctypes.pythonapi))(method, method, None)
    return function


@cache
def _connected() -> Any:
    """The library, with its table filled in."""
    loaded: Any = library.load()
    table = (ctypes.c_void_p * len(PYTHON_API)).in_dll(loaded, TABLE)
    table[:] = [_address(ctypes.pythonapi[name]) for name in PYTHON_API]
    return loaded


def _address(function: Any) -> int | None:
    return ctypes.cast(function, ctypes.c_void_p).value
