"""The arguments of qpsolvers' `solve_qp`, as the fields of a problem."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem, issue_warnings
from kernelqp.inputs.labels import order_warnings
from kernelqp.inputs.matrices import as_matrix
from kernelqp.inputs.vectors import as_bound, as_vector, require_finite, sized
from kernelqp.result import Result, Status

# qpsolvers' own keywords, which mean nothing here. A guess at x alone is of little use.
_IGNORED = ("solver", "initvals", "verbose")


def qpsolvers_fields(P: Any, q: Any, G: Any, h: Any, A: Any, b: Any, lb: Any, ub: Any) -> dict[str, Any]:
    """Minimise ½ x'Px + q'x subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub."""
    n, blocks, lower, upper = as_vector("q", q).size, [], [], []
    for name, matrix, side_name, side in (("G", G, "h", h), ("A", A, "b", b)):
        if (matrix is None) != (side is None):
            raise InvalidProblem(f"{name} and {side_name} go together. Give both or neither.", name)
        if matrix is None or not (block := as_matrix(name, matrix)).shape[0]:
            continue
        if block.shape[1] != n:
            raise InvalidProblem(f"{name} has {block.shape[1]} columns but q has {n} entries.", name)
        rows = block.shape[0]
        values = sized(side_name, as_bound(side_name, side, np.inf), rows, f"{name} has {rows} rows")
        if name == "A":
            require_finite("b", values)
        blocks.append(block.to_scipy())
        lower.append(values if name == "A" else np.full(rows, -np.inf))
        upper.append(values)
    # The rows lose their labels here, so `Problem` could not warn of them.
    for matrix, side in ((G, h), (A, b)):
        order_warnings({"c": q, "A": matrix, "b": side})
    fields = {"Q": P, "c": q, "lower": lb, "upper": ub}
    if blocks:
        fields |= {"A": sp.vstack(blocks), "row_lower": np.concatenate(lower), "row_upper": np.concatenate(upper)}
    return fields


def own_options(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name not in _IGNORED}


def solution_or_none(result: Result) -> Floats | None:
    """The caller gets nothing else of the result, so its warnings are issued."""
    issue_warnings(result.warnings)
    return result.x if result.status == Status.OPTIMAL else None
