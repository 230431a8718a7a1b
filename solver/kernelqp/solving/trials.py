"""Further solves on behalf of one, within what is left of its time."""

from collections.abc import Callable
from functools import lru_cache

from kernelqp.options import Options
from kernelqp.prepare.given_start import Guess, as_guess
from kernelqp.problem import Problem
from kernelqp.result import Result, Trace
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving.journal import Journal
from kernelqp.solving.workspace import Workspace

Run = Callable[[Problem, Options, Supervision, Workspace, Guess | None], Result]


class Trials:
    """As `explain.trials` describes them."""

    def __init__(self, run: Run, options: Options, journal: Journal) -> None:
        self._run, self._asked, self._journal = run, options, journal
        self._workspace = Workspace(may_simplify=False)  # most trials start from the one before
        self._supervision = Supervision(checkpoint=journal.attend, memory_limit=journal.memory_limit)
        self._guess: Guess | None = None
        self._trace = Trace()

    def solve(self, problem: Problem, tolerance: float, *, warm: bool = False, vertex: bool = False) -> Result:
        options = _options(tolerance, tolerance, self._asked.threads, vertex)
        return self._solved(problem, options, self._guess if warm else None)

    def solve_as_asked(self, problem: Problem) -> Result:
        asked = self._asked
        return self._solved(problem, _options(asked.eps_abs, asked.eps_rel, asked.threads, False), None)

    def _solved(self, problem: Problem, options: Options, guess: Guess | None) -> Result:
        result = self._run(problem, options, self._supervision, self._workspace, guess)
        self._guess, self._trace = as_guess(result), result.trace or self._trace
        self._journal.attend()
        return result

    def show(self, members: int) -> None:
        for row in self._trace[-1:]:
            self._journal.repeat(row._replace(outer=members))


@lru_cache(maxsize=16)
def _options(eps_abs: float, eps_rel: float, threads: int, vertex: bool) -> Options:
    return Options(eps_abs=eps_abs, eps_rel=eps_rel, threads=threads, vertex=vertex or None)
