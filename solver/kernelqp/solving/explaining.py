"""Adds its explanation to an infeasible result, within what is left of the solve's time."""

from collections.abc import Callable
from dataclasses import replace

from kernelqp.arrays import Floats
from kernelqp.errors import ProblemTooLarge
from kernelqp.explain.conflict import ConflictSearch
from kernelqp.explain.relaxation import NoRelaxation, least_relaxation
from kernelqp.options import Options
from kernelqp.prepare.given_start import Guess, as_guess
from kernelqp.problem import Problem
from kernelqp.result import Certificate, Result, Trace
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving.journal import Journal, LimitReached
from kernelqp.solving.workspace import Workspace
from kernelqp.verdicts import messages

Run = Callable[[Problem, Options, Supervision, Workspace, Guess | None], Result]
OUT_OF_TIME = "The time limit was reached while explaining. Raise time_limit for the rest."
OUT_OF_MEMORY = "The rest of the explanation would take more memory than is allowed."


class _Trials:
    def __init__(self, run: Run, options: Options, journal: Journal) -> None:
        self._run, self._journal, self._workspace = run, journal, Workspace()
        self._asked = Options(eps_abs=options.eps_abs, eps_rel=options.eps_rel, threads=options.threads)
        self._supervision = Supervision(checkpoint=journal.checkpoint, memory_limit=journal.memory_limit)
        self._guess: Guess | None = None
        self._trace = Trace()

    def solve(self, problem: Problem, tolerance: float, *, warm: bool = False, iterations: int | None = None) -> Result:
        options = Options(eps_abs=tolerance, eps_rel=tolerance, max_iterations=iterations, threads=self._asked.threads)
        return self._solved(problem, options, self._guess if warm else None)

    def solve_as_asked(self, problem: Problem) -> Result:
        return self._solved(problem, self._asked, None)

    def _solved(self, problem: Problem, options: Options, guess: Guess | None) -> Result:
        result = self._run(problem, options, self._supervision, self._workspace, guess)
        self._guess, self._trace = as_guess(result), result.trace or self._trace
        self._journal.checkpoint()
        return result

    def show(self, members: int) -> None:
        for row in self._trace[-1:]:
            self._journal.repeat(row._replace(outer=members))


def explained(
    result: Result, problem: Problem, options: Options, weights: Floats, journal: Journal, run: Run
) -> Result:
    """The verdict stands, however far the explanation gets."""
    trials, relaxation, warnings = _Trials(run, options, journal), None, result.warnings
    search = ConflictSearch(problem, result.certificate or Certificate(), trials)
    try:
        search.narrow()
        try:
            relaxation, notes = least_relaxation(problem, weights, trials)
            warnings += notes
        except NoRelaxation as reason:
            warnings += (str(reason),)
        search.test_each_member()
    except LimitReached:
        warnings += (OUT_OF_TIME,)
    except ProblemTooLarge:
        warnings += (OUT_OF_MEMORY,)
    conflict = search.conflict()
    return replace(
        result,
        message=messages.explanation(conflict, relaxation),
        warnings=warnings,
        conflict=conflict,
        relaxation=relaxation,
        iterations=journal.iterations,
        timings=journal.timings(),
    )
