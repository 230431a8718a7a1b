"""Reads a problem's second-order cones."""

from typing import Any

import numpy as np

from kernelqp.arrays import Integers
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.matrices import on_same_pattern
from kernelqp.inputs.names import as_names
from kernelqp.inputs.vectors import as_vector, is_like, require_finite, sized
from kernelqp.matrices import Compressed, Cones

CONE_FIELDS = ("cone_matrix", "cone_offset", "cone_sizes", "cone_names")


def as_cones(matrix: Compressed, offset: Any, sizes: Any, names: Any) -> tuple[Cones | None, tuple[str, ...] | None]:
    """The cones and their names. A matrix with no rows gives none."""
    rows = matrix.shape[0]
    if not rows:
        _require_nothing_else(offset, sizes, names)
        return None, None
    if sizes is None:
        message = f"cone_matrix is given without cone_sizes. List the number of rows in each cone: [{rows}] for one."
        raise InvalidProblem(message, "cone_sizes")
    shift = sized("cone_offset", as_vector("cone_offset", 0.0 if offset is None else offset), rows, _has(rows))
    require_finite("cone_offset", shift)
    cones = Cones(matrix, shift, _as_sizes(sizes, rows))
    return cones, as_names("cone_names", names, len(cones.sizes), f"cone_sizes has {len(cones.sizes)}")


def _has(rows: int) -> str:
    return f"cone_matrix has {rows} rows"


def _require_nothing_else(offset: Any, sizes: Any, names: Any) -> None:
    counts = {
        "cone_sizes": 0 if sizes is None else as_vector("cone_sizes", sizes).size,
        "cone_offset": 0 if offset is None else as_vector("cone_offset", offset).size,
        "cone_names": len(as_names("cone_names", names, None, "") or ()),
    }
    for field, count in counts.items():
        if count:
            raise InvalidProblem(f"{field} is given but {_has(0)}. Give cone_matrix too.", field)


def _as_sizes(given: Any, rows: int) -> Integers:
    is_whole = type(given) is np.ndarray and given.ndim == 1 and given.dtype.kind == "i"
    sizes = given if is_whole else as_vector("cone_sizes", given).ravel()
    is_sound = sizes >= 1 if is_whole else (sizes >= 1) & (sizes == np.floor(sizes))
    if np.count_nonzero(is_sound) < len(sizes):
        k = np.argmin(is_sound)
        raise InvalidProblem(f"cone_sizes[{k}] is {sizes[k]:g}. It must be a whole number, 1 or more.", "cone_sizes")
    if (total := sum(sizes.tolist())) != rows:
        message = f"cone_sizes adds up to {total:.15g} but {_has(rows)}. The sizes must agree."
        raise InvalidProblem(message, "cone_sizes")
    return sizes.astype(np.int32)


def with_plain_field(cones: Cones, field: str, value: Any) -> Cones | None:
    """The short way to an offset or a matrix that has only other numbers. It gives None for anything else."""
    if field == "cone_offset" and is_like(value, cones.offset) and np.isfinite(value).all():
        return cones._replace(offset=value.copy())
    if field == "cone_matrix" and (matrix := on_same_pattern(value, cones.matrix)):
        return cones._replace(matrix=matrix)
    return None


def have_same_sizes(one: Cones | None, other: Cones | None) -> bool:
    return one.sizes.tobytes() == other.sizes.tobytes() if one and other else one is other
