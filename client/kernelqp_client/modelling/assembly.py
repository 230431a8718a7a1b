"""Gathers a problem from a model that holds it term by term, and solves it as a modelling tool's user expects."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp import Problem, Result
from kernelqp_client.modelling.outcomes import crossed_bounds
from kernelqp_client.modelling.place import Place

Terms = Iterable[tuple[int, float]]


class _Bounded(NamedTuple):
    name: str
    lower: float
    upper: float


class Assembly:
    """Variables and rows are numbered in the order that they are added. None is no bound."""

    def __init__(self) -> None:
        self._variables: list[_Bounded] = []
        self._rows: list[_Bounded] = []
        self._entries: list[tuple[int, int, float]] = []
        self._costs: list[tuple[int, float]] = []
        self._products: list[tuple[int, int, float]] = []
        self._constant, self._sense = 0.0, "minimize"

    def add_variable(self, name: str, lower: float | None, upper: float | None) -> int:
        self._variables.append(_bounded(name, lower, upper))
        return len(self._variables) - 1

    def add_row(self, name: str, terms: Terms, lower: float | None, upper: float | None) -> None:
        self._entries += [(len(self._rows), column, value) for column, value in terms]
        self._rows.append(_bounded(name, lower, upper))

    def set_objective(
        self, constant: float, terms: Terms, products: Iterable[tuple[int, int, float]] = (), *, maximise: bool
    ) -> None:
        """A product (i, j, value) stands for value·xᵢ·xⱼ."""
        self._constant, self._costs, self._products = float(constant), list(terms), list(products)
        self._sense = "maximize" if maximise else "minimize"

    def solve(self, place: Place, options: dict[str, Any]) -> Result:
        return solve_fields(self._fields(), place, options)

    def _fields(self) -> dict[str, Any]:
        # A model may have fixed all of its variables, but a problem must have one.
        variables = self._variables or [_Bounded("none", 0.0, 0.0)]
        n, m = len(variables), len(self._rows)
        c, half = np.zeros(n), _matrix(self._products, n, n)
        for column, value in self._costs:
            c[column] += value
        fields = {"Q": half + half.T, "c": c, "c0": self._constant, "sense": self._sense}
        fields |= zip(("variable_names", "lower", "upper"), _names_and_bounds(variables), strict=True)
        if m:
            fields["A"] = _matrix(self._entries, m, n)
            fields |= zip(("row_names", "row_lower", "row_upper"), _names_and_bounds(self._rows), strict=True)
        return fields


def solve_fields(fields: dict[str, Any], place: Place, options: dict[str, Any]) -> Result:
    """A linear program gets a vertex, as its user would from the simplex method, unless the options say not."""
    is_linear = fields["Q"] is None or not fields["Q"].count_nonzero()
    options = {"vertex": True} | options if is_linear else options
    result = crossed_bounds(fields) or place.solve(Problem(**fields), **options)
    if options.get("verbose"):
        print(*result.warnings, f"{result.status}: {result.message}", sep="\n")
    return result


def distinct(names: Sequence[str]) -> Sequence[str] | None:
    """A model's names only serve messages, so they are left out if they repeat."""
    return names if len(set(names)) == len(names) else None


def _bounded(name: str, lower: float | None, upper: float | None) -> _Bounded:
    return _Bounded(name, -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper))


def _names_and_bounds(members: list[_Bounded]) -> tuple[Any, ...]:
    names, lower, upper = zip(*members, strict=True)
    return distinct(names), np.array(lower), np.array(upper)


def _matrix(entries: list[tuple[int, int, float]], rows: int, columns: int) -> Any:
    i, j, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return sp.csc_array((values, (i.astype(int), j.astype(int))), shape=(rows, columns))
