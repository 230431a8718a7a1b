"""The names that solvers give to the arrays of a problem, and what to make of a file's other arrays."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.listings import CONTINUOUS_ONLY, about

# A dense array, the parts of a sparse matrix, the lines of a text field, or words for something that is none of these.
Array = np.ndarray[Any, Any] | dict[str, Any] | list[str] | str
# Text is read only under these names, which may stand beside any solver's. Any other text is given as this word.
TEXT_FIELDS = ("Q_triangle", "sense", "name", "variable_names", "row_names", "cone_names")
TEXT = "text"


class Contents(NamedTuple):
    """The arrays among which a file has its problem and, if those are the fields of a struct, the rest of the file."""

    arrays: Mapping[str, Array]
    outside: Mapping[str, Array]


class Rows(NamedTuple):
    matrix: str
    lower: str = ""
    upper: str = ""


class Convention(NamedTuple):
    owner: str
    Q: str
    c: str
    rows: tuple[Rows, ...]
    lower: str = ""
    upper: str = ""
    c0: str = ""
    cones: tuple[str, ...] = ()
    # Whether Q may be given as its upper half with nothing to say so, and a bound as one number for all.
    takes_upper_half: bool = False
    takes_one_for_all: bool = False

    def names(self) -> list[str]:
        rows = (name for block in self.rows for name in block)
        return list(filter(None, dict.fromkeys((self.Q, self.c, self.c0, *rows, self.lower, self.upper, *self.cones))))


_EQUATIONS = Rows("A", "b", "b")
_QUADPROG_ROWS = Rows("A", upper="b"), Rows("Aineq", upper="bineq"), Rows("Aeq", "beq", "beq")
_CONES = ("cone_matrix", "cone_offset", "cone_sizes")
_OURS = Convention("kernelqp", "Q", "c", (_EQUATIONS,), "lower", "upper", "c0", _CONES, takes_one_for_all=True)
_PIQP = Convention("PIQP", "P", "c", (_EQUATIONS, Rows("G", "h_l", "h_u")), "x_l", "x_u", takes_upper_half=True)
# Of those that fit a file equally well, the first is taken.
_CONVENTIONS = (
    Convention("quadprog", "H", "f", _QUADPROG_ROWS, "lb", "ub"),
    Convention("qpbenchmark", "P", "q", (Rows("A", "l", "u"),), c0="r"),
    Convention("qpsolvers", "P", "q", (Rows("G", upper="h"), _EQUATIONS), "lb", "ub"),
    _OURS._replace(rows=(Rows("A", "row_lower", "row_upper"),)),
    _OURS,
    _PIQP,
    _PIQP._replace(rows=(_EQUATIONS, Rows("G", upper="h")), lower="x_lb", upper="x_ub"),
)
OBJECTIVE_NAMES = {name for convention in _CONVENTIONS for name in (convention.Q, convention.c)}
_KNOWN_NAMES = {name.lower() for convention in _CONVENTIONS for name in convention.names()}
# Textbooks use these letters too, some of them for A x ≤ b or with x ≥ 0.
_TEXTBOOK_NAMES = {"Q", "P", "c", "A", "b"}
_PLAIN_EQUATIONS = (
    "The file's A and b are read as A x = b, with free variables. For A x ≤ b, or for x ≥ 0, use the names row_upper "
    "or lower."
)
# These are often saved beside a problem, and are no part of it: its sizes, settings, a start and a solution.
BESIDE = {"n", "m", "options", "settings", "solver", "x0", "x", "fval", "exitflag", "output", "lambda"}
# What other tools call a constant, a bound, the sense, the kinds of rows and variables, cones or quadratic rows.
# Each may be one number.
_TELLING_NAME = re.compile(
    r"(?:obj|model)?_?(?:sense|con|const|constant|offset)|[cdfkqr]0|(?:min|max)imi[sz]e|[mn]eq|(?:c|v|var)types?|rhs"
    r"|[abhwx]?_?(?:min|max|[lu]b?|lo|low|lower|hi|high|up|upper|eq)(?:_?bounds?)?|bounds?|int(?:egers?|egrality)?"
    r"|.*triangle|.*cone.*|dims|n?socp?(?:_.*)?|row_?q.*|qc(?:_.*)?|quadcon",
    re.IGNORECASE,
)


def shape_of(array: Array) -> tuple[int, ...]:
    if isinstance(array, str | list):
        return ()
    return tuple(array["shape"] if isinstance(array, dict) else array.shape)


def convention_of(given: Mapping[str, Array]) -> Convention:
    """The one that accounts for the most names."""
    if "intcon" in given:
        raise InvalidProblem(f"intcon lists integer variables, but {CONTINUOUS_ONLY}", "intcon")
    if fitting := [convention for convention in _CONVENTIONS if given.keys() & {convention.Q, convention.c}]:
        return max(fitting, key=lambda convention: len(given.keys() & set(convention.names())))
    known = "; ".join(map(_names_of, dict.fromkeys(convention.owner for convention in _CONVENTIONS)))
    found = shortened(", ".join(given)) or "no arrays"
    raise InvalidProblem(f"The file holds {found}. It must keep to one of these sets of names: {known}.", "file")


def _names_of(owner: str) -> str:
    names = (name for convention in _CONVENTIONS if convention.owner == owner for name in convention.names())
    return f"{owner}'s {', '.join(dict.fromkeys(names))}"


def ambiguity_warnings(arrays: Mapping[str, Array], convention: Convention) -> tuple[str, ...]:
    """An array that is empty still shows whose names these are."""
    names = arrays.keys() & set(convention.names())
    return (_PLAIN_EQUATIONS,) if convention.c == "c" and {"A", "b"} <= names <= _TEXTBOOK_NAMES else ()


def left_over_warnings(left_over: Contents, convention: Convention, sizes: set[int]) -> tuple[str, ...]:
    """Refuses any array that could be part of a problem with these numbers of variables and rows."""
    if names := _possible_parts(left_over.arrays, sizes):
        raise InvalidProblem(
            f"{_listed(names)} could be part of the problem, but the other arrays use {_names_of(convention.owner)}. "
            "Rename what belongs to the problem, with any cones as cone_matrix, cone_offset and cone_sizes. "
            "Then remove the rest.",
            shortened(names[0]),
        )
    if names := _possible_parts(left_over.outside, sizes):
        raise InvalidProblem(
            f"The problem is in a struct, but {_listed(names)} outside it could be part of the problem too. "
            "Move what belongs to the problem into the struct, and save the struct alone.",
            shortened(names[0]),
        )
    unused = [*left_over.arrays, *left_over.outside]
    return (f"{about(unused, 'is', 'are')} not among {convention.owner}'s names, and left out.",) if unused else ()


def _listed(names: list[str]) -> str:
    return shortened(", ".join(names))


def _possible_parts(arrays: Mapping[str, Array], sizes: set[int]) -> list[str]:
    return [name for name, array in arrays.items() if _is_telling(name) or _could_fit(array, sizes)]


def _is_telling(name: str) -> bool:
    return name.lower() in _KNOWN_NAMES or bool(_TELLING_NAME.fullmatch(name))


def _could_fit(array: Array, sizes: set[int]) -> bool:
    """A struct or an object could hold anything, and whole numbers could be the indices of a sparse matrix."""
    if isinstance(array, str | list):
        return isinstance(array, str) and array != TEXT
    lengths = [length for length in shape_of(array) if length > 1]
    if not lengths:
        return max(sizes) == 1
    return not sizes.isdisjoint(lengths) or (len(lengths) == 1 and _are_indices(array, max(sizes)))


def _are_indices(vector: Array, size: int) -> bool:
    if not isinstance(vector, np.ndarray) or not 0 <= vector.min() <= vector.max() <= size:
        return False
    return vector.dtype.kind != "f" or np.array_equal(vector, np.floor(vector))
