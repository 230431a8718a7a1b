"""A problem's way through the solver: test convexity, presolve and scale, search, and report."""

from functools import partial
from typing import Any

import numpy as np

from kernelqp.diagnosis import Proof
from kernelqp.ipm.predictor_corrector import follow_path
from kernelqp.ipm.residuals import Tolerances
from kernelqp.journal import Journal, LimitReached
from kernelqp.options import Options
from kernelqp.prepare.original import Original, minimising
from kernelqp.prepare.prepared import Prepared
from kernelqp.prepare.presolve import presolve
from kernelqp.problem import Problem
from kernelqp.result import Certificate, Residuals, Result, Status
from kernelqp.search import Ending, Search
from kernelqp.supervision import Supervision
from kernelqp.verdicts import messages
from kernelqp.verdicts.certificates import Prover
from kernelqp.verdicts.convexity import least_curvature

# In presolve, a row that misses by this share of its terms is taken as met, as in 0.1 + 0.2 ≤ 0.3.
PRESOLVE_SLACK = 1e-9


def run(problem: Problem, options: Options, supervision: Supervision) -> Result:
    """Solve the problem. Raises `ProblemTooLarge`, and whatever the supervision's functions raise."""
    journal, original = Journal(problem, options, supervision), minimising(problem)
    report = partial(_result, problem, journal)
    try:
        curvature = least_curvature(original.Q, journal.supervision(), options.threads)
    except LimitReached as limit:
        return report((), limit.status, messages.no_verdict(limit.status, None))
    if curvature.nonconvex:
        return report((), Status.NONCONVEX, messages.nonconvex(problem, curvature))
    warnings = (messages.mild_curvature(problem, curvature),) if curvature.eigenvalue else ()

    with np.errstate(all="ignore"):
        outcome = _search(original, options, journal)
    if isinstance(outcome, Ending):
        optimal = outcome.status == Status.OPTIMAL
        message = messages.OPTIMAL if optimal else messages.no_verdict(*outcome)
        return report(warnings, outcome.status, message, **_point_fields(problem, journal, outcome))
    x, y, s = outcome.certificate
    if outcome.status == Status.UNBOUNDED:
        return report(warnings, outcome.status, messages.ray(problem, x), certificate=Certificate(x=x))
    message = messages.conflict(problem, original, outcome.certificate)
    return report(warnings, outcome.status, message, certificate=Certificate(y=y, s=s))


def warm_up() -> None:
    """Compile, or load from the cache, all the compiled code."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((20, 20))
    problem = Problem(Q=factors @ factors.T, c=factors[0], A=factors[:3], b=factors[:3].sum(axis=1), lower=0)
    run(problem, Options(eps_abs=0.0, eps_rel=1e-17), Supervision())


def _search(original: Original, options: Options, journal: Journal) -> Ending | Proof:
    reduction, conflict = presolve(original, PRESOLVE_SLACK)
    if conflict:
        y = np.zeros(len(original.lower) - len(original.c))
        y[conflict.row] = conflict.sign
        if certificate := Prover(Prepared(original, reduction)).infeasibility_of_original(y):
            return Proof(Status.INFEASIBLE, certificate)
        reduction, _ = presolve(original, np.inf)
    kernel = options.kernel_for(len(original.c))
    search = Search(Prepared(original, reduction), kernel, Tolerances(options.eps_abs, options.eps_rel), journal)
    return search.run(partial(follow_path, kernel=kernel), options.threads)


def _point_fields(problem: Problem, journal: Journal, ending: Ending) -> dict[str, Any]:
    best = ending.best
    if best is None or not np.isfinite(best.objective + best.primal + best.dual + best.gap):
        return {}
    x, y, s = best.solution
    if problem.sense == "maximize":
        y, s = 0.0 - y, 0.0 - s
    residuals = Residuals(best.primal, best.dual, best.gap)
    return {"objective": journal.objective(best.objective), "x": x, "y": y, "s": s, "residuals": residuals}


def _result(
    problem: Problem, journal: Journal, warnings: tuple[str, ...], status: Status, message: str, **fields: Any
) -> Result:
    return Result(
        status=status,
        message=message,
        iterations=journal.iterations,
        warnings=problem.warnings + warnings,
        timings=journal.timings(),
        name=problem.name,
        variable_names=problem.variable_names,
        row_names=problem.row_names,
        trace=journal.trace,
        **fields,
    )
