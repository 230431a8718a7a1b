"""Some of a problem's rows and variables, by name or by index."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, StrictInt, StrictStr

from kernelqp.errors import InvalidProblem, shortened
from kernelqp.inputs.validation import Request


def _listed(given: Any) -> Any:
    """One name or index stands for a list of it. NumPy's and pandas's values become Python's."""
    entries = given if isinstance(given, Iterable) and not isinstance(given, str | bytes | dict) else [given]
    entries = [entry.item() if isinstance(entry, np.generic) else entry for entry in entries]
    if not all(isinstance(entry, str) or type(entry) is int for entry in entries):
        raise ValueError("It must be a list of names or indices")
    return entries


def _one(given: Any) -> Any:
    if not isinstance(given, str) and type(given) is not int:
        raise ValueError("It must be a name or an index")
    return given


NameOrIndex = Annotated[StrictInt | StrictStr, BeforeValidator(_one)]
Members = Annotated[list[StrictInt | StrictStr], BeforeValidator(_listed)]


class Selection(Request):
    """Rows and variables, each by its name or by its index from 0."""

    rows: Members = Field(default_factory=list)
    variables: Members = Field(default_factory=list)


def indices_of(field: str, members: Sequence[int | str], size: int, names: Sequence[str] | None) -> list[int]:
    """In the order given, each once. Raises `InvalidProblem` for one that the problem does not have."""
    places = {name: index for index, name in enumerate(names or ())} if str in map(type, members) else {}
    for member in members:
        if isinstance(member, str) and member not in places:
            advice = "Check its spelling." if names else "The problem has no such names, so give indices."
            raise InvalidProblem(f"{field} has the unknown name {shortened(member)!r}. {advice}", field)
        if isinstance(member, int) and not 0 <= member < size:
            raise InvalidProblem(f"{field} has the index {member}, but there are {size}, counted from 0.", field)
    return list(dict.fromkeys(places[member] if isinstance(member, str) else member for member in members))
