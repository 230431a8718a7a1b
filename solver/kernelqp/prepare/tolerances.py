"""What a row, a column and the gap may miss by. Presolve, the method and the final checks all ask here."""

from functools import lru_cache

from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.structs import Struct, struct

# Of `eps_abs` and `eps_rel`.
DEFAULT = 1e-8
# A row's terms count towards its tolerance up to this many times its side, plus one: a far bound makes them huge…
TERMS_PER_SIDE = 50.0
# …and beyond that only with this share, which is the rounding of a long sum.
ROW_ROUNDING = 5e-14
# The contract allows a column's dual residual 1e-14 of its own terms. The rest is room for another order of summation.
COLUMN_ROUNDING = 8e-15
# A size beyond this may be only an origin or a constant, so wherever it can be helped, it widens no tolerance.
LARGE_OFFSET = 1e4
# Stands for tolerances of 0, so that points can still be ranked.
_BEYOND_REACH = 1e-100
# Stands for no limit, and still gives 0 when multiplied by 0.
_ANY = 1e300


@struct
class Tolerances(Struct):
    """The options `eps_abs` and `eps_rel`, with what is allowed to rows and columns whose terms are huge."""

    absolute: float
    relative: float
    terms_per_side: float
    rounding: float
    level: float  # the largest size that `relative` applies to


@lru_cache(maxsize=16)
def aimed_at(eps_abs: float, eps_rel: float) -> Tolerances:
    """What `optimal` promises."""
    return _tolerances(eps_abs, eps_rel if eps_abs or eps_rel else _BEYOND_REACH, TERMS_PER_SIDE, COLUMN_ROUNDING)


@lru_cache(maxsize=16)
def from_any_origin(eps_abs: float, eps_rel: float) -> Tolerances:
    """What a point must meet for large terms not to have helped it. Whoever asks for less than rounding gets it."""
    return _tolerances(eps_abs, aimed_at(eps_abs, eps_rel).relative, _ANY, min(eps_rel, ROW_ROUNDING), LARGE_OFFSET)


def _tolerances(absolute: float, relative: float, per_side: float, rounding: float, level: float = _ANY) -> Tolerances:
    return Tolerances(absolute=absolute, relative=relative, terms_per_side=per_side, rounding=rounding, level=level)


@compiled
def tolerance(eps: Tolerances, size: float) -> float:
    return eps.absolute + eps.relative * min(size, eps.level)


@compiled
def row_tolerance(eps: Tolerances, side: float, terms: float) -> float:
    """For a row or a bound with this side, whose terms' sizes have this sum."""
    beside_its_side = eps.relative * min(eps.terms_per_side * (1 + abs(side)), eps.level) + ROW_ROUNDING * terms
    return eps.absolute + min(eps.relative * terms, beside_its_side)


@compiled
def excusable(eps: Tolerances, size: float, unit: float) -> float:
    """What a side or a cost of this size may be missed by, from any origin, where the scaled copy has this unit."""
    in_user_units = eps.absolute + eps.relative * min(size, LARGE_OFFSET)
    return min(in_user_units, max(eps.absolute, eps.relative) * (unit + size)) + ROW_ROUNDING * size


@compiled
def worse(error: float, size: float, allowed: float) -> float:
    """The error, or the size over what is allowed if that is more. Zero passes even where nothing is allowed."""
    return size / allowed if size > error * allowed else error
