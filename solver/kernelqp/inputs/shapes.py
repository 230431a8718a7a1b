"""The sizes that a document declares, told before any memory is given to them."""

from typing import Any, NamedTuple

import numpy as np

from kernelqp.inputs.limits import LimitExceeded, Limits

# A shape may exceed the numbers that came with it by this much, so that a few bytes cannot ask for gigabytes.
UNBACKED_SIZE = 10_000


class Extent(NamedTuple):
    """What the size of a result depends on."""

    variables: int = 0
    rows: int = 0
    cone_rows: int = 0
    cones: int = 0


def require_backed_shapes(fields: dict[str, Any], limits: Limits) -> None:
    sizes = {field: max(shape_of(fields.get(field))) for field in ("Q", "A", "cone_matrix")}
    for field, size in (sizes | {"row_Q": _widest_row_matrix(fields)}).items():
        limits.require("max_size", size, f"rows or columns in {field}", f"{field}.shape")
        if size > UNBACKED_SIZE and size > UNBACKED_SIZE + _count(fields):
            raise LimitExceeded(
                f"{field}.shape declares {size:,} rows or columns, far more than the problem has numbers. "
                "If that is intended, give c and the row limits as full lists.",
                f"{field}.shape",
            )


def backed_extent(given: dict[str, Any]) -> Extent:
    """Of fields that have not been checked. A size that would be refused counts as the largest that would not."""
    (rows, columns), (cone_rows, cone_columns) = shape_of(given.get("A")), shape_of(given.get("cone_matrix"))
    lengths = (length_of(given.get(field)) for field in ("c", "lower", "upper"))
    variables = max(columns, cone_columns, _widest_row_matrix(given), *shape_of(given.get("Q")), *lengths)
    if quadratic := _row_matrices(given):
        rows = max(
            rows, len(quadratic), *(length_of(given.get(field)) for field in ("row_lower", "row_upper", "row_names"))
        )
    sizes = (variables, rows, cone_rows, min(length_of(given.get("cone_sizes")) or 1, cone_rows))
    backed = UNBACKED_SIZE + (_count(given) if max(sizes) > UNBACKED_SIZE else 0)
    return Extent(*(min(size, backed) for size in sizes))


def _row_matrices(fields: dict[str, Any]) -> list[Any]:
    given = fields.get("row_Q")
    entries = given if isinstance(given, list) else [given]
    return [entry.get("Q") for entry in entries if isinstance(entry, dict)]


def _widest_row_matrix(fields: dict[str, Any]) -> int:
    return max((max(shape_of(matrix)) for matrix in _row_matrices(fields)), default=0)


def shape_of(matrix: Any) -> tuple[int, int]:
    """Rows and columns, where a vector is one row. What is neither has none."""
    if isinstance(matrix, list):
        nested = bool(matrix) and isinstance(matrix[0], list | np.ndarray)
        return (len(matrix), length_of(matrix[0])) if nested else (1, len(matrix))
    shape: Any = matrix.get("shape") if isinstance(matrix, dict) else getattr(matrix, "shape", ())
    try:
        rows, columns = (1, *shape) if len(shape) == 1 else shape
        return max(int(rows), 0), max(int(columns), 0)
    except (TypeError, ValueError, OverflowError):
        return 0, 0


def length_of(vector: Any) -> int:
    if isinstance(vector, np.ndarray):
        return vector.size
    return 0 if vector is None else max(shape_of(vector))


def _count(value: Any) -> int:
    if isinstance(value, dict):
        return sum(map(_count, value.values()))
    if isinstance(value, list):
        return sum(map(_count, value)) if value and isinstance(value[0], dict) else max(shape_of(value))
    return value.size if isinstance(value, np.ndarray) else 0
