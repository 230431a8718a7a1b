"""Finds the names in an LP file that may be meant as expressions, and the other way round.

Names may hold most characters, so a slip such as x/2, abs(x) or Gurobi's 2x reads as a new variable.
"""

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

import numpy as np

from kernelqp.errors import shortened
from kernelqp.formats.listings import about
from kernelqp.formats.lp_syntax import Source

_OPERATORS = r"+\-/,;!%|()×·⋅∗÷±≠²³‐‑‒–—"
_FUNCTION = r"(?i:abs|sqrt|exp|log|ln|min|max|sum|pow|sin|cos)(?=\()"
_NUMBER = r"[0-9.]++(?:[eE][+-]?+[0-9]++)?+"
_WORD = rf"(?!{_FUNCTION}|\.?[0-9])[^{_OPERATORS}\[](?:[^{_OPERATORS}\[]++|\([^()]*+\)|\[[^\[\]]*+\])*+"
_ONE_WORD = re.compile(_WORD)
_PART = re.compile(rf"{_FUNCTION}|({_WORD})|{_NUMBER}")


def is_one_word(name: str) -> bool:
    """Whether it has no operator outside an index, and no coefficient or function at its start."""
    return bool(_ONE_WORD.fullmatch(name))


class NameCheck:
    """A name is doubtful if it has another variable's name within it, as an expression would."""

    def __init__(
        self, source: Source, columns: Mapping[str, int], terms: Iterable[Sequence[int]], bounded: Container[int]
    ) -> None:
        """`terms` are lists of columns, with one for each use."""
        self._source, self._columns, self._terms, self._bounded = source, columns, terms, bounded
        self._doubtful = [name for name in columns if not is_one_word(name) and any(self._known_parts(name))]

    def _known_parts(self, name: str) -> Iterator[bool]:
        return (part[1] in self._columns for part in _PART.finditer(name) if part[1])

    def mistyped(self) -> str | None:
        """A name that is made of other variables alone, with nothing to show that it is a variable itself."""
        suspects = [name for name in self._doubtful if all(self._known_parts(name))]
        if not suspects or self._source.variable_count == len(self._columns):
            return None
        uses = np.bincount(np.concatenate(list(map(np.asarray, self._terms))), minlength=len(self._columns))
        # SCIP says how many variables it wrote. If there are more, a second use may be the same slip again.
        most_uses = 1 if self._source.variable_count is None else np.inf
        for name in suspects:
            column = self._columns[name]
            if not uses[column] or (uses[column] <= most_uses and column not in self._bounded):
                return name
        return None

    def warnings(self, constants: Iterable[str]) -> Iterator[str]:
        """`constants` are the numbers with an exponent that stand alone in a sum."""
        if self._doubtful and self._source.variable_count != len(self._columns):
            start = about(self._doubtful, "looks like an expression, but is", "look like expressions, but each is")
            yield f"{start} read as the name of one variable. If an expression is meant, write it as + 2 x - y."
        if word := self._source.doubtful_product():
            yield f"{shortened(word)!r} is read as a number times a variable. If it is one name, rename it."
        if numbers := [text for text in constants if text.lstrip("0123456789.") in self._columns]:
            start = about(numbers, "is read as a number", "are read as numbers")
            yield f"{start}. If a number times a variable is meant, put a space between them."
