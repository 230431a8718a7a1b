"""Each verdict in words, with the user's own names."""

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.errors import shortened
from kernelqp.prepare.original import Original, Solution, as_scipy
from kernelqp.problem import Problem
from kernelqp.result import Status
from kernelqp.verdicts.certificates import support_terms
from kernelqp.verdicts.convexity import Curvature
from kernelqp.verdicts.optimality import Assessment

# How many rows, bounds or variables a message names, and the share of the heaviest below which it names none.
NAMED = 8
SLIGHT = 1e-5

OPTIMAL = "The solution is optimal within the tolerances."
_ENDINGS = {
    Status.ITERATION_LIMIT: ("The iteration limit was reached", "Raise max_iterations to go on."),
    Status.TIME_LIMIT: ("The time limit was reached", "Raise time_limit to go on."),
    Status.STALLED: ("The method stopped making progress", "Loosen eps_abs and eps_rel, or rescale the data."),
}


def no_verdict(status: Status, best: Assessment | None) -> str:
    """Why the solve ended, and how good its best point is."""
    reason, advice = _ENDINGS[status]
    if best is None:
        return f"{reason} before there was a first point. {advice}"
    residuals = f"primal residual {best.primal:.2g}, dual residual {best.dual:.2g} and gap {best.gap:.2g}"
    return f"{reason}. The best point found has {residuals}. {advice}"


def conflict(problem: Problem, original: Original, certificate: Solution) -> str:
    """The rows and bounds that carry the most weight in the proof."""
    multipliers = np.concatenate((certificate.s, certificate.y))
    row_sizes = abs(as_scipy(original.A, problem.m)).max(axis=1).toarray()
    # A row's multiplier is weighed with the row's size, so that the row's units do not matter.
    weights = np.abs(multipliers) * np.concatenate((np.ones(problem.n), row_sizes))
    weights = np.where(weights > 0, weights, np.abs(support_terms(original, certificate)))

    def condition(node: int) -> str:
        lower, upper = original.lower[node], original.upper[node]
        side = f"= {lower:.6g}" if lower == upper else f">= {lower:.6g}" if multipliers[node] > 0 else f"<= {upper:.6g}"
        return f"{_variable(problem, node) if node < problem.n else _row(problem, node - problem.n)} {side}"

    # Rows come first among equals: they say more than the bounds that they drag in.
    weights[problem.n :] *= 1 + 1e-6
    heaviest, more = _heaviest(weights)
    return f"No point meets all the constraints. These conflict: {'; '.join(map(condition, heaviest))}{more}."


def ray(problem: Problem, direction: Floats) -> str:
    """The variables that move most along the ray."""
    heaviest, more = _heaviest(np.abs(direction))
    moves = "; ".join(f"{_variable(problem, j)} {'rises' if direction[j] > 0 else 'falls'}" for j in heaviest)
    return f"The objective improves without limit as {moves}{more}. A bound or a constraint may be missing."


def nonconvex(problem: Problem, curvature: Curvature) -> str:
    """What is wrong with Q."""
    maximising = problem.sense == "maximize"
    need = "negative semidefinite to maximise" if maximising else "positive semidefinite to minimise"
    if curvature.entry is None:
        return f"Q must be {need}, but {_eigenvalue(problem, curvature)}."
    i, j = curvature.entry
    found = f"Q[{j},{j}], for {_variable(problem, j)}, is {problem.Q[j, j]:.6g}"
    return f"Q must be {need}, but {found}" + ("." if i == j else f" while Q[{i},{j}] is {problem.Q[i, j]:.6g}.")


def mild_curvature(problem: Problem, curvature: Curvature) -> str:
    """The warning for a Q that is indefinite by about the rounding of printed data."""
    return f"Q is slightly indefinite: {_eigenvalue(problem, curvature)}. That is taken for rounded data."


def _eigenvalue(problem: Problem, curvature: Curvature) -> str:
    value = -curvature.eigenvalue if problem.sense == "maximize" else curvature.eigenvalue
    return f"scaled to a unit diagonal it has an eigenvalue of about {value:.2g}"


def _heaviest(weights: Floats) -> tuple[list[int], str]:
    named = min(int(np.count_nonzero(weights > SLIGHT * weights.max())), NAMED)
    others = int(np.count_nonzero(weights)) - named
    order = np.argsort(-weights, kind="stable")[:named]
    return order.tolist(), f"; and {others} more in the certificate" if others else ""


def _variable(problem: Problem, j: int) -> str:
    return repr(shortened(problem.variable_names[j])) if problem.variable_names else f"x[{j}]"


def _row(problem: Problem, i: int) -> str:
    return f"row {shortened(problem.row_names[i])!r}" if problem.row_names else f"row {i}"
