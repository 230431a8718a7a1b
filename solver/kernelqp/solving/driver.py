"""A problem's way through the solver: test convexity, solve, explain or analyse if asked, and report."""

from functools import partial

from kernelqp.options import Options, RelaxWeights
from kernelqp.prepare.given_start import Guess, interior_point
from kernelqp.problem import Problem, is_conic
from kernelqp.result import Result, Status
from kernelqp.runtime import library
from kernelqp.runtime.supervision import Supervision
from kernelqp.runtime.watch import LimitReached
from kernelqp.solving.analysis import NOT_FOR_CONES, Analysis
from kernelqp.solving.explaining import explained
from kernelqp.solving.journal import Journal
from kernelqp.solving.recovery import Recovery
from kernelqp.solving.report import Report
from kernelqp.solving.runs import Runs
from kernelqp.solving.trials import Trials
from kernelqp.solving.workspace import Workspace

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
    journal, workspace = Journal(problem, options, supervision), workspace or Workspace()
    weights = (options.relax_weights or RelaxWeights()).of_nodes(problem) if options.explain else None
    nodes = options.analysed_nodes(problem) if options.sensitivity else None
    start = interior_point(problem, options.start) if options.start else None
    guess = Guess(guess.x, -guess.multipliers) if guess and problem.sense == "maximize" else guess
    workspace.load(problem, options)
    report, runs = Report(problem, workspace, options, journal), Runs(workspace, options, journal, start)
    try:
        curvatures = workspace.curvatures(journal)
    except LimitReached as limit:
        workspace.check.begin(workspace.given, workspace.given, journal)
        return report.without_verdict(limit.status, guess)
    for curvature in curvatures:
        if curvature.nonconvex:
            return report.of_nonconvex(curvature)
    report.note_curvatures(curvatures)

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
        sensitivity = None if nodes is None else analysis.sensitivity(nodes)
        report.note_analysis(analysis.point, is_vertex, sensitivity, analysis.warnings)
        report.note_polished(analysis.is_polished)
    return report.of_optimum(runs.last.ties)
