"""Cuts a file in the Conic Benchmark Format at its keywords, and reads the table of numbers under each."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.errors import shortened, unknown_name
from kernelqp.formats.listings import CONTINUOUS_ONLY, Fault
from kernelqp.formats.mps_lines import Line, is_number, pieces

# In a table, a domain is its place in this list.
DOMAINS = ("F", "L+", "L-", "L=", "Q", "QR")
_OTHER_DOMAINS = {
    r"EXP\*?": "an exponential cone",
    r"(?:@[0-9]+:)?POWH?\*?": "a power cone",
    r"GMEAN(?:ABS)?\*?": "a geometric mean cone",
    r"SVECPSD": "a semidefinite cone",
    r"ONENORM": "a 1-norm cone",
    r"INFNORM": "an infinity-norm cone",
}
# What the first line under each keyword holds, and what each further line does.
_LAYOUTS = {
    "VER": (("the version",), ()),
    "OBJSENSE": (("MIN or MAX",), ()),
    "VAR": (("the number of variables", "the number of domains"), ("a domain", "its size")),
    "INT": (("the number of integer variables",), ("a variable's index",)),
    "CON": (("the number of rows", "the number of domains"), ("a domain", "its size")),
    "OBJACOORD": (("the number of entries",), ("a variable's index", "a value")),
    "OBJBCOORD": (("the objective's constant",), ()),
    "ACOORD": (("the number of entries",), ("a row's index", "a variable's index", "a value")),
    "BCOORD": (("the number of entries",), ("a row's index", "a value")),
}
_UNSUPPORTED = {
    "POWCONES": "power cones",
    "POW*CONES": "dual power cones",
    **dict.fromkeys(("PSDVAR", "OBJFCOORD", "FCOORD"), "semidefinite variables"),
    **dict.fromkeys(("PSDCON", "HCOORD", "DCOORD"), "semidefinite constraints"),
}
_KEYWORDS = (*_LAYOUTS, *_UNSUPPORTED, "CHANGE")
_SKIPPED = r"(?:\s++|#.*+)*+"
_ENDS_A_WORD = r"(?![^\s#])"
_BEGINNING = re.compile(rf"{_SKIPPED}(VER){_ENDS_A_WORD}")
_HEADING = re.compile(rf"\n[^\S\n]*+(?=[A-Z])({'|'.join(map(re.escape, _KEYWORDS))}){_ENDS_A_WORD}")
_FIRST_LINE = re.compile(rf"{_SKIPPED}([^#\n]*+)")
_ONLY_ZEROS = re.compile(rf"(?:{_SKIPPED}0)*+{_SKIPPED}")


def is_cbf(text: str) -> bool:
    """Whether the first word after any comments is the keyword VER."""
    return bool(_BEGINNING.match(text))


def sections_of(text: str) -> dict[str, "Section"]:
    """By keyword. One that declares no cones of an unsupported kind is left out."""
    beginning = _BEGINNING.match(text)
    assert beginning
    sections: dict[str, Section] = {}
    line, counted, seen = 1, 0, dict[str, int]()
    for heading, following in pairwise(chain([beginning], _HEADING.finditer(text, beginning.end()), [None])):
        assert heading
        keyword, body = heading[1], text[heading.end() : following.start() if following else None]
        line, counted = line + text.count("\n", counted, heading.end()), heading.end()
        if keyword == "CHANGE":
            raise Fault(line, "CHANGE begins another problem. A file must hold one, so remove CHANGE and what follows.")
        if seen.setdefault(keyword, line) != line:
            raise Fault(line, f"{keyword} is given on line {seen[keyword]} already. Keep one of the two sections.")
        if keyword in _LAYOUTS:
            sections[keyword] = Section(keyword, line, body)
        elif not _ONLY_ZEROS.fullmatch(body):
            raise Fault(line, f"{keyword} holds {_UNSUPPORTED[keyword]}, but {CONTINUOUS_ONLY}")
    return sections


class Section(Line):
    """What stands under a keyword. As a line it is the first, with the fields in `head`. The others are its table."""

    def __init__(self, keyword: str, line: int, body: str) -> None:
        first = _FIRST_LINE.match(body)
        assert first
        super().__init__(line + body.count("\n", 0, first.end()) if first[1] else line)
        self.keyword, self.keyword_line, self._rest = keyword, line, body[first.end() :]
        meanings, self._columns = _LAYOUTS[keyword]
        self.head = first[1].split(maxsplit=len(meanings))
        self._expected = f"Expected {_in_words(meanings)} on the line after {keyword}."
        self._has_domains = keyword in ("VAR", "CON")
        if len(self.head) != len(meanings):
            raise self.fault(self._expected)

    def declared(self, place: int) -> int:
        """A whole number on the first line."""
        if not is_number(self.head[place]) or (value := self.bound(self.head[place])) < 0 or not value.is_integer():
            raise self.fault(f"{self._expected} {shortened(self.head[place])!r} is not a whole number, 0 or more.")
        return int(value)

    def table(self) -> Floats:
        """A row for each line after the first. No room is made for the number of lines that is declared."""
        declared = self.declared(-1) if self._columns else 0
        blocks, found, number = [np.empty((0, len(self._columns)))], 0, self.number
        for lines in pieces(self._rest, self.number):
            if any(map(_fields, lines)):
                blocks.append(self._block(lines, number, declared - found))
                found += len(blocks[-1])
            number += len(lines)
        if found < declared:
            raise self.fault(
                f"{self.keyword} declares {declared:,} lines here, but has {found:,}. "
                "Correct the number, unless the file was cut short."
            )
        return np.concatenate(blocks)

    def refuse_any(self, is_wrong: Flags, message: str) -> None:
        """On the line of the first row of the table that is marked."""
        if is_wrong.any():
            records = _records(chain.from_iterable(pieces(self._rest)), self.number)
            line, _ = next(islice(records, int(is_wrong.argmax()), None))
            raise line.fault(message)

    def _block(self, lines: list[str], number: int, room: int) -> Floats:
        """NumPy reads plain lines. Any others are read one by one, which finds a fault or an unusual spelling."""
        with suppress(ValueError):
            block = np.loadtxt(lines, ndmin=2, converters={0: DOMAINS.index} if self._has_domains else None)
            if len(block) <= room and block.shape[1] == len(self._columns) and np.isfinite(block).all():
                return block
        records = enumerate(_records(iter(lines), number))
        return np.array([self._row(line, fields, is_surplus=k >= room) for k, (line, fields) in records])

    def _row(self, line: Line, fields: list[str], *, is_surplus: bool) -> list[float]:
        if is_surplus and fields[0][0].isalpha() and len(fields) == 1:
            raise line.fault(unknown_name("keyword", fields[0], _KEYWORDS))
        if is_surplus and not self._columns:
            raise line.fault(f"Expected a keyword of CBF, since {self.keyword} has only one line.")
        if is_surplus:
            raise line.fault(f"{self.keyword} has more lines than line {self.number} declares. Correct that number.")
        if len(fields) != len(self._columns):
            raise line.fault(f"Expected {_in_words(self._columns)}.")
        if self._has_domains:
            return [_domain(line, fields[0]), line.coefficient(fields[1])]
        return list(map(line.coefficient, fields))


def _in_words(meanings: tuple[str, ...]) -> str:
    *others, last = meanings
    return f"{', '.join(others)} and {last}" if others else last


def _fields(line: str) -> list[str]:
    return line.partition("#")[0].split()


def _records(lines: Iterator[str], first: int) -> Iterator[tuple[Line, list[str]]]:
    return ((Line(number), fields) for number, fields in enumerate(map(_fields, lines), first) if fields)


def _domain(line: Line, name: str) -> int:
    if name in DOMAINS:
        return DOMAINS.index(name)
    for pattern, kind in _OTHER_DOMAINS.items():
        if re.fullmatch(pattern, name):
            raise line.fault(f"This domain is {kind} ({shortened(name)}), but {CONTINUOUS_ONLY}")
    raise line.fault(f"There is no domain {shortened(name)!r}. Use one of {', '.join(DOMAINS)}.")
