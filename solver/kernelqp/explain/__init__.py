"""Why a problem is infeasible, and what to change. Both are found by further solves with our own solver."""
