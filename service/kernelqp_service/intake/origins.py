"""A job that is made from an earlier one: its problem, and its start."""

from typing import Any, NamedTuple

from kernelqp.errors import InvalidProblem
from kernelqp.formats.problem_document import changed_problem
from kernelqp.formats.structured import unpack
from kernelqp.inputs.boxing import is_empty
from kernelqp.inputs.limits import Limits
from kernelqp.inputs.validation import within
from kernelqp.options import Options, WarmStart
from kernelqp.problem import Problem, cones_of, still_true


class OriginNeeded(Exception):
    """The request has a `from_job`, and must be read again once that job has been fetched."""

    def __init__(self, job: str, fingerprint: str) -> None:
        self.job, self.fingerprint = job, fingerprint


class Origin(NamedTuple):
    """The earlier job's payload and its result, as they are stored. Either is empty where there is none."""

    payload: bytes = b""
    result: bytes = b""

    def changed(self, changes: Any, limits: Limits) -> Problem:
        """Its problem, with these fields replaced as `Problem.replace` would."""
        if not isinstance(changes, dict):
            raise InvalidProblem('changes must be an object, such as {"c": [1, 2]}.', "changes")
        changes = {field: value for field, value in changes.items() if not is_empty(value)}
        kept = unpack(self.payload)
        try:
            problem = changed_problem(kept["problem"], changes, limits)
        except InvalidProblem as error:
            raise within("changes", error) from None
        problem.warnings = still_true(kept["warnings"], changes)
        return problem

    def warm_start(self, problem: Problem, options: Options) -> WarmStart | None:
        """As much of its solution as fits the problem, unless the options say where to start."""
        is_left_open = options.warm_start is None or options.warm_start is True
        if not (self.result and is_left_open and options.method == "predictor_corrector"):
            return None
        result, sizes = unpack(self.result), {"x": problem.n, "y": problem.m, "s": problem.n}
        fitting = {name: result[name] for name, size in sizes.items() if _has_size(result[name], size)}
        of_cones = {"z": result.get("z")} if cones_of(problem) else {}
        return WarmStart(**fitting | of_cones) if "x" in fitting else None


NO_ORIGIN = Origin()


def _has_size(vector: Any, size: int) -> bool:
    return vector is not None and len(vector) == size
