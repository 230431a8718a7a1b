"""What in the data is likely to have kept a solve from its verdict, by name."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.prepare.original import given_rows
from kernelqp.problem import Problem, checked_vectors, cones_of, is_conic, quadratic_rows
from kernelqp.verdicts.best import Point
from kernelqp.verdicts.naming import cone_name, node_name, row_name, variable_name

# Numbers that differ by less than this factor leave half of a double's digits, and are no cause.
WIDE = 1e7
# How many causes a message gives, and how many rows it names as dependent.
TOLD = 2
NAMED_ROWS = 4
# A point of this accuracy meets the constraints; and one whose gap is this share of its objective is near no optimum.
NEARLY_FEASIBLE, OPEN_GAP = 1e-6, 1e-3
# A constraint has no room if it pulls this many times as hard as the objective.
NO_ROOM = 1e4


class _Cause(NamedTuple):
    factor: float
    text: str


@np.errstate(all="ignore")
def likely_causes(problem: Problem, point: Point | None) -> list[str]:
    """Sentences, with the widest spread of sizes first."""
    found = [*_far_bound(problem), *_huge_cost(problem), *_uneven_columns(problem), *_dependent_rows(problem, point)]
    return [cause.text for cause in sorted(found, reverse=True) if cause.factor >= WIDE][:TOLD]


@np.errstate(all="ignore")
def curved_cause(problem: Problem, point: Point | None, primal_accuracy: float) -> str | None:
    """What ends a solve with cones or quadratic rows at a feasible point, where no rescaling would help."""
    if point is None or not is_conic(problem) or primal_accuracy > NEARLY_FEASIBLE:
        return None
    x, limits = point.values[: problem.n], np.r_[checked_vectors(problem)[problem.n :], problem.cone_offset, 1.0]
    if np.abs(x).max() > WIDE * np.abs(limits[np.isfinite(limits)]).max() and point.gap > OPEN_GAP * abs(
        point.objective
    ):
        return (
            f"The objective seems to improve without limit, with {variable_name(problem, int(np.abs(x).argmax()))} at "
            f"{x[np.abs(x).argmax()]:.3g}. It does so along a curve, so there is no ray to prove that it is unbounded. "
            "A bound or a constraint may be missing."
        )
    pull, name = max(_curved_pulls(problem, point))
    if pull > NO_ROOM * np.max(abs(problem.Q) @ np.abs(x) + np.abs(problem.c)):
        return (
            f"The other constraints leave {name} no room, as a risk limit at exactly the least risk has none. Such a "
            "problem has no finite dual values to prove its optimum. Loosen that limit by a millionth of itself."
        )
    return None


def _curved_pulls(problem: Problem, point: Point) -> Iterator[tuple[float, str]]:
    """The quadratic row, and the cone, that has the largest term in the dual residual."""
    n, m, x = problem.n, problem.m, point.values
    if quadratic := quadratic_rows(problem):
        slopes = np.maximum.reduceat(np.abs(quadratic.values * x[quadratic.second]), quadratic.starts[:-1])
        pulls = slopes * np.abs(point.multipliers[n + quadratic.rows])
        yield float(pulls.max()), row_name(problem, int(quadratic.rows[pulls.argmax()]))
    if cones := cones_of(problem):
        z, entries = given_rows(cones, point.multipliers[n + m :]), abs(problem.cone_matrix).max(axis=1).toarray()
        pulls = np.maximum.reduceat(np.abs(z) * entries, cones.firsts)
        yield float(pulls.max()), cone_name(problem, int(pulls.argmax()))


def _outlier(sizes: Floats, usual_at_most: float = np.inf) -> tuple[int, float]:
    """The largest, and its ratio to the lower quartile of those that are not zero."""
    present = sizes[sizes > 0]
    if not len(present):
        return 0, 0.0
    return int(sizes.argmax()), float(present.max() / min(np.quantile(present, 0.25, method="lower"), usual_at_most))


def _far_bound(problem: Problem) -> Iterator[_Cause]:
    lower, upper = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]
    # Only a bound that x = 0 meets can stand for none.
    room = np.nan_to_num(np.r_[-lower, upper], posinf=0.0)
    k, factor = _outlier(np.maximum(room, 0.0), max(-room.min(), 1.0))
    side, bound = ("lower", -room[k]) if k < len(lower) else ("upper", room[k])
    name = node_name(problem, k % len(lower))
    yield _Cause(factor, f"The {side} bound of {name} is {bound:.3g}; if that means no bound, leave it out.")


def _huge_cost(problem: Problem) -> Iterator[_Cause]:
    j, factor = _outlier(np.abs(problem.c))
    text = f"The cost of {variable_name(problem, j)} is {problem.c[j]:.3g}, {factor:.0e} times a typical cost"
    yield _Cause(factor, f"{text}; if it is a penalty that forbids something, use a bound instead.")


def _uneven_columns(problem: Problem) -> Iterator[_Cause]:
    diagonal = np.abs(problem.Q.diagonal())
    j, factor = _outlier(diagonal)
    text = f"Q's entry for {variable_name(problem, j)} is {diagonal[j]:.3g}, {factor:.0e} times a typical one"
    yield _Cause(factor, f"{text}; rescale that variable.")
    A = sp.coo_array(problem.A)
    if A.nnz:
        entry, factor = _outlier(sizes := np.abs(A.data))
        column = sizes[A.col == A.col[entry]]
        text = (
            f"The column of {variable_name(problem, A.col[entry])} ranges from {column.min():.3g} to {column.max():.3g}"
        )
        yield _Cause(factor, f"{text}, but a typical entry is {column.max() / factor:.3g}; rescale or centre it.")


def _dependent_rows(problem: Problem, point: Point | None) -> Iterator[_Cause]:
    """Their multipliers are huge beside the gradient, and cancel."""
    if point is None or not problem.A.nnz:
        return
    pulls = np.abs(point.multipliers[problem.n : problem.n + problem.m]) * abs(problem.A).max(axis=1).toarray()
    gradient = np.max(abs(problem.Q) @ np.abs(point.values[: problem.n]) + np.abs(problem.c))
    rows = [i for i in np.argsort(-pulls)[:NAMED_ROWS] if pulls[i] > 0.01 * pulls.max()]
    if gradient > 0 and len(rows) > 1:
        names = ", ".join(row_name(problem, i) for i in rows)
        yield _Cause(float(pulls.max() / gradient), f"Some rows nearly repeat or contradict others: {names}.")
