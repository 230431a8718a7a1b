"""Small problems and options that many tests use."""

# The nearest point to (1, 2.5) with x₀ + x₁ ≤ 2 and x ≥ 0 is (0.25, 1.75).
SMALL = {"Q": [[2, 0], [0, 2]], "c": [-2, -5], "A": [[1, 1]], "row_upper": [2], "lower": 0}
SMALL_X = [0.25, 1.75]
SMALL_OBJECTIVE = -6.125
INFEASIBLE = {
    "c": [1, 1],
    "A": [[1, 1]],
    "row_lower": [3],
    "upper": 1,
    "variable_names": ["a", "b"],
    "row_names": ["need"],
}
UNBOUNDED = {"c": [-1, 0], "A": [[1, -1]], "row_upper": [1], "lower": 0}
# Only a tiny entry bounds x₀. It is first taken for noise, so the method runs again.
RUN_AGAIN = {"c": [-1, 1], "A": [[1, 1], [1e-15, 0]], "row_lower": [1, None], "row_upper": [None, 2], "lower": 0}

SMALL_MPS = """\
NAME          small
ROWS
 N  cost
 L  cap
COLUMNS
    x         cost      -2             cap       1
    y         cost      -5             cap       1
RHS
    rhs       cap       2
QUADOBJ
    x         x         2
    y         y         2
ENDATA
"""


def slow(seconds=0.04):
    """Options under which SMALL takes about 70 pauses of this length, on a service with the test kernels."""
    return {"method": "small_update", "kernel": {"name": "slow", "seconds": seconds}}


ENDLESS = slow(0.02) | {"theta": 1e-4, "tau": 1e-9}
# This one never returns to a checkpoint, like a long call into native code.
STUCK = slow(600)
