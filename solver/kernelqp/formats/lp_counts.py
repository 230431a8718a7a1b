"""Counts the terms and rows of an LP file on whole arrays of its bytes, many times faster than the grammar reads them.

Where a quick look cannot tell one name from two, it counts one.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kernelqp.arrays import Flags

Hashes = np.ndarray[Any, np.dtype[np.uint64]]
Bytes = np.ndarray[Any, np.dtype[np.uint8]]

# The arrays for this many characters stay in the processor's cache.
_PIECE = 16_000
_LABEL = re.compile(rb"\n.*:")
_SPACE, _SIGN, _PRODUCT, _RELATION, _DIGIT, _OPENING, _CLOSING, _SLASH, _LETTER = range(9)
_MEMBERS = (b" \t\n\v\f", b"+-", b"*^", b"<>=", b"0123456789.", b"([", b")]", b"/")
_KINDS = bytes(next((kind for kind, some in enumerate(_MEMBERS) if byte in some), _LETTER) for byte in range(256))
# A name's hash is a polynomial in this number, which is odd and so has an inverse modulo 2⁶⁴.
_BASE = 0x9E3779B97F4A7C15
_KEYWORDS = [sum(byte * _BASE**k for k, byte in enumerate(word, 1)) % 2**64 for word in (b"free", b"inf", b"infinity")]


class Counts(NamedTuple):
    """A hash for each use of a variable, and the number of relations that follow one, which is that of the rows."""

    variables: Hashes
    rows: int


def counts_by_piece(text: str, start: int, end: int, parted_by_spaces: bool) -> Iterator[Counts]:
    while start < end:
        stop = _end_of_piece(text, start, end)
        yield _counts(_LABEL.sub(b" ", f"\n{text[start:stop]} ".encode().lower()), parted_by_spaces)
        start = stop


def _end_of_piece(text: str, start: int, end: int) -> int:
    """At the end of a line if there is one, or else between words."""
    if (last := start + _PIECE) >= end:
        return end
    return next((place for mark in "\n \t+-" if (place := text.rfind(mark, start + 1, last)) > 0), last)


def _counts(piece: bytes, parted_by_spaces: bool) -> Counts:
    """The piece begins and ends with a space."""
    codes, kinds = np.frombuffer(piece, np.uint8), np.frombuffer(piece.translate(_KINDS), np.uint8)
    is_operator = (kinds == _PRODUCT) | (kinds == _RELATION) | ((kinds == _SIGN) & (not parted_by_spaces))
    if b"(" in piece or b"[" in piece:
        is_operator = _with_brackets(is_operator, codes, kinds)
    is_letter = kinds == _LETTER
    is_letter[1:] &= (codes[1:] != ord("e")) | (kinds[:-1] != _DIGIT)  # not the e of 1e5
    in_name = _between(is_letter, is_operator | (kinds == _SPACE))
    starts, ends = np.flatnonzero(in_name[1:] != in_name[:-1]).reshape(-1, 2).T

    powers, inverses = _powers(len(codes).bit_length())
    sums = np.cumsum(codes * powers[: len(codes)])
    hashes = (sums[ends] - sums[starts]) * inverses[starts]
    is_variable = ~np.isin(hashes, np.array(_KEYWORDS, np.uint64))
    variables_before = starts[is_variable].searchsorted(np.flatnonzero(is_operator & (kinds == _RELATION)))
    return Counts(hashes[is_variable], int(np.count_nonzero(np.diff(variables_before, prepend=0))))


def _with_brackets(is_operator: Flags, codes: Bytes, kinds: Bytes) -> Flags:
    """What is within an index, as in x[a-b], is no operator. A bracket around quadratic terms is one."""
    opens_terms = (codes == ord("[")) & np.roll(is_operator | (kinds == _SPACE), 1)
    in_index = _between((kinds == _OPENING) & ~opens_terms, (kinds == _CLOSING) | (kinds == _SPACE))
    closes_terms = (codes == ord("]")) & ~np.roll(in_index, 1) & (np.roll(kinds, -1) != _LETTER)
    return np.where(closes_terms, True, is_operator & ~in_index)


def _between(openings: Flags, closings: Flags) -> Flags:
    """True from each opening up to the next closing. A place is doubled, so that its last bit can tell which it is."""
    marks = np.arange(0, 2 * len(openings), 2, dtype=np.int32) * (openings | closings) + openings
    return (np.maximum.accumulate(marks) & 1).astype(bool)


@cache
def _powers(bits: int) -> tuple[Hashes, Hashes]:
    """The first 2^bits powers of the base, and of its inverse."""
    exponents = np.arange(2**bits, dtype=np.uint64)
    return np.uint64(_BASE) ** exponents, np.uint64(pow(_BASE, -1, 2**64)) ** exponents
