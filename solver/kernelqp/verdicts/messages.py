"""Each verdict in words, with the user's own names."""

from collections.abc import Sequence

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.options import Options
from kernelqp.prepare.original import Original, tangent
from kernelqp.prepare.solution import Solution
from kernelqp.problem import Problem
from kernelqp.result import Conflict, Member, Relaxation, Status
from kernelqp.verdicts.best import NO_POINT, ROUGH, Best
from kernelqp.verdicts.convexity import Curvature
from kernelqp.verdicts.naming import cone_name, node_name, row_name, variable_name

# How many rows, bounds or variables a message names, and the share of the heaviest below which it names none.
NAMED_MEMBERS = 8
UNNAMED_SHARE = 1e-5
# A point is called near to optimal within this, and is as near as rounding lets it be within this.
NEAR_ACCURACY, BEST_ACCURACY = 1e-2, 1e-12

ASK_WHY = "Set the option explain to get an irreducible infeasible subsystem (IIS) and the smallest fix."
OPTIMAL = "The solution is optimal within the tolerances."
ROUGH_OPTIMUM = (
    "The tolerances are met only relative to very large or very small terms, so x may be less accurate than they "
    "suggest. Choose an origin and units in which the solution is near 1, and leave out costs that must be paid anyway."
)
HUGE_VALUES = (
    "The solution has values of 1e20 or more. A limit of that size means no limit, so any such limit was left out. "
    "If one was meant, use larger units."
)
_ENDINGS = {
    Status.ITERATION_LIMIT: ("The iteration limit was reached", "Raise max_iterations to go on."),
    Status.TIME_LIMIT: ("The time limit was reached", "Raise time_limit to go on."),
    Status.STALLED: ("The method stopped making progress", "Loosen eps_abs and eps_rel, or rescale the data."),
}


def optimal(has_other_optima: bool, has_other_prices: bool, options: Options) -> str:
    """With what else is just as good, unless the option that settles it was given."""
    message = OPTIMAL
    if has_other_optima and not options.vertex:
        message += " Other solutions are just as good; the option vertex picks a vertex, as simplex would."
    if has_other_prices and not options.sensitivity:
        message += " The dual values are not unique; the option sensitivity gives the shadow price each way."
    return message


def no_verdict(status: Status, best: Best, causes: list[str], sole_cause: str | None, options: Options) -> str:
    """Why the solve ended, how near its best point came, and what is to blame. A sole cause has its own advice."""
    reason, advice = _ENDINGS[status]
    if best.grade == NO_POINT:
        return " ".join((f"{reason} before a starting point was found.", *causes, advice))
    residuals = f"primal residual {best.primal:.2g}, dual residual {best.dual:.2g} and gap {best.gap:.2g}"
    nearness = f"optimal to within {best.accuracy:.0e}" if best.accuracy < NEAR_ACCURACY else "far from optimal"
    if sole_cause:
        causes, advice = [], sole_cause
    elif status == Status.STALLED and best.grade >= ROUGH:
        advice = "It is so large that its rounding could hide a conflict or a ray. Give the variables realistic bounds."
    elif status == Status.STALLED and best.accuracy < max(options.eps_abs, options.eps_rel, BEST_ACCURACY):
        causes, advice = [], "The tolerances are tighter than double precision allows here. Loosen them."
    return " ".join((f"{reason}. The best point found is {nearness}, with {residuals}.", *causes, advice))


@np.errstate(all="ignore")
def conflict(problem: Problem, original: Original, certificate: Solution) -> str:
    """The rows and bounds that carry the most weight in the proof."""
    multipliers, end = np.concatenate((certificate.s, certificate.y)), problem.n + problem.m
    linear, row_sizes = tangent(original, certificate.x), np.zeros(len(certificate.y))
    np.maximum.at(row_sizes, linear.A.rows, np.abs(linear.A.values))
    support = multipliers * np.where(multipliers == 0, 0.0, np.where(multipliers > 0, linear.lower, linear.upper))
    # A row's multiplier is weighed with the row's size, so that the row's units do not matter.
    weights = np.abs(multipliers) * np.concatenate((np.ones(problem.n), row_sizes))
    weights = np.where(weights > 0, weights, np.abs(support))
    if original.cones_length:
        weights = np.concatenate((weights[:end], np.maximum.reduceat(weights, original.cones[:-1])))

    def condition(node: int) -> str:
        if node >= end:
            return cone_name(problem, node - end)
        lower, upper = original.lower[node], original.upper[node]
        side = f"= {lower:.6g}" if lower == upper else f">= {lower:.6g}" if multipliers[node] > 0 else f"<= {upper:.6g}"
        return f"{node_name(problem, node)} {side}"

    # Rows come first among equals: they say more than the bounds that they drag in.
    weights[problem.n :] *= 1 + 1e-6
    heaviest, more = _heaviest(weights)
    # For any x within the bounds, the rows' misses, weighted by y, add up to the support or more.
    size = support.sum() / np.abs(certificate.y).max()
    members = "; ".join(map(condition, heaviest))
    verdict = f"No point meets all the constraints: the rows' total violation is at least {size:.3g}."
    return f"{verdict} The main causes are {members}{more}. {ASK_WHY}"


def explanation(conflict: Conflict, relaxation: Relaxation | None) -> str:
    """The first members of the conflict, and the first changes."""
    needs_all = " They are an IIS: remove any one, and the rest can be met." if conflict.irreducible else ""
    members = _listed(conflict.rows + conflict.cones + conflict.bounds)
    text = f"No point meets all the constraints. These cannot all be met: {members}.{needs_all}"
    if relaxation is None or not relaxation.changes:
        return text
    moves = _listed(relaxation.changes)
    return f"{text} The smallest fix, with a total change of {relaxation.total:.6g}, moves {moves}."


def _listed(entries: Sequence[object]) -> str:
    more = f"; and {len(entries) - NAMED_MEMBERS} more" if len(entries) > NAMED_MEMBERS else ""
    return "; ".join(map(str, entries[:NAMED_MEMBERS])) + more


def ray(problem: Problem, direction: Floats) -> str:
    """The variables that move most along the ray."""
    heaviest, more = _heaviest(np.abs(direction))
    moves = "; ".join(f"{variable_name(problem, j)} {'rises' if direction[j] > 0 else 'falls'}" for j in heaviest)
    return f"The objective improves without limit as {moves}{more}. A bound or a constraint may be missing."


def nonconvex(problem: Problem, curvature: Curvature) -> str:
    """What is wrong with the objective's Q, or with a row's."""
    sign = "negative" if _must_be_concave(problem, curvature) else "positive"
    if (row := curvature.row) is None:
        need = f"Q must be {sign} semidefinite to {'maximise' if sign == 'negative' else 'minimise'}"
    else:
        side = "a lower" if sign == "negative" else "an upper"
        need = f"The Q of {row_name(problem, row)} must be {sign} semidefinite, as it has {side} limit"
    if curvature.entry is None:
        return f"{need}, but {_eigenvalue(problem, curvature)}."
    (i, j), Q = curvature.entry, problem.Q if row is None else problem.row_Q[row]
    found = f"Q[{j},{j}], for {variable_name(problem, j)}, is {Q[j, j]:.6g}"
    return f"{need}, but {found}" + ("." if i == j else f" while Q[{i},{j}] is {Q[i, j]:.6g}.")


def both_halves(problem: Problem, row: int, bounds: list[Member]) -> str:
    """For a row that would be one half of a cone if its variables had these bounds."""
    return (
        f"The bounds leave both halves of the cone that {row_name(problem, row)} describes, and together those are "
        f"not convex. To choose one half, set these bounds: {_listed(bounds)}."
    )


def at_tips(rows: list[str]) -> str:
    """The warning for rows that are solved as cones, and have no dual value."""
    return (
        f"The solution is at the tip of the cone of {_listed(rows)}. A quadratic constraint has no dual value there, "
        "so y holds 0. To get one, state the cone with cone_matrix, and read z."
    )


def _must_be_concave(problem: Problem, curvature: Curvature) -> bool:
    return problem.sense == "maximize" if curvature.row is None else bool(problem.row_upper[curvature.row] == np.inf)


def shifted_rows(problem: Problem, curvatures: list[Curvature]) -> str:
    """The warning for quadratic rows whose Q is indefinite by about the rounding of its data."""
    rows = _listed([row_name(problem, curvature.row or 0) for curvature in curvatures])
    most = max(0.0 if curvature.diagonal_shift is None else curvature.diagonal_shift.max() for curvature in curvatures)
    return (
        f"The Q of {rows} is slightly indefinite. This is treated as rounding error, and its diagonal was moved by "
        f"up to {most:.2g} to make it convex. The status and the row's value refer to the changed Q."
    )


def mild_curvature(problem: Problem, curvature: Curvature) -> tuple[str, ...]:
    """The warnings for a Q that is indefinite by about the rounding of its data."""
    if not curvature.excused:
        return (f"Q is slightly indefinite: {_eigenvalue(problem, curvature)}. This is treated as rounding error.",)
    diagonal, warnings = problem.Q.diagonal(), []
    if len(wrong := np.flatnonzero(diagonal > 0 if problem.sense == "maximize" else diagonal < 0)):
        j = wrong[np.abs(diagonal[wrong]).argmax()]
        found = f"Q[{j},{j}], for {variable_name(problem, j)}, is {diagonal[j]:.3g}"
        warnings.append(
            f"{found}, which has the wrong sign. Relative to Q's largest entry it is treated as rounding error."
        )
    if curvature.eigenvalue:
        warnings.append("Q is slightly indefinite, but within the rounding error of its entries.")
    return tuple(warnings)


def diagonal_shift(problem: Problem, amounts: Floats) -> str:
    """The warning for a diagonal that had to be moved."""
    moved = "lowered" if problem.sense == "maximize" else "raised"
    return (
        f"Q could not be solved as it is, so its diagonal was {moved} by up to {amounts.max():.2g}. "
        f"The status and the residuals refer to the {moved} Q; the objective uses yours."
    )


def _eigenvalue(problem: Problem, curvature: Curvature) -> str:
    value = -curvature.eigenvalue if _must_be_concave(problem, curvature) else curvature.eigenvalue
    return f"scaled to a unit diagonal it has an eigenvalue of about {value:.2g}"


def _heaviest(weights: Floats) -> tuple[list[int], str]:
    named = min(int(np.count_nonzero(weights > UNNAMED_SHARE * weights.max())), NAMED_MEMBERS)
    others = int(np.count_nonzero(weights)) - named
    order = np.argsort(-weights, kind="stable")[:named]
    return order.tolist(), f"; and {others} more in the certificate" if others else ""
