"""Reads the arrays in NumPy's .npz. Nothing is unpickled, and no array is larger than the bytes that came with it."""

import io
import re
import tokenize
from typing import Any

import numpy as np
from numpy.lib import format as npy

from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.conventions import TEXT, TEXT_FIELDS, Array, Contents
from kernelqp.formats.packing import Archive
from kernelqp.inputs.limits import Limits

# savez pickles an argument that is None, as qpsolvers' absent ones are. That pickle is short, and ends like this.
_PICKLED_NONE = re.compile(rb".{,300}\](?:\x94|q.)?Nat(?:\x94|q.)?b\.", re.DOTALL)
_HEADER_FAULTS = (ValueError, TypeError, SyntaxError, OverflowError, RecursionError, tokenize.TokenError)


def npz_arrays(data: bytes, limits: Limits) -> Contents:
    archive = Archive(data, limits)
    files = {file.removesuffix(".npy"): file for file in archive.names}
    return Contents({name: _array(name, archive.read(file), limits) for name, file in files.items()}, {})


def _array(name: str, data: bytes, limits: Limits) -> Array:
    stream = io.BytesIO(data)
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(stream)
        if dtype.hasobject:
            is_none = not shape and _PICKLED_NONE.fullmatch(data, stream.tell())
            return np.empty(0) if is_none else "a pickled object, such as a sparse matrix, and those are never loaded"
        if dtype.kind not in "fiubSU":
            return "complex" if dtype.kind == "c" else "dates or records"
        array = np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if by_columns else "C")
        if dtype.kind in "fiub" or not array.size:
            return array
        if name not in TEXT_FIELDS:
            return TEXT
        limits.require("max_size", array.size, f"entries in {name}", name)
        entries = array.ravel().view(f"V{dtype.itemsize}").tolist()
        return [entry.decode(_encoding(dtype)).rstrip("\0") for entry in entries]
    except InvalidProblem:
        raise
    except _HEADER_FAULTS:
        raise InvalidProblem(f"{shortened(name)} in the .npz is damaged or cut short. Save it again.", "file") from None


def _encoding(text: np.dtype[Any]) -> str:
    """Text is decoded here because NumPy does not check that its bytes are characters."""
    return "utf-8" if text.kind == "S" else "utf-32-be" if text.str[0] == ">" else "utf-32-le"
