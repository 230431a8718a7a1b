"""What quadratic rows and cones add to a problem's nodes.

Cone k is node n + m + k. Its value is its first row less the norm of its other entries, and its one side says that
this is at least minus its first offset.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.inputs.quadratic_rows import gathered
from kernelqp.matrices import QuadraticRows
from kernelqp.problem import Problem, cones_of, quadratic_rows


def cone_sides(problem: Problem) -> Floats:
    cones = cones_of(problem)
    return -cones.offset[cones.firsts] if cones else np.empty(0)


def first_rows(problem: Problem) -> list[Any]:
    """Of the cones, as one matrix or none."""
    cones = cones_of(problem)
    return [cones.matrix.to_scipy()[cones.firsts]] if cones else []


def curved_parts(problem: Problem, x: Floats) -> tuple[Floats, Floats]:
    """What each node's value has beside its linear part, and the size of the terms in that."""
    n, m = problem.n, problem.m
    values, terms = np.zeros((2, n + m + len(cone_sides(problem))))
    if quadratic := quadratic_rows(problem):
        products = quadratic.values * x[quadratic.first] * x[quadratic.second] / 2
        values[n + quadratic.rows] = np.add.reduceat(products, quadratic.starts[:-1])
        terms[n + quadratic.rows] = np.add.reduceat(np.abs(products), quadratic.starts[:-1])
    if cones := cones_of(problem):
        G = cones.matrix.to_scipy()
        values[n + m :] = -_norms_of_rest(G @ x + cones.offset, cones.firsts)
        terms[n + m :] = _norms_of_rest(abs(G) @ np.abs(x) + np.abs(cones.offset), cones.firsts)
    return values, terms


def _norms_of_rest(entries: Floats, firsts: Integers) -> Floats:
    squares = entries**2
    squares[firsts] = 0.0
    return np.sqrt(np.add.reduceat(squares, firsts))


def cone_fields(problem: Problem, sides: Floats) -> dict[str, Any]:
    """The changes that give the problem's cones these sides. A cone whose side is infinite is left out."""
    if not (cones := cones_of(problem)):
        return {}
    offset, is_kept = cones.offset.copy(), np.isfinite(sides)
    offset[cones.firsts] = -sides
    if is_kept.all():
        return {"cone_offset": offset}
    rows = np.flatnonzero(is_kept.repeat(cones.sizes))
    matrix, sizes = cones.matrix.to_scipy()[rows], cones.sizes[is_kept]
    return {"cone_matrix": matrix, "cone_offset": offset[rows], "cone_sizes": sizes, "cone_names": None}


def with_more_variables(problem: Problem, added: Any) -> dict[str, Any]:
    """The curved fields of a problem that has more variables after these. `added` has their entries in every node."""
    fields: dict[str, Any] = {"row_Q": quadratic_rows(problem)}
    if cones := cones_of(problem):
        in_firsts = sp.eye_array(len(cones.offset), format="csc")[:, cones.firsts] @ added[problem.n + problem.m :]
        matrix = sp.hstack([cones.matrix.to_scipy(), in_firsts])
        fields |= {"cone_matrix": matrix, "cone_offset": cones.offset, "cone_sizes": cones.sizes}
    return fields


class CurvedPart:
    """Some of a problem's rows and cones, of which this knows what is not linear."""

    def __init__(self, problem: Problem, rows: Integers, cones: Integers) -> None:
        self._quadratic = _of_rows(quadratic_rows(problem), rows)
        self._cones: dict[str, Any] = {}
        self.variables: Integers = self._quadratic.first if self._quadratic else np.empty(0, np.int32)
        if len(cones) and (every := cones_of(problem)):
            entries = np.flatnonzero(np.isin(np.arange(len(every.sizes)), cones).repeat(every.sizes))
            matrix = sp.csr_array(every.matrix.to_scipy())[entries]
            self._cones = {
                "cone_matrix": matrix,
                "cone_offset": every.offset[entries],
                "cone_sizes": every.sizes[cones],
            }
            self.variables = np.r_[self.variables, matrix.indices]

    def fields(self, columns: Integers) -> dict[str, Any]:
        """For a problem in these variables, which ascend and include its own."""
        fields = dict(self._cones)
        if fields:
            fields["cone_matrix"] = fields["cone_matrix"][:, columns]
        if quadratic := self._quadratic:
            first, second = np.searchsorted(columns, (quadratic.first, quadratic.second)).astype(np.int32)
            fields["row_Q"] = quadratic._replace(first=first, second=second)
        return fields


def _of_rows(quadratic: QuadraticRows | None, rows: Integers) -> QuadraticRows | None:
    """The matrices of these ascending rows, numbered by their places among them."""
    if not quadratic:
        return None
    places = np.flatnonzero(np.isin(quadratic.rows, rows))
    return gathered({int(np.searchsorted(rows, quadratic.rows[k])): quadratic.entries(k) for k in places.tolist()})
