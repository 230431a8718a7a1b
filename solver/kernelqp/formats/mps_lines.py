"""Cuts the lines of an MPS file into sections and fields, in free or in fixed format."""

import math
from collections.abc import Callable, Container, Iterator
from itertools import chain

from kernelqp.formats.listings import Fault
from kernelqp.inputs.vectors import DECIMAL_COMMA

UNSUPPORTED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
QUADRATIC = {"QUADOBJ", "QUADS", "HESSIAN", "QMATRIX", "QSECTION", "QCMATRIX"}
# The text is cut into lines this many characters at a time, and no line may be longer.
_PIECE = 1_000_000
_BARE = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *QUADRATIC}
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_SECTIONS = {*_BARE, *_WITH_ARGUMENT, *UNSUPPORTED}
_SPELLINGS = str.maketrans({"D": "E", "d": "E", "−": "-", '"': None, "'": None})


def fixed_fields(line: str) -> list[str]:
    """The fields that are not blank. A last number may run on past its columns."""
    if (line[:1] + line[3:4] + line[12:14] + line[22:24]).strip():
        return line.split()
    fields = [line[1:3], line[4:12], line[14:22]]
    fields += [line[24:]] if line[36:39].strip() else [line[24:36], line[39:47], line[47:]]
    return [field for field in map(str.strip, fields) if field]


def pieces(text: str, first_line: int = 1) -> Iterator[list[str]]:
    """The lines, a list at a time."""
    start = 0
    while len(text) - start > _PIECE:
        end = text.rfind("\n", start, start + _PIECE + 1)
        if end < 0:
            raise Fault(
                text.count("\n", 0, start) + first_line,
                f"It has over {_PIECE:,} characters, which is too long for a line of MPS or CBF.",
            )
        yield text[start:end].split("\n")
        start = end + 1
    yield text[start:].split("\n")


class Line:
    """A line of a file, which reads the numbers that stand on it."""

    def __init__(self, number: int) -> None:
        self.number = number

    def fault(self, message: str) -> Fault:
        """An error on the present line."""
        return Fault(self.number, message)

    def bound(self, text: str) -> float:
        """A number, in any usual spelling. It may be infinite."""
        if math.isnan(value := _number(text)):
            raise self.fault("A value is not a number. " + (DECIMAL_COMMA if "," in text else "Check its fields."))
        return value

    def coefficient(self, text: str) -> float:
        """A finite number."""
        try:
            value = self.bound(text) if "_" in text else float(text)
        except ValueError:
            value = self.bound(text)
        if not math.isfinite(value):
            raise self.fault("A coefficient is infinite or NaN. It must be a finite number.")
        return value


class Lines(Line):
    """Iterating gives the fields of each data line up to the next section's heading, which is left in `heading`."""

    def __init__(self, text: str, split: Callable[[str], list[str]]) -> None:
        super().__init__(0)
        self._lines, self._split = enumerate(chain.from_iterable(pieces(text)), start=1), split
        self.total = text.count("\n") + 1
        self.heading: tuple[str, str] | None = None
        # What may be the second field of a data line here. It tells a column named * from an indented comment.
        self.names: Container[str] = ()
        # What may stand alone on an indented line here. It tells a cone's variable named RHS from a heading.
        self.members: Container[str] = ()

    def __iter__(self) -> Iterator[list[str]]:
        begun, self.heading, split = self.heading is not None, None, self._split
        for number, line in self._lines:
            self.number, fields = number, split(line)
            may_be_data = fields[0] != "*" if len(fields) > 1 else fields and fields[0] in self.members
            if may_be_data and begun and line[0] in " \t":
                yield fields
            elif fields and line[0] != "*" and fields[0] != "*":
                word, *rest = line.split(maxsplit=1)
                if word.upper() in (_WITH_ARGUMENT if rest else _SECTIONS):
                    self.heading = word.upper(), "".join(rest).strip()
                    return
                yield fields
            elif len(fields) in (3, 5) and line[0] != "*" and fields[1] in self.names and is_number(fields[2]):
                yield fields


def is_number(text: str) -> bool:
    return not math.isnan(_number(text))


def _number(text: str) -> float:
    """NaN if it is none. Python alone would read 1_0 as 10."""
    try:
        return math.nan if "_" in text else float(plain_spelling(text))
    except ValueError:
        return math.nan


def plain_spelling(number: str) -> str:
    """Without quotes, Fortran's exponent or a typographic minus."""
    return number.translate(_SPELLINGS)
