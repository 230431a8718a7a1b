"""A problem's way through the solver: test convexity, solve, explain or analyse if asked, and report."""

from functools import partial

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.options import Options, RelaxWeights
from kernelqp.prepare.given_start import Guess, interior_point
from kernelqp.prepare.original import own_rows
from kernelqp.problem import Problem, cones_of, is_conic
from kernelqp.result import Result, Status
from kernelqp.runtime import library
from kernelqp.runtime.supervision import Supervision
from kernelqp.runtime.watch import LimitReached
from kernelqp.solving.analysis import NOT_FOR_CONES, Analysis
from kernelqp.solving.cone_rows import ConeRows
from kernelqp.solving.explaining import explained
from kernelqp.solving.journal import Journal
from kernelqp.solving.recovery import Recovery
from kernelqp.solving.report import Report
from kernelqp.solving.runs import Runs
from kernelqp.solving.trials import Trials
from kernelqp.solving.workspace import Workspace
from kernelqp.verdicts.convexity import Curvature

__all__ = ["Workspace", "run", "warm_up"]


def warm_up() -> None:
    """Load the compiled code."""
    library.load()


def run(
    problem: Problem,
    options: Options,
    supervision: Supervision,
    workspace: Workspace | None = None,
    guess: Guess | None = None,
) -> Result:
    """Raises `InvalidProblem` for options that do not fit the problem, `MemoryError`, and what the hooks raise."""
    options.require_method_for(problem)
    library.load()  # before the clock starts
    journal = Journal(problem, options, supervision)
    weights = (options.relax_weights or RelaxWeights()).of_nodes(problem) if options.explain else None
    if options.sensitivity:
        options.analysed_nodes(problem)  # it may refuse
    return _solve(problem, options, journal, workspace or Workspace(), guess, weights)


def _solve(
    problem: Problem,
    options: Options,
    journal: Journal,
    workspace: Workspace,
    guess: Guess | None,
    weights: Floats | None,
    cone_rows: ConeRows | None = None,
) -> Result:
    """With `cone_rows`, the problem is theirs."""
    start = interior_point(problem, options.start) if options.start else None
    workspace.load(problem, options)
    report, runs = Report(problem, workspace, options, journal), Runs(workspace, options, journal, start)
    try:
        curvatures = workspace.curvatures(problem, journal)
        may_hide_cone = len(curvatures) > 1 and not cone_rows and _may_hide_cone(*curvatures)
        found = ConeRows(problem, journal, Trials(run, options, journal)) if may_hide_cone else None
    except LimitReached as limit:
        workspace.check.begin(workspace.given, workspace.given, journal)
        return report.without_verdict(limit.status, guess and _for_original(problem, guess))
    if found:
        guess, weights = guess and found.guess(guess), None if weights is None else found.weights(weights)
        return found.as_rows(_solve(found.problem, options, journal, workspace, guess, weights, found))
    for curvature in curvatures:
        if curvature.nonconvex:
            return report.of_nonconvex(curvature, cone_rows.mending_bounds(curvature.row) if cone_rows else None)
    report.note_curvatures(curvatures + cone_rows.faults if cone_rows else curvatures)

    guess = guess and _for_original(problem, guess)
    recovery = Recovery(runs, workspace, curvatures[0].diagonal_shift)
    status = recovery.solve(guess)
    journal.take_rows()
    report.note_recovery(recovery, runs, curvatures[0].diagonal_shift)
    if status == Status.UNBOUNDED:
        return report.of_ray()
    if status == Status.INFEASIBLE:
        result = report.of_conflict()
        if weights is None:
            return result
        return explained(result, problem, weights, journal, Trials(run, options, journal))
    if status != Status.OPTIMAL:
        return report.without_verdict(status, guess)
    report.note_optimum(recovery.is_polished)
    if options.needs_exact_optimum and is_conic(problem):
        report.note_analysis(None, False if options.vertex else None, None, [NOT_FOR_CONES])
    elif options.needs_exact_optimum:
        analysis = Analysis(recovery, workspace.check, problem, journal, partial(Trials, run, options, journal))
        is_vertex = analysis.move_to_vertex(runs.last) if options.vertex else None
        nodes = options.analysed_nodes(problem)
        sensitivity = None if nodes is None else analysis.sensitivity(nodes)
        report.note_analysis(analysis.point, is_vertex, sensitivity, analysis.warnings)
        report.note_polished(analysis.is_polished)
    return report.of_optimum(runs.last.ties)


def _may_hide_cone(objective: Curvature, *rows: Curvature) -> bool:
    """A negative square that was excused for being tiny may be a cone's head in large units."""
    return not objective.nonconvex and any(row.nonconvex or row.excused for row in rows)


def _for_original(problem: Problem, guess: Guess) -> Guess:
    """As a minimisation, with a multiplier for each node. A z that was for other cones is left out."""
    multipliers, end = guess.multipliers, len(guess.x) + len(problem.row_lower)
    if cones := cones_of(problem):
        z = multipliers[end:] if len(multipliers) == end + len(cones.offset) else np.zeros(len(cones.offset))
        multipliers = np.concatenate((multipliers[:end], own_rows(cones, z)))
    elif len(multipliers) > end:
        multipliers = multipliers[:end]
    return Guess(guess.x, -multipliers if problem.sense == "maximize" else multipliers)
