"""Adds its explanation to an infeasible result, within what is left of the solve's time."""

from dataclasses import replace

from kernelqp.arrays import Floats
from kernelqp.errors import ProblemTooLarge
from kernelqp.explain.conflict import ConflictSearch
from kernelqp.explain.relaxation import NoRelaxation, least_relaxation
from kernelqp.explain.trials import Trials
from kernelqp.problem import Problem
from kernelqp.result import Certificate, Result
from kernelqp.runtime.watch import LimitReached
from kernelqp.solving.journal import Journal
from kernelqp.verdicts import messages

OUT_OF_TIME = "The time limit was reached while explaining. Raise time_limit for the rest."
OUT_OF_MEMORY = "The rest of the explanation would take more memory than is allowed."


def explained(result: Result, problem: Problem, weights: Floats, journal: Journal, trials: Trials) -> Result:
    """The verdict stands, however far the explanation gets."""
    relaxation, warnings = None, result.warnings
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
