"""Reads the vectors of a problem from whatever the caller holds them in."""

import math
from typing import Any

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem, shortened

# Modelling tools write "no bound" as 1e20 or 1e30.
INFINITE_BOUND = 1e20


def position(field: str, index: tuple[Any, ...]) -> str:
    """An entry's name in a message, such as `Q[0,2]`."""
    return f"{field}[{','.join(str(i) for i in index)}]" if index else field


def as_floats(field: str, value: Any, missing: float | None = None) -> Floats:
    """A new float array of the value's shape. `None` stands for `missing`, where there is one."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if np.ma.isMaskedArray(value):
        value = value.tolist()
    try:
        array = np.asarray(value)
    except ValueError:
        raise InvalidProblem(f"The rows of {field} differ in length. Give each the same length.", field) from None
    if array.dtype.kind in "fiub":
        return np.array(array, dtype=np.float64, order="C")
    array = np.asarray(value, dtype=object)
    floats = np.empty(array.shape)
    for index, entry in np.ndenumerate(array):
        try:
            if isinstance(entry, complex):
                raise TypeError
            floats[index] = float(missing if entry is None and missing is not None else entry)
        except OverflowError:
            floats[index] = math.inf if entry > 0 else -math.inf
        except (TypeError, ValueError):
            shown = "null" if entry is None else shortened(repr(entry))
            raise InvalidProblem(f"{position(field, index)} is {shown}. It must be a real number.", field) from None
    return floats


def require_finite(field: str, array: Floats) -> None:
    """Refuses a NaN or an infinity, by its position."""
    finite = np.isfinite(array)
    if not finite.all():
        index = np.unravel_index(np.argmin(finite), array.shape)
        raise not_finite(field, index, array[index])


def not_finite(field: str, index: tuple[Any, ...], value: float) -> InvalidProblem:
    """The error for a coefficient that is NaN or infinite."""
    shown = "NaN" if math.isnan(value) else "infinite"
    return InvalidProblem(f"{position(field, index)} is {shown}. Every coefficient must be a finite number.", field)


def as_vector(field: str, value: Any, missing: float | None = None) -> Floats:
    """A vector, or a single number with no dimension. One row or one column counts as a vector."""
    array = as_floats(field, value, missing)
    if array.ndim == 2 and (1 in array.shape or array.size == 0):
        return array.ravel()
    if array.ndim > 1:
        raise InvalidProblem(f"{field} has shape {array.shape}. It must be a flat list of numbers.", field)
    return array


def as_bound(field: str, value: Any, missing: float | None) -> Floats:
    """A vector of bounds, or one for all, with huge magnitudes made infinite."""
    bound = as_vector(field, value, missing)
    if not np.abs(bound).max(initial=0.0) < INFINITE_BOUND:
        if (nan := np.isnan(bound)).any():
            where = position(field, np.unravel_index(np.argmax(nan), bound.shape))
            raise InvalidProblem(f"{where} is NaN. Give a number, or null for no bound.", field)
        np.multiply(bound, math.inf, out=bound, where=np.abs(bound) >= INFINITE_BOUND)
    return bound


def sized(field: str, vector: Floats, size: int, reason: str) -> Floats:
    """The vector with `size` entries; `reason` says where that size comes from."""
    if vector.ndim == 0:
        return np.full(size, vector)
    if len(vector) != size:
        raise InvalidProblem(f"{field} has {len(vector)} entries but {reason}. The sizes must agree.", field)
    return vector
