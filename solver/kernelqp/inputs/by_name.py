"""Values by name, such as `row_upper={"risky": 0.8}`. They change some entries of a vector, and the rest stays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem, shortened
from kernelqp.inputs.boxing import is_empty, unboxed
from kernelqp.inputs.selection import indices_of
from kernelqp.inputs.vectors import INFINITE_BOUND, as_floats

_SIDES = ("row_lower", "row_upper")
# Each vector's names, and what null stands for in it.
_VECTORS = {
    "c": ("variable_names", None),
    "lower": ("variable_names", -math.inf),
    "upper": ("variable_names", math.inf),
    "row_lower": ("row_names", -math.inf),
    "row_upper": ("row_names", math.inf),
}


def in_full(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes to a problem with these fields, with a whole vector wherever they have values by name."""
    full = _with_b_as_sides(fields, changes) if isinstance(changes.get("b"), Mapping) else dict(changes)
    for field, (names, null) in _VECTORS.items():
        if isinstance(given := full.get(field), Mapping):
            values = numbers_by_name(field, given, null)
            full[field] = placed(field, values, fields.get(field, ()), fields.get(names))
    if isinstance(given := full.get("cone_offset"), Mapping):
        full["cone_offset"] = _with_first_entries(numbers_by_name("cone_offset", given, None), fields)
    return full


def _with_first_entries(values: Mapping[str, float], fields: Mapping[str, Any]) -> Floats:
    """A cone's value is the first entry of its offset, which is its limit."""
    offset, sizes = np.array(fields.get("cone_offset", ()), np.float64), np.array(fields.get("cone_sizes", ()), int)
    firsts = np.cumsum(sizes) - sizes
    offset[firsts[_places("cone_offset", values, fields.get("cone_names"))]] = list(values.values())
    return offset


def _with_b_as_sides(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The rows that `b` names become equalities."""
    others, b = dict(changes), numbers_by_name("b", changes["b"], None)
    _places("b", b, fields.get("row_names"))
    del others["b"]
    for side in _SIDES:
        given = changes.get(side, {})
        if not isinstance(given, Mapping) or not b.keys().isdisjoint(map(str, given)):
            message = f"b is short for row_lower = row_upper = b. If b is by name, {side} may only name other rows."
            raise InvalidProblem(message, "b")
        others[side] = {**given, **b}
    return others


def numbers_by_name(field: str, given: Mapping[Any, Any], null: float | None) -> dict[str, float]:
    """A key is a name even if it is a number, such as a year. None stands for `null`; with none, all are finite."""
    return {str(name): _number(field, str(name), value, null) for name, value in given.items()}


def _number(field: str, name: str, given: Any, null: float | None) -> float:
    value = None if is_empty(given) else unboxed(given)
    try:
        is_switch = isinstance(value, bool | np.bool_)
        number = math.nan if is_switch else float(as_floats(field, value, null).item())
    except ValueError:
        number = math.nan
    if math.isnan(number) or (null is None and abs(number) >= INFINITE_BOUND):
        wanted = "a finite number" if null is None else "a number, or null"
        raise InvalidProblem(f"{field}[{shortened(name)!r}] must be {wanted}.", field)
    return number


def placed(field: str, values: Mapping[str, float], rest: Any, names: Sequence[str] | None) -> Floats:
    """A copy of the vector `rest`, with each value in the place of its name."""
    vector = np.array(rest, dtype=np.float64)
    vector[_places(field, values, names)] = list(values.values())
    return vector


def _places(field: str, values: Mapping[str, float], names: Sequence[str] | None) -> list[int]:
    if values and not names:
        raise InvalidProblem(f"{field} is given by name, but the problem has no such names. Give a list.", field)
    return indices_of(field, list(values), len(names or ()), names)
