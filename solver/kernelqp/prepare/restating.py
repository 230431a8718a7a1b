"""The problem once more, about a point: from an origin and in units that suit it, or with limits that let it in."""

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.prepare.columns import as_scipy
from kernelqp.prepare.conic import Roots, conic_form
from kernelqp.prepare.original import Original, changed, first_cone_node, tangent
from kernelqp.prepare.tolerances import LARGE_OFFSET

# Of a row's value, beside its terms.
VALUE_ROUNDING = 4e-16
# A cone that is less than this share of its terms is what their cancellation has left.
CANCELLED_SHARE = 1e-3
# A relaxed side goes this share of its violation further, which leaves an interior.
RELAXATION_MARGIN = 0.1


@np.errstate(all="ignore")
def restated(stated: Original, roots: Roots | None, x: Floats) -> Original:
    """Its conic form about x.

    A large variable is measured from its value, so that it widens no tolerance. But one in a cone may be large only as
    a power of another. Unless the cone's terms cancel, it keeps its origin, and has its size as its unit.
    """
    n, in_cone, in_cancelling_cone = len(x), *_cone_variables(stated, x)
    origin = np.where((np.abs(x) > LARGE_OFFSET) & (in_cancelling_cone | ~in_cone), x, 0.0)
    # From there a quadratic row is its tangent, plus the square of the move.
    linear = tangent(stated, origin)
    conic = conic_form(changed(stated, A=linear.A, lower=linear.lower, upper=linear.upper), roots)
    A, gradient = as_scipy(conic.A, conic.lower_length - n), stated.c + as_scipy(stated.Q, n) @ origin
    shifts = np.r_[origin, A @ origin]
    if roots is not None:
        shifts[np.setdiff1d(np.arange(stated.lower_length, len(shifts)), conic.cones[:-1] + 1)] = 0.0
    # The rows are widened by their rounding, which would now look like data.
    room = np.r_[np.zeros(n), VALUE_ROUNDING * (abs(A) @ np.abs(origin))]
    room[first_cone_node(conic) :] = 0.0
    return changed(
        conic,
        c=gradient,
        lower=conic.lower - shifts - room,
        upper=conic.upper - shifts + room,
        origin=origin,
        constant=origin @ (stated.c + gradient) / 2,
        sizes=np.where(in_cone, np.abs(x - origin), 0.0),
        **({"stated": conic.stated, "lowered": conic.lowered} if conic.cones_length else {}),
    )


def _cone_variables(stated: Original, x: Floats) -> tuple[Flags, Flags]:
    """Those in any cone, and those in one whose terms cancel at x."""
    n, start = len(x), first_cone_node(stated)
    G, firsts = as_scipy(stated.A, stated.lower_length - n)[start - n :], stated.cones[:-1] - start
    if not len(firsts):
        return np.zeros(n, bool), np.zeros(n, bool)
    values = np.add.reduceat(np.abs(G @ x - stated.lower[start:]), firsts)
    terms = np.add.reduceat(abs(G) @ np.abs(x), firsts)
    is_cancelling = np.repeat(values < CANCELLED_SHARE * terms, np.diff(stated.cones))
    return np.diff(G.indptr) > 0, abs(G).T @ is_cancelling > 0


@np.errstate(all="ignore")
def relaxed(original: Original, values: Floats) -> Original:
    """The problem with each side and cone that these values miss moved just past them, and each equality onto them."""
    lower, upper = original.lower, original.upper
    past = values + (values - np.clip(values, lower, upper)) * RELAXATION_MARGIN
    sides = [np.where(lower == upper, values, side) for side in (np.minimum(lower, past), np.maximum(upper, past))]
    if original.cones_length:
        firsts, start, squares = original.cones[:-1], original.cones[0], (values - lower) ** 2
        squares[firsts] = 0.0
        violations = np.maximum(np.sqrt(np.add.reduceat(squares, firsts)) - (values - lower)[firsts], 0.0)
        for side in sides:
            side[start:] = lower[start:]
            side[firsts] -= violations * (1 + RELAXATION_MARGIN)
    return changed(original, lower=sides[0], upper=sides[1])
