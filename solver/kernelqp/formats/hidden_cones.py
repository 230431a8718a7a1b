"""Finds the second-order cones that are stated as quadratic rows, as Gurobi, CPLEX, Xpress and Pyomo state them.

A row with no linear part is a cone if, with its terms moved to the sides on which they are positive, it reads

    a₁x₁² + … + aₖxₖ² + constant ≤ b t²    or    a₁x₁² + … + aₖxₖ² + constant ≤ b u v

and the lower bounds keep t, u and v from being negative. Its matrix is indefinite, so as a row it would be `nonconvex`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Flags, Floats, Integers
from kernelqp.formats.conic_parts import ListedCones
from kernelqp.matrices import QuadraticRows
from kernelqp.problem import Problem, compressed, cones_of, quadratic_rows


class Revealed(NamedTuple):
    """A problem in which some of the given one's rows have become cones.

    `is_cone` marks them among the given rows. The other rows keep their order. The new cones have the order and the
    names of their rows, and come after any that were given. `signs` has 1 for each that was a ≤ row, and -1 for a ≥.
    """

    problem: Problem
    is_cone: Flags
    signs: Floats

    def row_duals(self, x: Floats, y: Floats, z: Floats | None) -> Floats:
        """The dual value of each given row, from a solution of `problem`.

        A row that became a cone has ∓z₀ / 2t, where z₀ and t are the first entries of z and of the cone. At the cone's
        tip the row has no gradient, and so no dual value: this one grows without limit as t nears 0, and is NaN there.
        """
        duals = np.empty(len(self.is_cone))
        duals[~self.is_cone] = y
        if (cones := cones_of(self.problem)) and z is not None:
            firsts = cones.firsts[len(cones.sizes) - len(self.signs) :]
            t = np.asarray(cones.matrix.to_scipy() @ x)[firsts]
            duals[self.is_cone] = -self.signs * z[firsts] / np.where(t > 0, 2 * t, np.nan)
        return duals


def reveal_cones(problem: Problem) -> Revealed:
    """If no row is a cone, the result holds the given problem itself."""
    is_cone, cones = np.zeros(problem.m, bool), ListedCones()
    signs = np.where(np.isfinite(problem.row_upper), 1.0, -1.0)
    constants = np.where(signs > 0, -problem.row_upper, problem.row_lower)
    if quadratic := quadratic_rows(problem):
        A = compressed(problem)[1]
        may_be_cone = constants >= 0
        may_be_cone[A.indices[A.data != 0]] = False
        for row, terms in _terms_by_row(quadratic, may_be_cone, signs):
            squares = [(i, weight) for i, j, weight in terms if i == j and weight > 0]
            u, v, weight = min(terms, key=lambda term: term[2])
            if len(squares) == len(terms) - 1 and weight < 0 and min(problem.lower[u], problem.lower[v]) >= 0:
                cones.add(-weight, u, v, squares, constants[row])
                is_cone[row] = True
        if is_cone.any():
            problem = _with_rows_as_cones(problem, quadratic, is_cone, cones)
    return Revealed(problem, is_cone, signs[is_cone])


def _terms_by_row(
    quadratic: QuadraticRows, wanted: Flags, signs: Floats
) -> Iterator[tuple[int, list[tuple[int, int, float]]]]:
    """Each wanted row, with the two variables and the coefficient of each of its terms, times the row's sign."""
    for k in np.flatnonzero(wanted[quadratic.rows]).tolist():
        row, (first, second, values) = int(quadratic.rows[k]), quadratic.entries(k)
        entries = zip(first.tolist(), second.tolist(), (signs[row] * values).tolist(), strict=True)
        yield row, [(i, j, value / 2 if i == j else value) for i, j, value in entries if i <= j]


def _with_rows_as_cones(problem: Problem, quadratic: QuadraticRows, is_cone: Flags, cones: ListedCones) -> Problem:
    kept, new = np.flatnonzero(~is_cone), cones.fields(problem.n)
    row_names = cone_names = None
    if problem.row_names:
        row_names = [problem.row_names[row] for row in kept]
        if problem.cone_names or not cones_of(problem):
            cone_names = [*(problem.cone_names or ()), *(problem.row_names[row] for row in np.flatnonzero(is_cone))]
    return problem.replace(
        A=problem.A[kept],
        row_lower=problem.row_lower[kept],
        row_upper=problem.row_upper[kept],
        row_names=row_names,
        row_Q=_without_rows(quadratic, is_cone),
        cone_matrix=sp.vstack([problem.cone_matrix, new["cone_matrix"]]),
        cone_offset=np.append(problem.cone_offset, new["cone_offset"]),
        cone_sizes=np.append(problem.cone_sizes, new["cone_sizes"]),
        cone_names=cone_names,
    )


def _without_rows(quadratic: QuadraticRows, is_removed: Flags) -> QuadraticRows | None:
    stays, counts = ~is_removed[quadratic.rows], np.diff(quadratic.starts)
    if not stays.any():
        return None
    rows: Integers = np.cumsum(~is_removed, dtype=np.int32)[quadratic.rows[stays]] - 1
    starts, entries = np.cumsum(np.append(0, counts[stays]), dtype=np.int32), stays.repeat(counts)
    return QuadraticRows(rows, starts, quadratic.first[entries], quadratic.second[entries], quadratic.values[entries])
