"""A problem's way through the solver: test convexity, solve, explain or analyse if asked, and report."""

from functools import partial

from kernelqp.options import Options, RelaxWeights
from kernelqp.prepare.given_start import Guess
from kernelqp.problem import Problem, is_conic
from kernelqp.result import Result, Status
from kernelqp.runtime import library
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving.analysis import NOT_FOR_CONES, Analysis
from kernelqp.solving.attempts import Attempts
from kernelqp.solving.ending import USUAL, Ending, Proof, without_verdict
from kernelqp.solving.explaining import explained
from kernelqp.solving.journal import Journal, LimitReached
from kernelqp.solving.report import Report
from kernelqp.solving.trials import Trials
from kernelqp.solving.workspace import Workspace
from kernelqp.verdicts.optimality import reassess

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
    problem = workspace.without_noise(problem)
    weights = (options.relax_weights or RelaxWeights()).of_nodes(problem) if options.explain else None
    nodes = options.analysed_nodes(problem) if options.sensitivity else None
    workspace.load(problem, options)
    report = Report(problem, workspace.original, options, journal, workspace.kernel_warnings)
    attempts = Attempts(problem, options, journal, workspace, report)
    try:
        curvatures = [workspace.curvature(journal), *workspace.row_curvatures(journal)]
    except LimitReached as limit:
        return report.of(_at_guess(limit.status, workspace, guess))
    for curvature in curvatures:
        if curvature.nonconvex:
            return report.of_nonconvex(curvature)
    report.note_curvatures(curvatures)

    outcome = attempts.run(guess, curvatures[0])
    if isinstance(outcome, Proof):
        result = report.of_proof(outcome)
        if weights is not None and result.status == Status.INFEASIBLE:
            return explained(result, problem, weights, journal, Trials(run, options, journal))
        return result
    if outcome.point is None:
        outcome = _at_guess(outcome.status, workspace, guess)
    if not options.needs_exact_optimum:
        return report.of(outcome)
    if is_conic(problem):
        report.note_analysis(False if options.vertex else None, None, [NOT_FOR_CONES])
    elif outcome.point and outcome.model:
        analysis = Analysis(outcome.point, outcome.model, problem, journal, partial(Trials, run, options, journal))
        check = (workspace.tolerances, attempts.assessment)
        is_vertex = analysis.move_to_vertex(outcome.moving, *check) if options.vertex else None
        sensitivity = None if nodes is None else analysis.sensitivity(nodes, outcome.polished)
        report.note_analysis(is_vertex, sensitivity, analysis.warnings)
        outcome = outcome._replace(point=analysis.point)
    return report.of(outcome)


def _at_guess(status: Status, workspace: Workspace, guess: Guess | None) -> Ending:
    """A solve that ends before its first point still has the one that it was to start from."""
    if guess is None:
        return Ending(status)
    reassess(*workspace.minimising(guess), USUAL, workspace.assessment)
    return without_verdict(status, workspace.assessment)
