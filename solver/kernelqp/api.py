"""The library's front door. The compiled solver is loaded at the first solve, not on import."""

from collections.abc import Callable
from functools import cache
from typing import Any

from kernelqp.arrays import Floats
from kernelqp.display.terminal import printing
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.labels import warn_of_later_fields
from kernelqp.inputs.qpsolvers import own_options, qpsolvers_fields, solution_or_none
from kernelqp.options import Options, parse_options
from kernelqp.prepare.given_start import Guess, as_guess, guessed_point
from kernelqp.problem import Problem, require_problem, updated
from kernelqp.result import Result, TraceRow
from kernelqp.runtime.supervision import Supervision

_ALONE = Supervision()


@cache
def _driver() -> Any:
    """Not imported before it is needed, as the SDK and the API never solve."""
    from kernelqp.solving import driver

    return driver


def _read(problem: Problem, given: dict[str, Any]) -> tuple[Options, Guess | None]:
    options = parse_options(given)
    guess = guessed_point(problem, options) if "warm_start" in given else None
    if "relax_weights" in given:
        warn_of_later_fields(problem, relax_weights=given["relax_weights"])
    return options, guess


def _supervision(callback: Callable[[TraceRow], object] | None, verbose: bool) -> Supervision:
    if callback is not None and not callable(callback):
        raise InvalidProblem("callback must be a function that takes one row of the trace.", "callback")
    return Supervision(printing(callback) if verbose else callback) if verbose or callback is not None else _ALONE


class Solver:
    """Solves one problem again and again as its numbers change, and reuses earlier work where it can.

    The options are those of `solve`. Keep a solver to one thread at a time.
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        self._problem, self._given = require_problem(problem), options
        self._options, self._last = _read(self._problem, options)

    @property
    def problem(self) -> Problem:
        """The problem, with every update so far."""
        return self._problem

    def update(self, **changes: Any) -> None:
        """Change any fields, as `Problem.replace` does. The sizes must not change. A refused update has no effect."""
        self._problem = updated(self._problem, changes)

    def solve(
        self,
        *,
        warm_start: Any = True,
        callback: Callable[[TraceRow], object] | None = None,
        verbose: bool = False,
        **options: Any,
    ) -> Result:
        """Solve from the last solution. `warm_start` may be another result, or False. Options apply to this solve."""
        problem, supervision = require_problem(self._problem), _supervision(callback, verbose)
        guess, parsed = self._last if warm_start is True else None, self._options
        if options or not isinstance(warm_start, bool):
            parsed = parse_options(self._given | options | {"warm_start": warm_start})
            warn_of_later_fields(problem, relax_weights=options.get("relax_weights"))
            guess = guessed_point(problem, parsed) or guess
        # A solve that overlaps another, in a thread or from a callback, finds no workspace, and makes its own.
        workspace = vars(self).pop("_workspace", None) or _driver().Workspace()
        result: Result = _driver().run(problem, parsed, supervision, workspace, guess)
        self._workspace, self._last = workspace, as_guess(result) or self._last
        return result

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_workspace": None}


def solve(
    problem: Problem, *, callback: Callable[[TraceRow], object] | None = None, verbose: bool = False, **options: Any
) -> Result:
    """Solve the problem in this process.

    `callback` is given each row of the trace as it is made; an exception from it ends the solve and passes through.
    `verbose` prints the rows. The options are `method`, `kernel`, `eps_abs`, `eps_rel`, `max_iterations`,
    `time_limit`, `threads`, `warm_start`, `explain`, `relax_weights`, `vertex` and `sensitivity`, and for Algorithm 1
    `theta`, `tau`, `eps`, `step`, `step_fraction` and `start`. A bad one raises `InvalidProblem`.
    """
    parsed, guess = _read(problem := require_problem(problem), options)
    result: Result = _driver().run(problem, parsed, _supervision(callback, verbose), None, guess)
    return result


def solve_qp(
    P: Any,
    q: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    **options: Any,
) -> Floats | None:
    """Minimise ½ x'Px + q'x subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub, as qpsolvers does: x if optimal, else None.

    A warning that bears on the answer is issued as a `KernelQPWarning`.
    """
    problem = Problem(**qpsolvers_fields(P, q, G, h, A, b, lb, ub))
    return solution_or_none(solve(problem, **own_options(options)))
