"""The exceptions and the warning. An outcome of solving is a status; only misuse and refused work are raised."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

# What other solvers call our fields.
_FOREIGN_NAMES = {
    "P": "Q",
    "H": "Q",
    "Dmat": "Q",
    "q": "c",
    "f": "c",
    "l": "row_lower",
    "u": "row_upper",
    "G": "A",
    "h": "row_upper",
    "lb": "lower",
    "ub": "upper",
    "max_iter": "max_iterations",
}
# One who renames quadprog's other fields would keep its b, which is an equation here.
_QUADPROG_ADVICE = {
    **dict.fromkeys(
        ("H", "f", "Aeq", "beq", "Aineq", "bineq"),
        " Here b means Ax = b. quadprog's b goes in row_upper; its Aeq goes below A, with beq as both limits.",
    ),
    **dict.fromkeys(
        ("Dmat", "dvec", "Amat", "bvec", "meq"),
        " From R's quadprog, c is -dvec and A is t(Amat). bvec is row_lower, and row_upper too in the first meq rows.",
    ),
}
# A message quotes no more of the user's own text than this.
_QUOTED_LENGTH = 60
# A warning points at the nearest line that is in none of these packages.
_LIBRARIES = ("kernelqp", "kernelqp_client", "cvxpy", "linopy", "pulp", "pyomo", "pypsa")
# How the warnings begin that do not bear on the answer. A service sends nothing but their text.
_INCIDENTAL_WARNINGS = ("The trace keeps only", "The trace lacks", "time_limit was lowered", "log n is")
# A warning about pandas' labels has these words. It is issued when the data is read, long before there is a result.
READ_BY_POSITION = "were read by position"


class FieldError(NamedTuple):
    """One thing to change, and where."""

    field: str
    message: str


class KernelQPError(Exception):
    """The root of every exception that kernelqp and its client raise."""


class InvalidProblem(KernelQPError, ValueError):
    """The problem or the options cannot be used as given. `errors` says which fields to change."""

    def __init__(self, message: str, field: str = "", *, errors: Sequence[FieldError] = ()) -> None:
        super().__init__(message)
        self.errors = tuple(errors) or (FieldError(field, message),)

    @property
    def field(self) -> str:
        """The first field at fault."""
        return self.errors[0].field


class ProblemTooLarge(KernelQPError, MemoryError):
    """Solving would take more memory than is allowed."""


class KernelQPWarning(UserWarning):
    """The answer may not be the one that was meant: data was changed or misread, or the point falls short."""


def warn(text: str) -> None:
    """Issue a `KernelQPWarning` from the user's own line, however deep in a modelling tool this is called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, KernelQPWarning, stacklevel=level)


def issue_warnings(texts: Iterable[str]) -> None:
    """Issue those of a result's warnings that bear on the answer, for a caller who is not handed the result."""
    for text in texts:
        if not text.startswith(_INCIDENTAL_WARNINGS) and READ_BY_POSITION not in text:
            warn(text)


def missing_extra(extra: str, package: str) -> KernelQPError:
    """The error for an optional package that is not installed."""
    return KernelQPError(f"This needs {package}. Install it, or install kernelqp with its {extra!r} extra.")


def shortened(text: str) -> str:
    """The user's text, cut to a length that a message can carry."""
    return text if len(text) <= _QUOTED_LENGTH else text[:_QUOTED_LENGTH] + "…"


def label_of(kind: str, index: int, name: str | None) -> str:
    """A row, a cone or a variable, in words."""
    if kind in ("row", "cone"):
        return f"{kind} {index}" if name is None else f"{kind} {shortened(name)!r}"
    return f"x[{index}]" if name is None else repr(shortened(name))


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that we do not know, with the nearest one that we do."""
    names, name = list(known), shortened(name)
    advice = _QUADPROG_ADVICE.get(name, "") if "row_upper" in names else ""
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    if _FOREIGN_NAMES.get(name) in names:
        return f"Unknown {kind} {name!r}. Did you mean {_FOREIGN_NAMES[name]!r}?{advice}"
    if advice:
        return f"Unknown {kind} {name!r}.{advice}"
    if close := get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Unknown {kind} {name!r}. Did you mean {by_lower_case[close[0]]!r}?"
    return f"Unknown {kind} {name!r}. Known: {', '.join(names) or 'none'}."
