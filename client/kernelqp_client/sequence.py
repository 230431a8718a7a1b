"""What a solver on a service remembers from one solve to the next."""

from collections.abc import Mapping
from typing import Any

from kernelqp.options import vectors_of
from kernelqp.problem import Problem, require_problem, updated
from kernelqp.result import Result
from kernelqp_client.bodies import Extras, Kept
from kernelqp_client.changes import snapshot


class Sequence:
    """The first job keeps the problem. Each later one brings what differs from that, and the last solution."""

    def __init__(self, problem: Problem, extras: Extras) -> None:
        self._problem, self._extras = require_problem(problem), extras
        self._last = _guess(extras.options.get("warm_start"))
        self._kept: Kept | None = None

    @property
    def problem(self) -> Problem:
        """The problem, with every update so far."""
        return self._problem

    def update(self, **changes: Any) -> None:
        """Change any fields, as `Problem.replace` does. The sizes must not change. A refused update has no effect."""
        self._problem = updated(self._problem, changes)

    def _next(self, warm_start: Any, options: Mapping[str, Any]) -> Extras:
        options = {**self._extras.options, **options}
        if warm_start is True:
            is_default_method = options.get("method", "predictor_corrector") == "predictor_corrector"
            warm_start = self._last if is_default_method else None
        guess = _guess(warm_start)
        options["warm_start"] = False if guess is None else guess
        return self._extras._replace(options=options, keep_problem=not self._kept, origin=self._kept)

    def _has_lost_its_problem(self) -> bool:
        """After a 404. The job that kept it may have expired, and then the next one keeps it."""
        was_kept, self._kept = self._kept, None
        return was_kept is not None

    def _note(self, job: str, problem: Problem, result: Result) -> Result:
        # A copy, which still tells what the job keeps after the caller has edited the problem in place.
        self._kept, self._last = self._kept or Kept(job, problem.replace()), _guess(result) or self._last
        return result


def _guess(warm_start: Any) -> Any:
    """Its own copy of the vectors, if there are any."""
    if isinstance(warm_start, bool):
        return None
    return snapshot(vectors_of(warm_start) if isinstance(warm_start, Result) else warm_start)
