"""Fields that hold many numbers. Their entries are checked in bulk, here and in `Problem`, never one model each."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from kernelqp.errors import InvalidProblem
from kernelqp.inputs.boxing import with_nulls

_NUMBER = {"type": "number"}
_BOUND: dict[str, Any] = {"anyOf": [_NUMBER, {"type": "string", "enum": ["inf", "-inf"]}, {"type": "null"}]}


def plain_numbers(value: Any, info: ValidationInfo) -> Any:
    """Refuse true and false, which NumPy would read as 1 and 0, and objects and deep lists."""
    if isinstance(value, np.ndarray):
        return value
    if hasattr(value, "to_numpy"):
        return value.to_numpy()
    entries = value if isinstance(value, list | tuple) else [value]
    kinds = set(map(type, entries))
    if kinds & {list, tuple}:
        kinds -= {list, tuple}
        kinds.update(*(map(type, row) for row in entries if isinstance(row, list | tuple)))
    field = info.field_name or ""
    if bool in kinds:
        raise InvalidProblem(f"{field} holds true or false. It must hold numbers.", field)
    if any(issubclass(kind, dict | list | tuple | bytes) for kind in kinds):
        raise InvalidProblem(f"{field} holds an object, raw bytes or a list within a row. It must hold numbers.", field)
    return value


def _as_lists(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _plain_bounds(value: Any, info: ValidationInfo) -> Any:
    return plain_numbers(with_nulls(value), info)


def _numbers(schema: dict[str, Any], check: Callable[[Any, ValidationInfo], Any] = plain_numbers) -> tuple[Any, ...]:
    return PlainValidator(check), PlainSerializer(_as_lists, when_used="json"), WithJsonSchema(schema)


def _numbers_or_names(entry: dict[str, Any], *others: dict[str, Any], check: Any = plain_numbers) -> tuple[Any, ...]:
    """Values by name are checked where the names are known."""
    forms = [{"type": "array", "items": entry}, *others, {"type": "object", "additionalProperties": entry}]
    return _numbers({"anyOf": forms}, lambda value, info: value if isinstance(value, Mapping) else check(value, info))


_VECTOR = {"type": "array", "items": _NUMBER}
Vector = Annotated[Any, *_numbers(_VECTOR)]
Rows = Annotated[Any, *_numbers({"type": "array", "items": _VECTOR})]
Indices = Annotated[Any, *_numbers({"type": "array", "items": {"type": "integer", "minimum": 0}})]
Sizes = Annotated[Any, *_numbers({"type": "array", "items": {"type": "integer", "minimum": 1}})]
Bounds = Annotated[Any, *_numbers({"anyOf": [{"type": "array", "items": _BOUND}, *_BOUND["anyOf"][:2]]}, _plain_bounds)]
_WEIGHT = [_NUMBER | {"minimum": 0}, {"type": "null"}]
Weights = Annotated[Any, *_numbers_or_names({"anyOf": _WEIGHT}, *_WEIGHT)]
VectorOrByName = Annotated[Any, *_numbers_or_names(_NUMBER)]
BoundsOrByName = Annotated[Any, *_numbers_or_names(_BOUND, *_BOUND["anyOf"][:2], check=_plain_bounds)]
