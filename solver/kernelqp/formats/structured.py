"""JSON and MessagePack, read into plain data and written from it.

In MessagePack an array may be `{"dtype": "float64" | "int32" | "int64", "buffer": <bin>}`, little-endian, with a
`"shape": [rows, columns]` if it is a matrix by rows. It is read as a NumPy array.
"""

import json
import re
from collections import Counter
from typing import Any

import msgpack
import numpy as np
import pydantic_core

from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.surveys import survey_json, survey_messagepack
from kernelqp.inputs.limits import Limits

MESSAGEPACK = "application/msgpack"
_DTYPES: dict[str, np.dtype[Any]] = {"float64": np.dtype("<f8"), "int32": np.dtype("<i4"), "int64": np.dtype("<i8")}
_DTYPE_NAMES = {dtype: name for name, dtype in _DTYPES.items()}
# The closing quote is optional so that a match never fails, which would make the search quadratic.
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_DIGITS_AS_ZEROS = bytes(
    ord("0") if byte in b"0123456789" else byte if byte in b"." else ord(" ") for byte in range(256)
)
_LONG_INTEGER = b" " + 19 * b"0"


def is_messagepack(data: bytes) -> bool:
    """Whether the data begins as a MessagePack map, which no JSON or MPS text does."""
    return bool(data) and (0x80 <= data[0] <= 0x8F or data[0] in (0xDE, 0xDF))


def parse_json(text: str, limits: Limits, what: str = "The JSON") -> Any:
    """Plain data. `NaN` and `Infinity` are read, so that the error can name the field that holds them."""
    bare = _STRING.sub("", text).encode("ascii", "ignore")
    survey_json(bare, limits)
    # A hook on every whole number is slow, so it is set only where some number needs it.
    has_long_integer = _LONG_INTEGER in bare.translate(_DIGITS_AS_ZEROS)
    try:
        value = json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer if has_long_integer else None)
        if _SURROGATE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        comma = re.fullmatch(r"\d,\d", text[max(error.pos - 2, 0) : error.pos + 1])
        advice = " That may be a decimal comma; write numbers like 1.5." if comma else ""
        place = f"line {error.lineno}, column {error.colno}"
        raise InvalidProblem(f"{what} cannot be read at {place}: {error.msg}.{advice}") from None
    except UnicodeEncodeError:
        raise InvalidProblem(f"{what} has half of a surrogate pair in its text. Remove it.") from None
    except InvalidProblem:
        raise
    except (ValueError, RecursionError):
        raise InvalidProblem(f"{what} has a number with thousands of digits, or is nested too deeply.") from None
    return value


def _integer(text: str) -> int | float:
    """MessagePack, in which data is stored, has no whole numbers beyond 64 bits."""
    return whole if abs(whole := int(text)) < 2**63 else float(text)


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = shortened(str(Counter(key for key, _ in pairs).most_common(1)[0][0]))
        raise InvalidProblem(f"The key {key!r} is repeated in one object. Keep one of them.", key)
    return fields


def _object_or_array(pairs: list[tuple[Any, Any]]) -> Any:
    fields = _without_repeats(pairs)
    if type(fields.get("buffer")) is not bytes:
        return fields
    try:
        array = np.frombuffer(fields["buffer"], _DTYPES[fields["dtype"]])
        if fields.keys() <= {"dtype", "buffer", "shape"}:
            return array.reshape(fields["shape"]) if "shape" in fields else array
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise InvalidProblem(
        f"A raw array has a dtype ({', '.join(_DTYPES)}), a buffer of whole entries, and perhaps a shape that fits it."
    )


def unpack(data: bytes, limits: Limits | None = None) -> Any:
    """Plain data from MessagePack. Its arrays are read-only views of the buffers. A user's data needs limits."""
    try:
        if limits:
            survey_messagepack(data, limits)
        return msgpack.unpackb(data, object_pairs_hook=_object_or_array)
    except InvalidProblem:
        raise
    except (ValueError, TypeError, OverflowError, msgpack.OutOfData):
        raise InvalidProblem(
            "The MessagePack is damaged or cut short, or holds an extension type or an object with too many fields."
        ) from None


def pack(value: Any) -> bytes:
    """MessagePack, with NumPy's arrays as raw buffers."""
    return bytes(msgpack.packb(value, default=_raw_array))


def _raw_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"A {type(value).__name__} cannot be sent.")
    array = value if value.dtype in _DTYPE_NAMES else value.astype("<f8")
    fields = {"dtype": _DTYPE_NAMES[array.dtype], "buffer": array.ravel().data}
    return fields if array.ndim == 1 else fields | {"shape": array.shape}


def to_json(value: Any) -> bytes:
    """Strict JSON, with null for NaN and the infinities."""
    return pydantic_core.to_json(value, inf_nan_mode="null", fallback=lambda array: array.tolist())
