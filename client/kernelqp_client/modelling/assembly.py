"""Gathers a problem from a model that holds it term by term, and solves it as a modelling tool's user expects."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp import Problem, Result
from kernelqp.arrays import Floats
from kernelqp.errors import issue_warnings
from kernelqp.formats.conic_parts import summed_terms
from kernelqp.formats.hidden_cones import reveal_cones
from kernelqp.problem import compressed, is_conic, quadratic_rows
from kernelqp_client.modelling.outcomes import crossed_bounds
from kernelqp_client.modelling.place import Place

Terms = Iterable[tuple[int, float]]
# Each (i, j, value) stands for value·xᵢ·xⱼ.
Products = Iterable[tuple[int, int, float]]


class Answer(NamedTuple):
    """The vectors have an entry for each of the model's rows. The result's own lack the rows that became cones."""

    result: Result
    row_values: Floats | None = None
    row_duals: Floats | None = None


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
        self._row_products: list[tuple[int, int, int, float]] = []
        self._costs: list[tuple[int, float]] = []
        self._products: list[tuple[int, int, float]] = []
        self._constant, self._sense = 0.0, "minimize"

    def add_variable(self, name: str, lower: float | None, upper: float | None) -> int:
        self._variables.append(_bounded(name, lower, upper))
        return len(self._variables) - 1

    def add_row(
        self, name: str, terms: Terms, lower: float | None, upper: float | None, products: Products = ()
    ) -> None:
        self._entries += [(len(self._rows), column, value) for column, value in terms]
        self._row_products += [(len(self._rows), *product) for product in products]
        self._rows.append(_bounded(name, lower, upper))

    def set_objective(self, constant: float, terms: Terms, products: Products = (), *, maximise: bool) -> None:
        self._constant, self._costs, self._products = float(constant), list(terms), list(products)
        self._sense = "maximize" if maximise else "minimize"

    def solve(self, place: Place, options: dict[str, Any]) -> Answer:
        answer = solve_fields(self._fields(), place, options)
        issue_warnings(answer.result.warnings)
        return answer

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
        if self._row_products:
            fields["row_Q"] = summed_terms(*map(np.array, zip(*self._row_products, strict=True)))
        return fields


def solve_fields(fields: dict[str, Any], place: Place, options: dict[str, Any]) -> Answer:
    infeasible = crossed_bounds(fields)
    answer = Answer(infeasible) if infeasible else _solved(Problem(**fields), place, options)
    if options.get("verbose"):
        print(*answer.result.warnings, f"{answer.result.status}: {answer.result.message}", sep="\n")
    return answer


def _solved(problem: Problem, place: Place, options: dict[str, Any]) -> Answer:
    """A linear program gets a vertex, as its user would from the simplex method, unless the options say not."""
    if not (compressed(problem)[0].data.any() or is_conic(problem)):
        options = {"vertex": True} | options
    revealed = reveal_cones(problem)
    result = place.solve(revealed.problem, **options)
    if result.x is None or result.y is None:
        return Answer(result)
    values = _quadratic_parts(problem, result.x)
    values[~revealed.is_cone] = result.row_values
    return Answer(result, values, revealed.row_duals(result.x, result.y, result.z))


def _quadratic_parts(problem: Problem, x: Floats) -> Floats:
    """Each row's ½ x'Qx. A row that became a cone has no other part."""
    parts = np.zeros(problem.m)
    if quadratic := quadratic_rows(problem):
        terms = quadratic.values * x[quadratic.first] * x[quadratic.second] / 2
        parts[quadratic.rows] = np.add.reduceat(terms, quadratic.starts[:-1])
    return parts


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
