"""Reads MPS and QPS. What the format leaves open is settled as the docs on formats say."""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from decimal import Context, Decimal
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.conic_parts import ListedCones, summed_terms
from kernelqp.formats.hidden_cones import reveal_cones
from kernelqp.formats.listings import CONTINUOUS_ONLY, TWO_SIDES, Fault, ListedBounds, about, left_out_after, part_after
from kernelqp.formats.mps_entries import REPEATED, Entries, RowEntries, mirrored_pairs, off_diagonal
from kernelqp.formats.mps_lines import QUADRATIC, UNSUPPORTED, Lines, fixed_fields, is_number, plain_spelling
from kernelqp.formats.surveys import survey_mps
from kernelqp.inputs.limits import Limits
from kernelqp.inputs.vectors import INFINITE_BOUND
from kernelqp.matrices import Matrix, QuadraticRows
from kernelqp.problem import Problem

# Enough digits to add any two doubles exactly.
EXACT = Context(prec=800)
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_ROW_KINDS = ("N", "L", "G", "E")
_DISCRETE = {"BV": "binary", "LI": "integer", "UI": "integer", "SC": "semi-continuous", "SI": "semi-integer"}
_OTHER_CONES = {
    "PEXP": "an exponential cone",
    "DEXP": "a dual exponential cone",
    "PPOW": "a power cone",
    "DPOW": "a dual power cone",
    "ZERO": "a zero cone",
}
_INFINITE = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf)}
# PuLP gives the sense only in a comment at the top.
_SENSE_COMMENT = re.compile(r"(?:\s++|\*.*+)*?\*[ \t]*+SENSE[ \t]*+:[ \t]*+MAX", re.IGNORECASE)
# GLPK, which opens a file with comments that end like this, gives the objective's constant the opposite sign.
_BY_GLPK = re.compile(r"^\* Non-zeros: .*+\n\* Format: ++(?:Free|Fixed) MPS$", re.MULTILINE)
_GLPKS_SIGN = "The objective's constant is {:g}, which is minus its RHS. GLPK, which wrote the file, means {:g}."
# SCIP lists each square in QCMATRIX twice, with half of its value.
_BY_SCIP = "* SCIP STATISTICS"
_HEAD = 4000

Said = TypeVar("Said")


def parse_mps(text: str, limits: Limits) -> Problem:
    """Free format is tried first. If fixed format fails too, the error is that of the reading that got further."""

    def read(split: Callable[[str], list[str]]) -> Problem:
        survey_mps(Lines(text, split), limits)
        return _Reader(Lines(text, split), limits, text[:_HEAD]).read()

    try:
        return read(str.split)
    except Fault as as_free:
        try:
            return read(fixed_fields)
        except Fault as as_fixed:
            raise InvalidProblem(str(max(as_free, as_fixed, key=lambda fault: fault.line)), "file") from None


class _Reader:
    """One method for each section, which reads its lines."""

    def __init__(self, lines: Lines, limits: Limits, head: str) -> None:
        self._lines, self._limits = lines, limits
        self._name, self._objective, self._maximise = "", "", bool(_SENSE_COMMENT.match(head))
        self._is_by_glpk, self._is_by_scip = bool(_BY_GLPK.search(head)), _BY_SCIP in head
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._columns: dict[str, int] = {}
        self._linear, self._quadratic, self._quadratic_section = Entries(), Entries(), ""
        self._row_entries = {section: RowEntries(section) for section in ("QCMATRIX", "QSECTION")}
        self._cones, self._cone_members = ListedCones(), array("i")
        # The line of the heading, by a quadratic row's index or a cone's name.
        self._row_sections: dict[int, int] = {}
        self._cone_lines: dict[str, int] = {}
        # By row or column: the text of a value, and its line.
        self._sides: dict[int, tuple[str, int]] = {}
        self._ranges: dict[int, tuple[str, int]] = {}
        self._bounds = ListedBounds(Fault)
        self._undeclared: list[str] = []
        self._sets: dict[str, str] = {}
        self._said: dict[str, object] = {}
        self._warnings: dict[str, None] = {}

    def read(self) -> Problem:
        lines, section, has_ended = self._lines, "", False
        for _ in lines:
            raise lines.fault(
                "Expected a section of MPS, such as ROWS, LP's Minimize or Maximize, CBF's VER, or JSON's {."
            )
        while lines.heading:
            section, argument = lines.heading
            if section in UNSUPPORTED:
                raise lines.fault(f"{section} holds {UNSUPPORTED[section]}, but {CONTINUOUS_ONLY}")
            # Some files carry Q in a second part, after a first ENDATA.
            if has_ended and section not in ("NAME", "ENDATA", *QUADRATIC):
                raise lines.fault(part_after("ENDATA"))
            has_ended |= section == "ENDATA"
            lines.names = self._columns if section in QUADRATIC else self._rows
            lines.members = self._columns if section == "CSECTION" else ()
            self._reader_of(section, argument)()
        if section != "ENDATA":
            raise lines.fault("The file ends without ENDATA, so it may have been cut short.")
        if not self._columns:
            raise lines.fault("The file has no COLUMNS, so the problem has no variables.")
        return self._problem()

    def _reader_of(self, section: str, argument: str) -> Callable[[], object]:
        readers: dict[str, Callable[[], object]] = {
            "NAME": lambda: self._read_name(argument),
            "OBJSENSE": lambda: self._read_sense(argument),
            "OBJSENS": lambda: self._read_sense(argument),
            "OBJNAME": lambda: self._read_objective_name(argument),
            "ROWS": self._read_rows,
            "COLUMNS": self._read_columns,
            "RHS": lambda: self._read_row_values("RHS", self._sides),
            "RANGES": lambda: self._read_row_values("RANGES", self._ranges),
            "BOUNDS": self._read_bounds,
            "CSECTION": lambda: self._read_cone(argument),
            "ENDATA": self._read_past_the_end,
        }
        return readers.get(section, lambda: self._read_quadratic(section, argument))

    def _read_name(self, argument: str) -> None:
        self._name = self._name or argument
        for _ in self._lines:
            raise self._lines.fault("Expected a section, such as ROWS or OBJSENSE.")

    def _read_past_the_end(self) -> None:
        for fields in self._lines:
            # Whether it is in free or in fixed format.
            words = " ".join(fields).split()
            is_row = len(words) == 2 and words[0].upper() in _ROW_KINDS
            if is_row or any(word in self._rows or word in self._columns for word in fields[:3] + words[:3]):
                raise self._lines.fault(part_after("ENDATA"))
            self._warnings[left_out_after("ENDATA")] = None

    def _words(self, argument: str) -> Iterator[str]:
        """What follows a heading, on its line or on the next."""
        if argument:
            yield argument
        yield from map(" ".join, self._lines)

    def _read_sense(self, argument: str) -> None:
        for word in self._words(argument):
            if word.upper() not in _SENSES:
                raise self._lines.fault("OBJSENSE must be MIN, MINIMIZE, MAX or MAXIMIZE.")
            self._maximise = self._said_once("OBJSENSE", _SENSES[word.upper()])

    def _read_objective_name(self, argument: str) -> None:
        for word in self._words(argument):
            self._objective = self._said_once("OBJNAME", word)

    def _said_once(self, section: str, value: Said) -> Said:
        if self._said.setdefault(section, value) != value:
            raise self._lines.fault(f"{section} is given twice, and the two differ. Keep one of them.")
        return value

    def _read_rows(self) -> None:
        for fields in self._lines:
            kind = fields[0].upper()
            if kind not in _ROW_KINDS or len(fields) < 2 or (len(fields) > 2 and fields[2][0] != "$"):
                raise self._lines.fault("Expected a row's type (N, L, G or E) and its name, or the COLUMNS section.")
            if self._rows.setdefault(fields[1], len(self._kinds)) != len(self._kinds):
                raise self._lines.fault(f"The row {shortened(fields[1])!r} is declared twice.")
            self._kinds.append(kind)
            if kind == "N" and not self._objective:
                self._objective = fields[1]

    def _read_columns(self) -> None:
        lines, rows, columns, add = self._lines, self._rows, self._columns, self._linear.add
        for fields in lines:
            if len(fields) > 1 and fields[1] not in rows and fields[1].strip("'\"").upper() == "MARKER":
                raise lines.fault(f"This MARKER declares integer variables, but {CONTINUOUS_ONLY}")
            column = columns.setdefault(fields[0], len(columns))
            if len(fields) == 3 and fields[1] in rows:
                add(rows[fields[1]], column, lines.coefficient(fields[2]), lines.number)
                continue
            for row, text in self._pairs(self._uncommented(fields)[1:], self._row, "row"):
                add(row, column, lines.coefficient(text), lines.number)

    def _uncommented(self, fields: list[str]) -> list[str]:
        """A later field that begins with $, and is no name, begins a comment."""
        for place in range(2, len(fields)):
            if fields[place][0] == "$" and fields[place] not in self._rows and fields[place] not in self._columns:
                return fields[:place]
        return fields

    def _pairs(self, fields: list[str], index: Callable[[str], int], kind: str) -> list[tuple[int, str]]:
        if len(fields) == 2:
            return [(index(fields[0]), fields[1])]
        if len(fields) == 4:
            return [(index(fields[0]), fields[1]), (index(fields[2]), fields[3])]
        raise self._lines.fault(f"Expected a name and one or two pairs of a {kind} and a value, or a known section.")

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise self._lines.fault(f"There is no row {shortened(name)!r}. Declare it in ROWS.")
        return self._rows[name]

    def _column(self, name: str) -> int:
        """Several tools leave a variable out of COLUMNS if it has no cost and is in no row."""
        if name not in self._columns:
            self._limits.require("max_size", len(self._columns) + 1, "variables or rows")
            self._columns[name] = len(self._columns)
            self._undeclared.append(name)
        return self._columns[name]

    def _in_first_set(self, section: str, name: str) -> bool:
        if self._sets.setdefault(section, name) == name:
            return True
        first = shortened(self._sets[section])
        self._warnings[f"{section} has several sets. Only the first, {first!r}, is used."] = None
        return False

    def _read_row_values(self, section: str, values: dict[int, tuple[str, int]]) -> None:
        for fields in map(self._uncommented, self._lines):
            named = len(fields) % 2
            pairs = self._pairs(fields[named:], self._row, "row")
            if named and not self._in_first_set(section, fields[0]):
                continue
            for row, text in pairs:
                self._lines.bound(text)
                if row in values:
                    raise self._lines.fault(f"This row has a value in {section} on line {values[row][1]} already.")
                values[row] = plain_spelling(text), self._lines.number

    def _read_bounds(self) -> None:
        lines = self._lines
        for kind, *fields in map(self._uncommented, lines):
            kind = kind.upper()
            if kind in _DISCRETE:
                raise lines.fault(f"The bound {kind} makes a variable {_DISCRETE[kind]}, but {CONTINUOUS_ONLY}")
            if kind in _INFINITE and self._lacks_value(fields):
                fields.append("0")
            if kind not in (*_INFINITE, "LO", "UP", "FX") or len(fields) not in (2, 3):
                raise lines.fault("Expected a bound's type (LO, UP, FX, FR, MI or PL), a set, a column and a value.")
            value = lines.bound(fields[-1])
            if len(fields) == 3 and not self._in_first_set("BOUNDS", fields[0]):
                continue
            lower, upper = _INFINITE.get(kind) or (None if kind == "UP" else value, None if kind == "LO" else value)
            self._bounds.add(self._column(fields[-2]), lower, upper, lines.number)

    def _lacks_value(self, fields: list[str]) -> bool:
        """Two fields are a set and a column, unless they can only be a column and a value."""
        if len(fields) != 2:
            return len(fields) == 1
        return fields[1] in self._columns or fields[0] not in self._columns or not is_number(fields[1])

    def _read_quadratic(self, section: str, row: str) -> None:
        if section == "QCMATRIX" or row not in ("", self._objective):
            self._read_quadratic_row(section, row)
            return
        if self._quadratic_section not in ("", section):
            raise self._lines.fault(f"Q is given in {self._quadratic_section} already. Keep one of the two sections.")
        self._quadratic_section = section
        self._read_products(self._quadratic)

    def _read_quadratic_row(self, section: str, name: str) -> None:
        lines = self._lines
        if not name or self._kinds[row := self._row(name)] == "N":
            raise lines.fault(f"{section} must name a row of type L or G here. For the objective, use QUADOBJ.")
        if self._row_sections.setdefault(row, lines.number) != lines.number:
            raise lines.fault(f"This row has a matrix on line {self._row_sections[row]} already. Keep one of the two.")
        self._row_entries[section].begin(row)
        self._read_products(self._row_entries[section])

    def _read_products(self, entries: Entries | RowEntries) -> None:
        lines = self._lines
        for first, *fields in map(self._uncommented, lines):
            column = self._column(first)
            for other, text in self._pairs(fields, self._column, "column"):
                entries.add(column, other, lines.coefficient(text), lines.number)

    def _read_cone(self, argument: str) -> None:
        lines, start, words = self._lines, self._lines.number, argument.rsplit(maxsplit=2)
        kind = words[-1].upper() if words else ""
        if kind in _OTHER_CONES:
            raise lines.fault(f"This CSECTION holds {_OTHER_CONES[kind]} ({kind}), but {CONTINUOUS_ONLY}")
        if kind not in ("QUAD", "RQUAD") or len(words) < 3 or not is_number(words[1]):
            raise lines.fault("Expected CSECTION with a name, a number and QUAD or RQUAD, as in CSECTION risk 0 QUAD.")
        if self._cone_lines.setdefault(words[0], start) != start:
            raise lines.fault(f"The cone {shortened(words[0])!r} is declared twice.")
        members = []
        for fields in lines:
            if len(fields) > 1 and fields[1][0] != "$":
                raise lines.fault("Expected one variable of the cone on each line, or a known section.")
            members.append(self._column(fields[0]))
        # QUAD is x₁² ≥ x₂² + …, and RQUAD is 2 x₁ x₂ ≥ x₃² + ….
        leading = 1 if kind == "QUAD" else 2
        if len(members) < leading:
            raise Fault(start, f"This cone has too few variables: {kind} takes {leading} or more, each on a line.")
        self._cones.add(leading, members[0], members[leading - 1], ((column, 1) for column in members[leading:]))
        self._cone_members.extend(members)

    def _problem(self) -> Problem:
        shape, objective = (len(self._rows), len(self._columns)), self._rows.get(self._objective)
        if self._objective and (objective is None or self._kinds[objective] != "N"):
            raise self._lines.fault("OBJNAME must name a row of type N.")
        whole = self._linear.matrix(shape, "This column has an entry in this row already. Keep one of them.").tocsr()
        kept = [row for row, kind in enumerate(self._kinds) if kind != "N"]
        if len(kept) + 1 < len(self._kinds):
            self._warnings[f"The objective is {shortened(self._objective)!r}. The other N rows are left out."] = None
        sides, names = np.array([self._row_sides(row) for row in kept]).reshape(-1, 2), list(self._rows)
        constant = 0.0 if objective is None else self._constant(objective)
        lower, upper = self._bounds_in_full()
        self._warn_of_slips()
        problem = Problem(
            Q=self._hessian(),
            c=np.zeros(shape[1]) if objective is None else whole[[objective]].toarray(),
            c0=constant,
            A=whole[kept],
            row_lower=sides[:, 0],
            row_upper=sides[:, 1],
            row_Q=self._row_Q(kept, sides),
            lower=lower,
            upper=upper,
            sense="maximize" if self._maximise else "minimize",
            name=self._name or None,
            variable_names=self._columns,
            row_names=[names[row] for row in kept],
            **self._cones.fields(shape[1]),
            cone_names=list(self._cone_lines),
        )
        problem.warnings = tuple(self._warnings)
        return reveal_cones(problem).problem

    def _constant(self, objective: int) -> float:
        text, line = self._sides.get(objective, ("0", 0))
        if math.isinf(side := float(text)):
            raise Fault(line, "The objective's constant is infinite.")
        if side and self._is_by_glpk:
            self._warnings[_GLPKS_SIGN.format(-side, side)] = None
        return -side if side else 0.0

    def _row_sides(self, row: int) -> tuple[float, float]:
        kind, (text, line) = self._kinds[row], self._sides.get(row, ("0", 0))
        side = float(text)
        lower, upper = -math.inf if kind == "L" else side, math.inf if kind == "G" else side
        if lower >= INFINITE_BOUND or upper <= -INFINITE_BOUND:
            raise Fault(line, "This right-hand side is infinite, and no point can meet it.")
        if row not in self._ranges:
            return lower, upper
        text_of_range = self._ranges[row][0]
        width = float(text_of_range)
        upward = kind == "G" or (kind == "E" and width > 0)
        other = math.inf if upward else -math.inf
        if max(abs(width), abs(side)) < INFINITE_BOUND:
            # In decimal, so that 0.1 with a range of 0.2 ends at 0.3.
            size = Decimal(text_of_range if width else 0).copy_abs()
            other = float(EXACT.add(Decimal(repr(side)), size if upward else size.copy_negate()))
        return (side, other) if upward else (other, side)

    def _bounds_in_full(self) -> tuple[list[float], list[float]]:
        names = list(self._columns)
        if freed := self._bounds.free_below(names, 0):
            self._warnings[f"{about(freed, 'has', 'have')} a negative UP bound and no lower one, taken as -inf."] = None
        self._warnings |= dict.fromkeys(self._bounds.warnings(names))
        return self._bounds.in_full(names)

    def _warn_of_slips(self) -> None:
        """A name that is not in COLUMNS is surely meant if it has two uses: in a bound, Q, a row's Q or a cone."""
        rows, columns = np.asarray(self._quadratic.rows), np.asarray(self._quadratic.columns)
        in_rows = (entries.columns for entries in self._row_entries.values())
        listed = np.concatenate((rows, columns[columns != rows], *in_rows, self._cone_members))
        uses = np.bincount(listed, minlength=len(self._columns))

        def is_meant(column: int) -> bool:
            return bool(uses[column] + (column in self._bounds) > 1)

        if slips := [name for name in self._undeclared if not is_meant(self._columns[name])]:
            text = f"{about(slips, 'is', 'are')} not in COLUMNS, and so in no row. Check the spelling."
            self._warnings[text] = None

    def _hessian(self) -> Matrix:
        entries, section = self._quadratic, self._quadratic_section
        given = entries.matrix((len(self._columns),) * 2, REPEATED)
        if section == "QMATRIX" or (section == "QSECTION" and mirrored_pairs(given).count_nonzero()):
            entries.require_both_halves(given, section, "QUADOBJ")
            return given
        entries.require_one_half(given, section, "QMATRIX")
        beside = off_diagonal(given)
        if section == "QSECTION" and beside.count_nonzero():
            self._warnings["QSECTION lists only one half of Q, so it was mirrored, as QUADOBJ is."] = None
        return sp.csc_array(given + beside.T)

    def _row_Q(self, kept: list[int], sides: Floats) -> QuadraticRows | None:
        if not self._row_sections:
            return None
        listed = (entries.terms(may_repeat=self._is_by_scip) for entries in self._row_entries.values())
        rows, first, second, values = map(np.concatenate, zip(*listed, strict=True))
        quadratic = summed_terms(np.searchsorted(kept, rows), first, second, values)
        for row in quadratic.rows if quadratic else ():
            if np.abs(sides[row]).max() < INFINITE_BOUND:
                raise Fault(self._row_sections[kept[row]], TWO_SIDES)
        return quadratic
