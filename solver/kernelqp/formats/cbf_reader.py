"""Reads the Conic Benchmark Format, in which x and A x + b are each cut into blocks that lie in a domain."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Flags, Floats, Integers
from kernelqp.errors import InvalidProblem
from kernelqp.formats.cbf_sections import DOMAINS, Section, sections_of
from kernelqp.formats.listings import CONTINUOUS_ONLY, Fault
from kernelqp.formats.surveys import survey_cbf
from kernelqp.inputs.limits import LimitExceeded, Limits
from kernelqp.inputs.shapes import UNBACKED_SIZE
from kernelqp.inputs.vectors import INFINITE_BOUND
from kernelqp.problem import Problem

_LATEST_VERSION = 4
_SENSES: dict[str, Any] = {"MIN": "minimize", "MAX": "maximize"}
_NONNEGATIVE, _NONPOSITIVE, _ZERO, _QUADRATIC, _ROTATED = map(DOMAINS.index, ("L+", "L-", "L=", "Q", "QR"))
_NOUNS = {"VAR": "variables", "CON": "rows"}


class _Blocks(NamedTuple):
    """The domain and the size of each block of a vector."""

    domains: Integers
    sizes: Integers

    @property
    def length(self) -> int:
        return int(self.sizes.sum())

    def cones(self) -> "_Blocks":
        is_cone = np.isin(self.domains, (_QUADRATIC, _ROTATED))
        return _Blocks(self.domains[is_cone], self.sizes[is_cone])

    def lie_in(self, *domains: int) -> Flags:
        """For each entry of the vector."""
        return np.repeat(np.isin(self.domains, domains), self.sizes)

    def limits(self, side: Floats | float) -> tuple[Floats, Floats]:
        """The lower and upper limits on a vector that lies in the linear domains once `side` is taken from it."""
        has_lower, has_upper = self.lie_in(_NONNEGATIVE, _ZERO), self.lie_in(_NONPOSITIVE, _ZERO)
        return np.where(has_lower, side, -np.inf), np.where(has_upper, side, np.inf)


class _Listed(NamedTuple):
    """The entries of a vector or a matrix: an array of indices for each dimension, and the values."""

    places: tuple[Integers, ...]
    values: Floats

    def in_full(self, length: int) -> Floats:
        vector = np.zeros(length)
        vector[self.places] = self.values
        return vector

    def as_matrix(self, m: int, n: int) -> Any:
        rows, columns = self.places
        return sp.csr_array((self.values, (rows, columns)), shape=(m, n))


def parse_cbf(text: str, limits: Limits) -> Problem:
    """The variables keep their order, and so do the rows that are in no cone."""
    try:
        sections = sections_of(text)
        survey_cbf(sections, text.count("\n"), limits)
        return _Reader(sections, limits).read()
    except Fault as fault:
        raise InvalidProblem(str(fault), "file") from None


class _Reader:
    """Nothing has the length that VAR or CON declares until the file has shown enough numbers for it."""

    def __init__(self, sections: dict[str, Section], limits: Limits) -> None:
        self._sections, self._limits, self._numbers_read = sections, limits, 0
        self._lengths = {keyword: sections[keyword].declared(0) if keyword in sections else 0 for keyword in _NOUNS}

    def read(self) -> Problem:
        self._require_known_version()
        variables, rows, sense = self._blocks("VAR"), self._blocks("CON"), self._sense()
        n, m = variables.length, rows.length
        if not n:
            raise InvalidProblem("The file declares no variables. Declare them under VAR.", "file")
        c, A, b = self._listed("OBJACOORD", "VAR"), self._listed("ACOORD", "CON", "VAR"), self._listed("BCOORD", "CON")
        integers = self._listed("INT", "VAR").places[0]
        if len(integers):
            raise Fault(self._sections["INT"].keyword_line, f"INT declares integer variables, but {CONTINUOUS_ONLY}")
        self._require_modest(variables)

        matrix, offset = A.as_matrix(m, n), b.in_full(m)
        lower, upper = variables.limits(0.0)
        row_lower, row_upper = self._row_sides(rows, offset, b.places[0])
        is_linear = ~rows.lie_in(_QUADRATIC, _ROTATED)
        return Problem(
            c=c.in_full(n),
            c0=self._constant(),
            A=matrix[is_linear],
            row_lower=row_lower[is_linear],
            row_upper=row_upper[is_linear],
            lower=lower,
            upper=upper,
            sense=sense,
            **_cone_fields(variables, rows, matrix[~is_linear], offset[~is_linear]),
        )

    def _table(self, section: Section) -> Floats:
        table = section.table()
        self._numbers_read += table.size
        return table

    def _only_line(self, keyword: str) -> Section:
        self._table(section := self._sections[keyword])
        return section

    def _require_known_version(self) -> None:
        if not 1 <= (section := self._only_line("VER")).declared(0) <= _LATEST_VERSION:
            raise section.fault(f"This version of CBF is not known. Write one of the versions 1 to {_LATEST_VERSION}.")

    def _sense(self) -> Any:
        if "OBJSENSE" not in self._sections:
            raise InvalidProblem("The file has no OBJSENSE. Add it, with MIN or MAX on the next line.", "file")
        if (section := self._only_line("OBJSENSE")).head[0] not in _SENSES:
            raise section.fault("OBJSENSE must be MIN or MAX.")
        return _SENSES[section.head[0]]

    def _constant(self) -> float:
        if "OBJBCOORD" not in self._sections:
            return 0.0
        section = self._only_line("OBJBCOORD")
        return section.coefficient(section.head[0])

    def _blocks(self, keyword: str) -> _Blocks:
        if not (section := self._sections.get(keyword)):
            return _Blocks(np.empty(0, np.int32), np.empty(0, np.int32))
        (domains, sizes), length = self._table(section).T, self._lengths[keyword]
        section.refuse_any(_are_outside(sizes, length + 1), f"A size must be a whole number from 0 to {length:,}.")
        least = np.select([domains == _QUADRATIC, domains == _ROTATED], [1, 2])
        section.refuse_any(sizes < least, "This cone is too small: Q takes a size of 1 or more, and QR of 2 or more.")
        if sizes.sum() != length:
            raise section.fault(
                f"{keyword} declares {length:,} {_NOUNS[keyword]}, but its domains add up to {sizes.sum():,.0f}. "
                "The sizes must agree."
            )
        return _Blocks(domains.astype(np.int32), sizes.astype(np.int32))

    def _listed(self, keyword: str, *dimensions: str) -> _Listed:
        """Each of the first columns has indices into what the keyword of its dimension declares."""
        if not (section := self._sections.get(keyword)):
            return _Listed((np.empty(0, np.int32),) * len(dimensions), np.empty(0))
        table, places = self._table(section), []
        for indices, dimension in zip(table.T, dimensions, strict=False):
            length = self._lengths[dimension]
            section.refuse_any(
                _are_outside(indices, length),
                f"An index is not among the {length:,} {_NOUNS[dimension]} that {dimension} declares. "
                "Indices are whole numbers, and start at 0.",
            )
            places.append(indices.astype(np.int32))
        section.refuse_any(_are_repeats(places), f"This entry of {keyword} is repeated. Keep one of them.")
        return _Listed(tuple(places), table[:, -1].copy())

    def _require_modest(self, variables: _Blocks) -> None:
        rows = self._lengths["CON"] + variables.cones().length
        self._limits.require("max_size", rows, "rows, with those of the cones")
        for keyword, length in self._lengths.items():
            if length > self._numbers_read + UNBACKED_SIZE:
                raise LimitExceeded(
                    f"Line {self._sections[keyword].number}: {keyword} declares {length:,} {_NOUNS[keyword]}, far "
                    "more than the file has numbers. Leave out those that are not used.",
                    "file",
                )

    def _row_sides(self, rows: _Blocks, offset: Floats, listed: Integers) -> tuple[Floats, Floats]:
        lower, upper = rows.limits(0.0 - offset)
        if len(listed):
            is_unmet = (lower[listed] >= INFINITE_BOUND) | (upper[listed] <= -INFINITE_BOUND)
            advice = "This constant counts as infinite, and no point can meet its row. Change the row's units."
            self._sections["BCOORD"].refuse_any(is_unmet, advice)
        return lower, upper


def _are_outside(numbers: Floats, end: int) -> Flags:
    """Which are not among the whole numbers from 0 to just before `end`."""
    return np.asarray((numbers < 0) | (numbers >= end) | (numbers != np.floor(numbers)))


def _are_repeats(places: list[Integers]) -> Flags:
    """Which entries have the place of an earlier one."""
    keys = places[0].astype(np.int64) << 32 | places[-1]
    order, are_repeats = np.argsort(keys, kind="stable"), np.zeros(len(keys), bool)
    are_repeats[order[1:]] = np.diff(keys[order]) == 0
    return are_repeats


def _cone_fields(variables: _Blocks, rows: _Blocks, matrix: Any, offset: Floats) -> dict[str, Any]:
    """The cones on variables, and then those on rows, which have this matrix and offset."""
    cones = _Blocks(*map(np.concatenate, zip(variables.cones(), rows.cones(), strict=True)))
    members = sp.eye_array(variables.length, format="csr")[variables.lie_in(_QUADRATIC, _ROTATED)]
    rotation = _rotation(cones)
    return {
        "cone_matrix": rotation @ sp.vstack([members, matrix], format="csr"),
        "cone_offset": rotation @ np.append(np.zeros(members.shape[0]), offset),
        "cone_sizes": cones.sizes,
    }


def _rotation(cones: _Blocks) -> Any:
    """QR is 2uv ≥ ‖w‖² with u, v ≥ 0. That is the plain cone of (u + v)/√2, (u − v)/√2 and w."""
    u = (np.cumsum(cones.sizes) - cones.sizes)[cones.domains == _ROTATED]
    v, root, size = u + 1, math.sqrt(0.5), cones.length
    diagonal, every = np.ones(size), np.arange(size)
    diagonal[u], diagonal[v] = root, -root
    places = np.concatenate((every, u, v)), np.concatenate((every, v, u))
    return sp.csr_array((np.append(diagonal, np.full(2 * len(u), root)), places), shape=(size, size))
