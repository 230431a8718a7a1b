"""Reads the vectors of a problem from whatever the caller holds them in."""

import math
from typing import Any

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.indices import require_sound

# Modelling tools write "no bound" as 1e20 or 1e30.
INFINITE_BOUND = 1e20
DOUBLE = np.dtype(np.float64)
DECIMAL_COMMA = "It has a comma, which may be a decimal comma or a thousands separator. Write numbers like 1234.5."


def position(field: str, index: tuple[Any, ...]) -> str:
    """An entry's name in a message, such as `Q[0,2]`."""
    return f"{field}[{','.join(str(i) for i in index)}]" if index else field


def as_floats(field: str, value: Any, missing: float | None = None) -> Floats:
    """A new float array of the value's shape. `None` stands for `missing`, where there is one."""
    if type(value) is np.ndarray and value.dtype == DOUBLE:
        return value.copy()
    if type(value) is float or (value is None and missing is not None):
        return np.array(missing if value is None else value)
    if hasattr(value, "toarray"):
        require_sound(field, value)
        value = value.toarray()
    elif hasattr(value, "mask") and np.ma.isMaskedArray(value):
        value = value.tolist()
    elif type(value) is list and any(np.ma.isMaskedArray(row) for row in _arrays_in(value)):
        value = [row.tolist() if np.ma.isMaskedArray(row) else row for row in value]
    if missing is not None and (value is None or type(value) is list):
        value = missing if value is None else [missing if entry is None else entry for entry in value]
    try:
        # NumPy would widen every entry to the length of the longest text.
        array = np.asarray(value, dtype=object if _holds_text(value) else None)
    except ValueError:
        raise InvalidProblem(f"The rows of {field} differ in length. Give each the same length.", field) from None
    if array.dtype.kind in "fiub":
        return np.array(array, dtype=np.float64, order="C")
    if array.ndim > 2:
        raise InvalidProblem(f"{field} has shape {array.shape}. It must hold numbers.", field)
    floats = np.empty(array.size)
    for k, entry in enumerate(array.astype(object).flat):
        try:
            # Python would read the text 1_0 as 10.
            if isinstance(entry, complex) or (isinstance(entry, str) and "_" in entry):
                raise TypeError
            floats[k] = float(missing if entry is None and missing is not None else entry)
        except OverflowError:
            floats[k] = math.inf if entry > 0 else -math.inf
        except (TypeError, ValueError):
            raise _not_a_number(field, np.unravel_index(k, array.shape), entry) from None
    return floats.reshape(array.shape)


def _arrays_in(entries: list[Any]) -> list[Any]:
    """Those that are not plain. Telling by the set of their types is quick on a long list."""
    return [] if set(map(type, entries)) <= {float, int, list, type(None)} else entries


def _holds_text(value: Any) -> bool:
    if type(value) is not list:
        return False
    kinds = set(map(type, value))
    return str in kinds or (list in kinds and any(str in map(type, row) for row in value if type(row) is list))


def _not_a_number(field: str, index: tuple[Any, ...], entry: Any) -> InvalidProblem:
    if isinstance(entry, list):
        return InvalidProblem(f"The rows of {field} differ in length. Give each the same length.", field)
    if isinstance(entry, dict) and not index:
        return InvalidProblem(f"{field} is a dict. Give a list, or build with Problem.from_pandas.", field)
    found = "null" if entry is None else "text" if isinstance(entry, str) else f"a {type(entry).__name__}"
    advice = DECIMAL_COMMA if isinstance(entry, str) and "," in entry else "It must be a real number."
    return InvalidProblem(f"{position(field, index)} is {found}. {advice}", field)


def is_like(value: Any, vector: Floats) -> bool:
    """Whether it is an array of doubles with the same shape."""
    return type(value) is np.ndarray and value.shape == vector.shape and value.dtype == vector.dtype


def require_finite(field: str, array: Floats) -> None:
    """Refuses a NaN or an infinity, by its position."""
    finite = np.isfinite(array)
    if np.count_nonzero(finite) < finite.size:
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


def read_vector(field: str, value: Any, missing: float | None = None) -> Floats:
    """The same, for one that is about to be copied: it may be the caller's own array."""
    is_plain = type(value) is np.ndarray and value.dtype is DOUBLE and value.ndim == 1
    return value if is_plain else as_vector(field, value, missing)


def as_bound(field: str, value: Any, missing: float | None) -> Floats:
    """A vector of bounds, or one for all, with huge magnitudes made infinite."""
    require_no_nan(field, bound := as_vector(field, value, missing))
    return huge_made_infinite(bound)


def require_no_nan(field: str, bound: Floats) -> None:
    if np.count_nonzero(nan := np.isnan(bound)):
        where = position(field, np.unravel_index(np.argmax(nan), bound.shape))
        raise InvalidProblem(f"{where} is NaN. Give a number, or null for no bound.", field)


def huge_made_infinite(bounds: Floats) -> Floats:
    """In place."""
    return np.multiply(bounds, math.inf, out=bounds, where=np.abs(bounds) >= INFINITE_BOUND)


def sized(field: str, vector: Floats, size: int, reason: str) -> Floats:
    """The vector with `size` entries; `reason` says where that size comes from."""
    if vector.ndim == 0:
        return np.full(size, vector)
    if len(vector) != size:
        raise InvalidProblem(f"{field} has {len(vector)} entries but {reason}. The sizes must agree.", field)
    return vector
