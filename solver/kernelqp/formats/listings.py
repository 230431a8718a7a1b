"""What MPS and LP share: errors by line, names, and bounds that are listed one by one."""

import math
from collections.abc import Callable, Sequence
from itertools import count

from kernelqp.errors import shortened
from kernelqp.inputs.vectors import INFINITE_BOUND

CONTINUOUS_ONLY = "kernelqp solves continuous problems with linear, quadratic and second-order cone constraints."
TWO_SIDES = (
    "This quadratic constraint is an equality or a range, which is not convex. Give it one limit: <= if its terms are "
    "convex, or >= if they are concave."
)


def left_out_after(end: str) -> str:
    return f"The text after {end} is left out."


def part_after(end: str) -> str:
    return f"This looks like part of the problem, but it comes after {end}. Move it before {end}, or remove it."


class Fault(Exception):
    """Something wrong on a line."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"Line {line}: {message}")
        self.line = line


def about(names: Sequence[str], one: str, several: str) -> str:
    """The start of a sentence on these names, which gives the first of them and a verb."""
    first = repr(shortened(names[0]))
    return f"{first} {one}" if len(names) == 1 else f"{first} and {len(names) - 1} more {several}"


def unused_name(stem: str, taken: set[str]) -> str:
    return next(name for k in count() if (name := f"{stem}{k or ''}") not in taken)


class ListedBounds:
    """A variable is at least 0 unless a bound says otherwise, and a later bound replaces an earlier one."""

    def __init__(self, fault_at: Callable[[int, str], Fault]) -> None:
        self._fault_at = fault_at
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._places: dict[int, int] = {}
        self._loosened: dict[int, None] = {}

    def __contains__(self, column: object) -> bool:
        return column in self._places

    def add(self, column: int, lower: float | None, upper: float | None, place: int) -> None:
        self._places[column] = place
        if lower is not None:
            if lower < self._lower.get(column, lower):
                self._loosened[column] = None
            self._lower[column] = lower
        if upper is not None:
            if upper > self._upper.get(column, upper):
                self._loosened[column] = None
            self._upper[column] = upper

    def has_upper(self, column: int) -> bool:
        return self._upper.get(column, math.inf) < INFINITE_BOUND

    def warnings(self, names: Sequence[str]) -> list[str]:
        """A later bound that is tighter needs none, since the earlier one holds too."""
        if not self._loosened:
            return []
        start = about([names[column] for column in self._loosened], "has", "have")
        return [f"{start} a bound that a later line loosens. Only the later one is used; remove one of the two."]

    def free_below(self, names: Sequence[str], limit: float) -> list[str]:
        """Frees the variables whose only bound is an upper one under the limit, and returns their names."""
        freed = [column for column, bound in self._upper.items() if bound < limit and column not in self._lower]
        self._lower.update(dict.fromkeys(freed, -math.inf))
        return [names[column] for column in freed]

    def in_full(self, names: Sequence[str]) -> tuple[list[float], list[float]]:
        lower, upper = [0.0] * len(names), [math.inf] * len(names)
        for column, place in self._places.items():
            lower[column], upper[column] = low, high = self._lower.get(column, 0.0), self._upper.get(column, math.inf)
            if low > high or low >= INFINITE_BOUND or high <= -INFINITE_BOUND:
                name = shortened(names[column])
                raise self._fault_at(place, f"No value of {name!r} lies between its bounds {low:g} and {high:g}.")
        return lower, upper
