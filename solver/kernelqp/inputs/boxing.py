"""R and MATLAB do not tell a number from a list of one, and write what is absent as [] or {}. This undoes that."""

from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel


def unboxed(value: Any) -> Any:
    """The number or text in a list of one. Anything else is left as it is."""
    is_boxed = type(value) is list and len(value) == 1 and not isinstance(value[0], list | dict)
    return value[0] if is_boxed else value


def is_empty(value: Any) -> bool:
    return type(value) in (list, dict) and not value


def as_declared(model: type[BaseModel], given: dict[str, Any]) -> dict[str, Any]:
    """The fields in the forms that the model declares. Arrays of numbers are left to those who know their sizes."""
    fields = {}
    for name, value in given.items():
        is_required, forms = _declared(model, name)
        if is_empty(value) and not is_required:
            continue
        if Any in forms or value is None:
            fields[name] = value
        elif list in forms:
            fields[name] = _as_list(value)
        elif dict in forms and type(value) is dict:
            fields[name] = {key: unboxed(entry) for key, entry in value.items()}
        else:
            fields[name] = unboxed(value)
    return fields


def _as_list(value: Any) -> Any:
    if isinstance(value, str | dict):
        return [value]
    has_boxes = type(value) is list and list in map(type, value)
    return list(map(unboxed, value)) if has_boxes else value


def with_nulls(value: Any) -> Any:
    """A list in which [] or {} stands for an absent entry, with None there. Anything else is left as it is."""
    if type(value) is not list or len(value) < 2 or not set(map(type, value)) & {list, dict}:
        return value
    return [None if is_empty(entry) else unboxed(entry) for entry in value]


@cache
def _declared(model: type[BaseModel], name: str) -> tuple[bool, frozenset[Any]]:
    field = model.__pydantic_fields__[name]
    return field.is_required(), _forms(field.annotation)


def _forms(annotation: Any) -> frozenset[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        return _forms(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return frozenset().union(*map(_forms, get_args(annotation)))
    return frozenset([origin or annotation])
