"""A first pass over a document, which counts what it holds and keeps none of it.

Parsed, a few bytes can take a hundred times their size. So whatever no allowed problem could need is refused here.
"""

from array import array
from collections import Counter
from typing import Any

import msgpack
import numpy as np

from kernelqp.formats.cbf_sections import Section
from kernelqp.formats.lp_counts import counts_by_piece
from kernelqp.formats.lp_syntax import BOUNDS, OBJECTIVE, ROWS, Source
from kernelqp.formats.mps_lines import QUADRATIC, Lines
from kernelqp.inputs.limits import Limits

# Beside its problem, a request has options, labels and the problem's own field names.
_TRIMMINGS = 1000
# An entry of a matrix takes up to three numbers, and a variable or a row up to five.
_NUMBERS_PER_ENTRY, _NUMBERS_PER_NODE = 3, 5
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _beyond_the_vectors(count: int, limits: Limits) -> int:
    """How many of these numbers or lines the most variables and rows cannot account for."""
    return count - _TRIMMINGS - 2 * _NUMBERS_PER_NODE * limits.max_size


def _require_few(containers: int, numbers: int, limits: Limits) -> None:
    limits.require("max_size", containers - _TRIMMINGS, "lists and objects")
    limits.require("max_entries", _beyond_the_vectors(numbers, limits) // _NUMBERS_PER_ENTRY, "numbers")


def survey_arrays(numbers: int, limits: Limits) -> None:
    """A dense matrix may have as many numbers as it may in JSON."""
    _require_few(0, numbers, limits)


def survey_json(bare: bytes, limits: Limits) -> None:
    """`bare` is the JSON without its strings."""
    steps = np.frombuffer(bare.translate(_STEPS, _NOT_BRACKETS), np.int8)
    _require_few(len(steps) // 2, bare.count(b","), limits)
    limits.require("max_nesting", int(steps.cumsum(dtype=np.int32).max(initial=0)), "levels of nesting")


class _Depth(int):
    """Stands for a list or an object that has been counted."""


class _Census:
    """Takes each list and object as the parser completes it."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._containers, self._numbers = limits, 0, 0
        self._depths = [_Depth(depth) for depth in range(limits.max_nesting + 1)]
        self._most_containers = limits.max_size + _TRIMMINGS
        self._most_numbers = _NUMBERS_PER_ENTRY * limits.max_entries - _beyond_the_vectors(0, limits)

    def of_list(self, entries: list[Any]) -> _Depth:
        self._containers += 1
        self._numbers += len(entries)
        if self._containers > self._most_containers or self._numbers > self._most_numbers:
            _require_few(self._containers, self._numbers, self._limits)
        if not entries or _Depth not in map(type, entries):
            return self._depths[1]
        depth = 1 + max(entry for entry in entries if type(entry) is _Depth)
        self._limits.require("max_nesting", depth, "levels of nesting")
        return self._depths[depth]

    def of_object(self, pairs: list[tuple[Any, Any]]) -> _Depth:
        return self.of_list([value for _, value in pairs])


def _no_extension(_code: int, _data: bytes) -> None:
    raise ValueError("an extension type")


def survey_messagepack(data: bytes, limits: Limits) -> None:
    """Raises `LimitExceeded`, or what the parser raises for damaged data."""
    # The parser makes room for the length that a list declares. Skipping makes none, and shows that the length is true.
    skipper = msgpack.Unpacker(max_buffer_size=len(data))
    skipper.feed(data)
    census, longest = _Census(limits), max(limits.max_entries, limits.max_size + 1, limits.max_batch_items + 1)
    widest = max(_TRIMMINGS, limits.max_size)  # values by name may name every variable
    try:
        skipper.skip()
        del skipper
        hooks = {"list_hook": census.of_list, "object_pairs_hook": census.of_object, "ext_hook": _no_extension}
        msgpack.unpackb(data, **hooks, max_array_len=longest, max_map_len=widest, max_ext_len=0)
    except msgpack.StackError:
        limits.require("max_nesting", limits.max_nesting + 1, "levels of nesting")
    except ValueError as error:
        if "exceeds max_array_len" in str(error):
            limits.require("max_entries", longest + 1, "entries in one list")
        raise


def survey_mps(lines: Lines, limits: Limits) -> None:
    """The counts are lower bounds: a line may hold two entries, and two names may have one hash."""
    if lines.total <= min(limits.max_size, limits.max_entries):
        return
    limits.require("max_entries", _beyond_the_vectors(lines.total, limits), "lines")
    rows, free_rows, entries, hashes = 0, 0, 0, array("q")
    for _ in lines:
        return  # It is no MPS file, as the reader will say.
    while lines.heading:
        section, name = lines.heading[0], ""
        for fields in lines:
            if section == "COLUMNS":
                entries += 1
                if fields[0] != name:
                    hashes.append(hash(name := fields[0]))
            elif section == "ROWS" and fields[0].upper() == "N":
                free_rows += 1
            elif section == "ROWS":
                rows += 1
            elif section in QUADRATIC:
                entries += 1
            elif section == "CSECTION":
                rows, entries = rows + 1, entries + 1
    columns = _distinct(hashes)
    limits.require("max_size", max(rows, free_rows, columns), "variables or rows")
    # Each column may have a line for the objective, which is no entry of A.
    limits.require("max_entries", entries - columns, "entries in Q and A")


def survey_cbf(sections: dict[str, Section], lines: int, limits: Limits) -> None:
    """The counts are those that the file declares, and the reader stops at a line that goes beyond one."""
    limits.require("max_entries", _beyond_the_vectors(lines, limits), "lines")
    for keyword, section in sections.items():
        if keyword == "ACOORD":
            limits.require("max_entries", section.declared(0), "entries in Q and A")
        elif keyword in ("VAR", "CON", "INT", "OBJACOORD", "BCOORD"):
            limits.require("max_size", max(section.declared(0), section.declared(-1)), "variables or rows")


def survey_lp(source: Source, limits: Limits) -> None:
    """The counts are lower bounds: a range may be written as two rows, and a square as a product."""
    text = source.text
    if len(text) // 2 <= min(limits.max_size, limits.max_entries):
        return
    limits.require("max_entries", _beyond_the_vectors(text.count("\n"), limits) // 2, "lines")
    terms, rows, colons, labels, stars, hashes = Counter[str](), 0, 0, 0, 0, array("q")
    for kind, start, end in source.sections():
        if kind not in (OBJECTIVE, ROWS, BOUNDS):
            continue
        if kind == ROWS:
            colons, labels = text.count(":", start, end), sum(text.count(f":{space}", start, end) for space in " \n")
            stars = text.count("*", start, end)
        for counts in counts_by_piece(text, start, end, source.is_parted_by_spaces):
            hashes.frombytes(counts.variables.tobytes())
            terms[kind] += len(counts.variables)
            rows += counts.rows if kind == ROWS else 0
            limits.require("max_entries", _in_rows(terms[ROWS], stars, bool(colons)), "entries in Q and A")
    columns = _distinct(hashes)
    # The second row of a range has no name, and follows one that has.
    second_rows = min(colons, max(rows - labels, 0), rows // 2)
    limits.require("max_size", max(labels, rows - second_rows, columns), "variables or rows")
    # Each column may have a cost, which is no entry of Q.
    in_Q, in_A = max(terms[OBJECTIVE] - columns, 0) // 2, _in_rows(terms[ROWS], stars, bool(second_rows))
    limits.require("max_entries", in_Q + in_A, "entries in Q and A")


def _in_rows(uses: int, stars: int, has_ranges: bool) -> int:
    """The fewest entries that these uses of variables make. Those of x * x make one, as do those of a range's rows."""
    return uses // 2 if has_ranges else max(uses - stars, uses // 2)


def _distinct(hashes: "array[int]") -> int:
    ordered = np.asarray(hashes)
    ordered.sort()
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1])
    return len(ordered) - int(repeats)
