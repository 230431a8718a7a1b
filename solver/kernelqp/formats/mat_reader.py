"""Reads the arrays in a MAT-file of level 5, which is what MATLAB's -v6 and -v7, Octave and SciPy write.

SciPy's reader trusts the sizes that a file declares and decompresses with no limit, so a service cannot use it.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from kernelqp.errors import InvalidProblem
from kernelqp.formats.conventions import OBJECTIVE_NAMES, TEXT, TEXT_FIELDS, Array, Contents
from kernelqp.formats.packing import MOST_PARTS
from kernelqp.inputs.limits import Limits

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
# The types of a file's elements…
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPRESSED = 15
_CHARACTERS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
# …and the classes and flags of the arrays that they make up.
_CELLS, _STRUCT, _CHARS, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17
_COMPLEX, _LOGICAL = 0x800, 0x200
# A name has at most 63 characters, and no array of a problem has more dimensions than two.
_MOST_NAME_BYTES, _MOST_DIMENSIONS = 256, 32
_A_STRUCT = "a struct"
_FROM_SEDUMI = (
    "K holds the cones of a problem in SeDuMi's form, which is not read. Without them it would be another problem. "
    "Write it as CBF, or save A, b and c with these in place of K: lower, which is 0 for the variables of K.l and -Inf "
    "for the others; cone_matrix, the rows of the identity for the variables of K.q; and cone_sizes, which is K.q. "
    "The rotated cones of K.r need CBF, and the semidefinite ones of K.s cannot be solved."
)


class _Element(NamedTuple):
    type: int
    data: memoryview


class _Variable(NamedTuple):
    name: str
    flags: int
    shape: tuple[int, ...]
    parts: Iterator[_Element]

    @property
    def kind(self) -> int:
        return self.flags & 0xFF


def is_mat(data: bytes) -> bool:
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in _BYTE_ORDERS and data[:4].isalpha()


def mat_arrays(data: bytes, limits: Limits) -> Contents:
    """The problem may be the file's variables, or the fields of one struct as quadprog takes it."""
    try:
        contents = _Reader(_BYTE_ORDERS[data[_HEADER_BYTES - 4 : _HEADER_BYTES]], limits).read(memoryview(data))
    except InvalidProblem:
        raise
    except (ValueError, LookupError, OverflowError, StopIteration, struct.error, zlib.error):
        raise InvalidProblem("The .mat file is damaged or cut short. Save it again, with -v7.", "file") from None
    _refuse_sedumi({**contents.outside, **contents.arrays})
    return contents


def _refuse_sedumi(arrays: dict[str, Array]) -> None:
    if isinstance(cones := arrays.get("K"), str) and cones == _A_STRUCT and arrays.keys() & {"c", "C", "At"}:
        raise InvalidProblem(_FROM_SEDUMI, "K")


class _Reader:
    def __init__(self, byte_order: str, limits: Limits) -> None:
        self._order, self._limits, self._bytes_inflated, self._count = byte_order, limits, 0, 0

    def read(self, data: memoryview) -> Contents:
        variables = [self._counted(self._inflated(element)) for element in self._elements(data[_HEADER_BYTES:])]
        if not OBJECTIVE_NAMES & {variable.name for variable in variables}:
            structs = {one.name: self._fields(one) for one in variables if one.kind == _STRUCT and one.shape == (1, 1)}
            problems = [name for name, fields in structs.items() if OBJECTIVE_NAMES & {field.name for field in fields}]
            if len(problems) > 1:
                raise InvalidProblem(f"The file holds {len(problems)} problems. Save one of them alone.", "file")
            if problems:
                outside = [variable for variable in variables if variable.name != problems[0]]
                return Contents(self._arrays(structs[problems[0]]), self._arrays(outside))
        return Contents(self._arrays(variables), {})

    def _arrays(self, variables: list[_Variable]) -> dict[str, Array]:
        # MATLAB keeps the insides of objects in a variable with no name.
        return {variable.name: self._array(variable) for variable in variables if variable.name}

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # up to four bytes, packed into the tag
                yield _Element(kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16])
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("cut short")
            yield _Element(kind, data[at + 8 : at + 8 + size])
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _inflated(self, element: _Element) -> _Element:
        if element.type != _COMPRESSED:
            return element
        data = zlib.decompressobj().decompress(element.data, self._limits.max_body_bytes - self._bytes_inflated + 1)
        self._bytes_inflated += len(data)
        self._limits.require("max_body_bytes", self._bytes_inflated, "bytes after decompression")
        return next(self._elements(memoryview(data)))

    def _numbers(self, element: _Element) -> np.ndarray[Any, Any]:
        return np.frombuffer(element.data, self._order + _NUMBERS[element.type])

    def _counted(self, element: _Element) -> _Variable:
        self._count += 1
        if self._count > MOST_PARTS:
            raise InvalidProblem(f"The file holds over {MOST_PARTS:,} variables. Save the problem alone.", "file")
        return self._variable(element)

    def _variable(self, element: _Element) -> _Variable:
        parts = self._elements(element.data)
        if not element.data:
            return _Variable("", 0, (0, 0), parts)
        flags = int(self._numbers(next(parts))[0])
        sizes = [] if flags & 0xFF == _OPAQUE else self._numbers(next(parts))[:_MOST_DIMENSIONS].tolist()
        return _Variable(_name(next(parts).data), flags, tuple(map(int, sizes)), parts)

    def _fields(self, variable: _Variable) -> list[_Variable]:
        width, names = int(self._numbers(next(variable.parts))[0]), next(variable.parts).data
        return [
            self._counted(element)._replace(name=_name(names[start : start + width]))
            for start, element in zip(range(0, len(names), width), variable.parts, strict=True)
        ]

    def _array(self, variable: _Variable) -> Array:
        if 0 in variable.shape:
            return np.empty(0)
        if variable.flags & _COMPLEX:
            return "complex"
        if variable.kind in _NUMERIC:
            return self._numbers(next(variable.parts)).reshape(variable.shape, order="F")
        if variable.kind == _CHARS:
            return self._lines(variable) if variable.name in TEXT_FIELDS else TEXT
        if variable.kind == _CELLS:
            return self._texts_in_cells(variable)
        if variable.kind != _SPARSE:
            return _A_STRUCT if variable.kind == _STRUCT else "an object"
        rows, starts, values = islice(variable.parts, 3)
        indptr = self._numbers(starts)
        indices = self._numbers(rows)[: int(indptr[-1])]
        # MATLAB marks the bytes of a logical matrix as doubles.
        data = np.ones(len(indices), bool) if variable.flags & _LOGICAL else self._numbers(values)[: len(indices)]
        return {"format": "csc", "shape": variable.shape, "indptr": indptr, "indices": indices, "data": data}

    def _lines(self, variable: _Variable) -> list[str]:
        """The rows of a matrix of characters, which are padded with spaces."""
        if 0 in variable.shape:
            return [""]
        rows, element = variable.shape[0], next(variable.parts)
        encoding = _CHARACTERS[element.type]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self._order == "<" else "-be"
        text = str(element.data, encoding)
        self._limits.require("max_size", rows, f"entries in {variable.name}", variable.name)
        if not 0 < rows <= len(text):
            raise ValueError("cut short")
        return [text[row::rows].rstrip(" \0") for row in range(rows)]

    def _texts_in_cells(self, variable: _Variable) -> Array:
        lines: list[str] = []
        for cell in map(self._variable, variable.parts):
            if cell.kind != _CHARS:
                return "a cell array"
            if variable.name not in TEXT_FIELDS:
                return TEXT
            lines += self._lines(cell._replace(name=variable.name))
            self._limits.require("max_size", len(lines), f"entries in {variable.name}", variable.name)
        return lines or TEXT


def _name(data: memoryview) -> str:
    return bytes(data[:_MOST_NAME_BYTES]).partition(b"\0")[0].decode(errors="replace")
