"""Tells whether options or data have changed, where they may hold arrays and sparse matrices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_PARTS_OF_CSC = ("shape", "indptr", "indices", "data")


def is_same(one: Any, other: Any) -> bool:
    """Matrices are CSC, as SciPy or a `Problem` holds them, and are the same only if they are stored alike."""
    if one is other:
        return True
    if hasattr(one, "indptr") and hasattr(other, "indptr"):
        return all(np.array_equal(getattr(one, part), getattr(other, part)) for part in _PARTS_OF_CSC)
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(is_same(one[key], other[key]) for key in one)
    if hasattr(one, "__array__") or hasattr(other, "__array__"):
        return np.array_equal(one, other)
    return bool(one == other)


def snapshot(value: Any) -> Any:
    """A copy that stays as it is when the caller changes the value in place."""
    if isinstance(value, Mapping):
        return {key: snapshot(entry) for key, entry in value.items()}
    return value.copy() if hasattr(value, "copy") else value
