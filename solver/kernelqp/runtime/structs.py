"""Records that compiled code and Python both read and write, laid out as in C and always passed by reference."""

import ctypes
import inspect
from typing import Any, ClassVar, Self, TypeVar, get_origin

import numpy as np

from kernelqp.arrays import Addresses, Flags, Floats, Integers, Longs, Short

SCALARS: dict[Any, Any] = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool, Short: ctypes.c_int32}
ELEMENTS: dict[Any, np.dtype[Any]] = {
    Floats: np.dtype(np.float64),
    Integers: np.dtype(np.int32),
    Longs: np.dtype(np.int64),
    Addresses: np.dtype(np.uint32),
    Flags: np.dtype(np.bool_),
}

# NumPy keeps an array's address right after the head that every object has. Reading it there is five times as quick.
_HEAD_BYTES = object.__basicsize__
_word_at = ctypes.c_size_t.from_address


class Struct(ctypes.Structure):
    """Compiled code makes one of zeros with `Kind(arena)`; Python makes one with keywords.

    A field that holds a struct is set once. Python sets a field that holds an array only with `assign`.
    """

    # Each field's annotation and its offset in bytes.
    field_places: ClassVar[dict[str, tuple[Any, int]]]
    references: ClassVar[dict[str, "_Reference"]]
    _owner: object = None

    def __init__(self, _arena: object = None, /, **fields: Any) -> None:
        for name, value in fields.items():
            if reference := self.references.get(name):
                reference.assign(self, value)
            else:
                setattr(self, name, value)

    def assign(self, name: str, value: Any) -> None:
        self.references[name].assign(self, value)

    @classmethod
    def at(cls, address: int, owner: object) -> Self:
        """The one at this address, in memory that lasts as long as the owner."""
        found = cls.from_address(address)
        found._owner = owner
        return found


class _Reference:
    """A field that holds a struct. What Python assigns is kept alive, and comes back as it was."""

    def __init__(self, name: str, hint: Any) -> None:
        self._name, self._hint, self.address = name, hint, f"{name}_address"

    def assign(self, owner: Struct, value: Any) -> None:
        owner.__dict__[self._name] = value
        if not callable(value):  # only the interpreter assigns a closure
            setattr(owner, self.address, ctypes.addressof(value))

    def __get__(self, owner: Struct, _kind: object) -> Any:
        found = owner.__dict__[self._name] = self._hint.from_address(getattr(owner, self.address))
        found._owner = owner._owner
        return found


class _Span(_Reference):
    """The like for an array or a list. An array that compiled code has assigned is viewed in place."""

    def __init__(self, name: str, hint: Any) -> None:
        super().__init__(name, hint)
        self._dtype, self.length = ELEMENTS.get(hint), f"{name}_length"

    def assign(self, owner: Struct, value: Any) -> None:
        owner.__dict__[self._name] = value
        setattr(owner, self.length, len(value))
        if self._dtype is not None:  # only the interpreter assigns a list
            setattr(owner, self.address, _address_of(value, self._dtype))

    def __get__(self, owner: Struct, _kind: object) -> Any:
        if not (length := getattr(owner, self.length)):
            return [] if self._dtype is None else np.empty(0, self._dtype)
        if self._dtype is None:
            raise AttributeError(f"Python cannot read the list {self._name}, which compiled code has made.")
        interface = {"data": (getattr(owner, self.address), False), "shape": (length,), "typestr": self._dtype.str}
        return np.asarray(_Bytes(interface, owner))


class _Bytes:
    """Tells NumPy where an array lies, and stays as its base."""

    def __init__(self, interface: dict[str, Any], owner: Struct) -> None:
        self.__array_interface__, self._owner = interface | {"version": 3}, owner


Kind = TypeVar("Kind", bound=type[Struct])


def struct(kind: Kind) -> Kind:
    """Lay out the annotated fields: numbers, arrays, structs, lists of structs, and closures."""
    hints = {name: kind if hint == kind.__name__ else hint for name, hint in inspect.get_annotations(kind).items()}
    kind.references = {
        name: (_Span if is_span(hint) else _Reference)(name, hint)
        for name, hint in hints.items()
        if hint not in SCALARS
    }
    slots: list[tuple[str, Any]] = []
    for name, hint in hints.items():
        if reference := kind.references.get(name):
            setattr(kind, name, reference)
            slots.append((reference.address, ctypes.c_void_p))
            slots += [(reference.length, ctypes.c_int64)] if isinstance(reference, _Span) else []
        else:
            slots.append((name, SCALARS[hint]))
    kind._fields_ = slots
    first_slots = {name: kind.references[name].address if name in kind.references else name for name in hints}
    kind.field_places = {name: (hint, getattr(kind, first_slots[name]).offset) for name, hint in hints.items()}
    return kind


def is_span(hint: Any) -> bool:
    return hint in ELEMENTS or get_origin(hint) is list


def _address_of(array: Any, dtype: np.dtype[Any]) -> int:
    if array.dtype != dtype or array.ndim != 1 or not array.flags.c_contiguous:
        raise TypeError(f"Compiled code needs a flat array of {dtype}, in one piece.")
    return _word_at(id(array) + _HEAD_BYTES).value
