"""Lists the plainest cones among a file's or a Pyomo model's quadratic rows as cones, as the writers state them.

This only decides how a problem is shown: what has a `z` and a place among the cones. Any other row stays a row, and
the solver finds out whether it is a cone. One is listed if it has no linear part, and reads

    a₁x₁² + … + aₖxₖ² + constant ≤ b t²    or    a₁x₁² + … + aₖxₖ² + constant ≤ b u v

with lower bounds that keep t, u and v from being negative.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Flags, Floats
from kernelqp.formats.conic_parts import ListedCones, entries_by_row, terms_of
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
    if not (quadratic := quadratic_rows(problem)):
        return Revealed(problem, is_cone, signs[is_cone])
    may_be_cone = (constants >= 0) & _have_few_terms(problem, quadratic)
    for row, entries in entries_by_row(_only(quadratic, may_be_cone)):
        terms = [(i, j, signs[row] * weight) for i, j, weight in terms_of(entries)]
        squares = [(i, weight) for i, j, weight in terms if i == j and weight > 0]
        u, v, weight = min(terms, key=lambda term: term[2])
        if len(squares) == len(terms) - 1 and weight < 0 and min(problem.lower[u], problem.lower[v]) >= 0:
            cones.add(-weight, u, v, squares, constants[row])
            is_cone[row] = True
    if is_cone.any():
        problem = _with_rows_as_cones(problem, quadratic, is_cone, cones)
    return Revealed(problem, is_cone, signs[is_cone])


def _have_few_terms(problem: Problem, quadratic: QuadraticRows) -> Flags:
    """The rows with no linear term, and no more than one product of two variables."""
    A, are_few = compressed(problem)[1], np.zeros(problem.m, bool)
    are_few[quadratic.rows] = np.add.reduceat(quadratic.first < quadratic.second, quadratic.starts[:-1]) <= 1
    are_few[A.indices[A.data != 0]] = False
    return are_few


def _with_rows_as_cones(problem: Problem, quadratic: QuadraticRows, is_cone: Flags, cones: ListedCones) -> Problem:
    kept, new = np.flatnonzero(~is_cone), cones.fields(problem.n)
    if row_Q := _only(quadratic, ~is_cone):
        row_Q = row_Q._replace(rows=np.searchsorted(kept, row_Q.rows).astype(np.int32))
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
        row_Q=row_Q,
        cone_matrix=sp.vstack([problem.cone_matrix, new["cone_matrix"]]),
        cone_offset=np.append(problem.cone_offset, new["cone_offset"]),
        cone_sizes=np.append(problem.cone_sizes, new["cone_sizes"]),
        cone_names=cone_names,
    )


def _only(quadratic: QuadraticRows, is_wanted: Flags) -> QuadraticRows | None:
    """The matrices of these rows alone."""
    stays, counts = is_wanted[quadratic.rows], np.diff(quadratic.starts)
    if not stays.any():
        return None
    starts, entries = np.cumsum(np.append(0, counts[stays]), dtype=np.int32), stays.repeat(counts)
    first, second, values = quadratic.first[entries], quadratic.second[entries], quadratic.values[entries]
    return QuadraticRows(quadratic.rows[stays], starts, first, second, values)
