"""Quadratic rows and cones term by term, as files and modelling tools list them."""

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.errors import InvalidProblem
from kernelqp.matrices import QuadraticRows


@np.errstate(over="ignore", invalid="ignore")
def summed_terms(rows: Integers, first: Integers, second: Integers, coefficients: Floats) -> QuadraticRows | None:
    """A `row_Q` from terms in any order. Each adds coefficient · x[first] · x[second] to its row, with no ½."""
    places: Integers = np.array([np.minimum(first, second), np.maximum(first, second), rows], np.int32)
    places, values = _summed(places, np.asarray(coefficients, float))
    # Q is this half plus its transpose.
    places, values = _summed(np.hstack([places, places[[1, 0, 2]]]), np.tile(values, 2))
    if not np.isfinite(values).all():
        raise InvalidProblem("A coefficient in a quadratic constraint is too large. Change its units.", "row_Q")
    if not len(values):
        return None
    quadratic, starts = np.unique(places[2], return_index=True)
    return QuadraticRows(quadratic, np.append(starts, len(values)).astype(np.int32), places[0], places[1], values)


def _summed(places: Integers, values: Floats) -> tuple[Integers, Floats]:
    """The distinct columns of `places`, sorted from the last row up, with the sum of each one's values, unless 0."""
    order = np.lexsort(places)
    starts = np.flatnonzero(np.diff(places[:, order], prepend=np.int32(-1)).any(axis=0))
    sums = np.add.reduceat(values[order], starts)
    return places.take(order[starts[sums != 0]], axis=1), sums[sums != 0]


def entries_by_row(quadratic: QuadraticRows | None) -> Iterator[tuple[int, Iterator[tuple[int, int, float]]]]:
    """Each quadratic row, with the i, j and Q[i, j] of its entries."""
    if quadratic:
        for k, row in enumerate(quadratic.rows.tolist()):
            yield row, zip(*(part.tolist() for part in quadratic.entries(k)), strict=True)


def terms_of(entries: Iterable[tuple[int, int, float]]) -> list[tuple[int, int, float]]:
    """The two variables and the coefficient of each term of ½ x'Qx."""
    return [(i, j, value / 2 if i == j else value) for i, j, value in entries if i <= j]


class ListedCones:
    """Second-order cones, as they are added one by one."""

    def __init__(self) -> None:
        self._columns, self._values, self._starts = array("i"), array("d"), array("q", [0])
        self._offset, self._sizes = array("d"), array("i")

    def add(self, scale: float, u: int, v: int, squares: Iterable[tuple[int, float]], constant: float = 0) -> None:
        """scale · x[u] · x[v] ≥ constant + Σ weight · x[j]², with x[u], x[v] ≥ 0. `squares` has each j and weight.

        The square of the cone's first entry, less those of the others, is the left side less the right.
        """
        before, root = len(self._offset), math.sqrt(scale)
        if u == v:
            self._add_entry({u: root})
        else:
            self._add_entry({u: root / 2, v: root / 2})
            self._add_entry({u: root / 2, v: -root / 2})
        for column, weight in squares:
            self._add_entry({column: math.sqrt(weight)})
        if constant:
            self._add_entry({}, math.sqrt(constant))
        self._sizes.append(len(self._offset) - before)

    def _add_entry(self, terms: dict[int, float], offset: float = 0) -> None:
        self._columns.extend(terms)
        self._values.extend(terms.values())
        self._starts.append(len(self._values))
        self._offset.append(offset)

    def fields(self, n: int) -> dict[str, Any]:
        """For a `Problem` with n variables."""
        entries = np.array(self._values), np.array(self._columns), np.array(self._starts)
        return {
            "cone_matrix": sp.csr_array(entries, shape=(len(self._offset), n)),
            "cone_offset": np.array(self._offset),
            "cone_sizes": np.array(self._sizes),
        }
