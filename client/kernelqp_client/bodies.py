"""The caller's problems and options as the body of a submission."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import starmap, zip_longest
from typing import Any, NamedTuple

import numpy as np

from kernelqp.errors import InvalidProblem
from kernelqp.formats.problem_document import Variation, problem_fields
from kernelqp.formats.structured import pack
from kernelqp.inputs.indices import require_sound
from kernelqp.inputs.labels import order_warnings, warn_of_later_fields
from kernelqp.inputs.quadratic_rows import pairs_in
from kernelqp.kernels import Kernel
from kernelqp.kernels.registry import choice_of
from kernelqp.options import vectors_of
from kernelqp.problem import FREE_VARIABLES, Problem, compressed, cones_of, quadratic_rows, require_problem
from kernelqp.result import Result
from kernelqp_client.changes import is_same

# A problem holds `b` as its two sides.
_VARYING = [field for field in Variation.model_fields if field != "b"]
_DESCRIPTIVE = ("sense", "variable_names", "row_names", "cone_names")


class Kept(NamedTuple):
    """A job on the service, and the problem that it keeps."""

    job: str
    problem: Problem


class Extras(NamedTuple):
    """What a submission has besides its problems."""

    options: dict[str, Any]
    priority: int = 5
    labels: Mapping[str, str] | None = None
    idempotency_key: str | None = None
    keep_problem: bool = False
    # The problem is sent as its changes to this one.
    origin: Kept | None = None


def job_body(problem: Problem | Mapping[str, Any], extras: Extras) -> bytes:
    warn_of_later_fields(problem, relax_weights=extras.options.get("relax_weights"))
    body: dict[str, Any] = {"keep_problem": True} if extras.keep_problem else {}
    if extras.origin and isinstance(problem, Problem):
        changes = _changes(extras.origin.problem, require_problem(problem))
        return _encoded(body | {"from_job": extras.origin.job, "changes": changes}, extras)
    return _encoded(body | {"problem": _problem_body(problem)}, extras)


def batch_body(problems: Any, variations: Iterable[Mapping[str, Any]] | None, extras: Extras) -> bytes:
    if isinstance(problems, Problem | Mapping) != (variations is not None):
        raise InvalidProblem("Give a list of problems, or one problem and its variations.", "variations")
    if variations is None:
        return _encoded(_list_body(list(problems), extras), extras)
    variations = list(variations)
    _warn_of_order(problems, extras)
    for variation in variations:
        warn_of_later_fields(problems, variation)
    return _encoded({"problem": _problem_body(problems), "variations": list(map(_problem_body, variations))}, extras)


def _list_body(problems: list[Any], extras: Extras) -> dict[str, Any]:
    for problem in problems:
        _warn_of_order(problem, extras)
    problems = [require_problem(problem) if isinstance(problem, Problem) else problem for problem in problems]
    # A start is checked against the problem of a batch of variations, and might suit only some of the items.
    if extras.options.get("start") is not None or not _differ_only_in_vectors(problems):
        return {"problems": list(map(_problem_body, problems))}
    base = problems[0].replace(name=None)
    return {"problem": _problem_body(base), "variations": [_variation(base, problem) for problem in problems]}


def _warn_of_order(problem: object, extras: Extras) -> None:
    """A `Problem` has warned of its own labels when it was made."""
    if isinstance(problem, Mapping):
        order_warnings(problem)
    if (weights := extras.options.get("relax_weights")) is not None:
        warn_of_later_fields(problem, relax_weights=weights)


def warnings_of(problem: object) -> tuple[str, ...]:
    """Those that the service cannot know: from reading a file, and about labels. The latter are also issued."""
    if isinstance(problem, Mapping):
        return order_warnings(problem)
    return problem.warnings if isinstance(problem, Problem) else ()


def _differ_only_in_vectors(problems: list[Any]) -> bool:
    """Such a list is sent as variations, so that its matrices travel and are checked once."""
    if len(problems) < 2 or not all(isinstance(problem, Problem) for problem in problems):
        return False
    first = problems[0]
    return all(problem.warnings == first.warnings and not _other_fields(first, problem) for problem in problems)


def _other_fields(base: Problem, problem: Problem) -> list[str]:
    """The fields that differ, of those that a variation cannot have."""
    before, now = _beyond_vectors(base), _beyond_vectors(problem)
    return [field for field in now if not all(starmap(is_same, zip_longest(before[field], now[field])))]


def _beyond_vectors(problem: Problem) -> dict[str, Sequence[Any]]:
    """Each field in its parts."""
    (Q, A), cones = compressed(problem), cones_of(problem)
    fields: dict[str, Sequence[Any]] = {"Q": Q, "A": A, "row_Q": quadratic_rows(problem) or ()}
    fields |= {"cone_matrix": cones.matrix if cones else (), "cone_sizes": [cones.sizes] if cones else ()}
    return fields | {field: [getattr(problem, field)] for field in _DESCRIPTIVE}


def _variation(base: Problem, problem: Problem) -> dict[str, Any]:
    fields = {field: getattr(problem, field) for field in _VARYING}
    return {field: value for field, value in fields.items() if _exact(value) != _exact(getattr(base, field))}


def _exact(value: Any) -> Any:
    return value.tobytes() if isinstance(value, np.ndarray) else value


def _changes(base: Problem, problem: Problem) -> dict[str, Any]:
    fields = problem_fields(problem)
    changes = _variation(base, problem) | {field: fields.get(field) for field in _other_fields(base, problem)}
    if changes.get("row_Q"):
        before, now = (dict(pairs_in(each.get("row_Q"))) for each in (problem_fields(base), fields))
        changed = [row for row in before | now if not is_same(before.get(row, {}), now.get(row, {}))]
        changes["row_Q"] = [{"row": row, "Q": now.get(row)} for row in changed]
    return changes


def _encoded(body: dict[str, Any], extras: Extras) -> bytes:
    options, labels = _plain(extras.options), dict(extras.labels or {})
    try:
        return pack(body | {"options": options, "priority": extras.priority, "labels": labels})
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidProblem(f"The request cannot be encoded: {error}") from None


def _problem_body(problem: Problem | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(problem, Mapping):
        fields = dict(_plain({field: value for field, value in problem.items() if field != "row_Q"}))
        rows = [{"row": _plain(row), "Q": _plain(Q, "row_Q")} for row, Q in pairs_in(problem.get("row_Q"))]
        return fields | ({"row_Q": rows} if rows else {})
    fields = problem_fields(require_problem(problem))
    if FREE_VARIABLES in problem.warnings and problem.m:
        # Sent as it was given, so that the service warns as the library does.
        omitted = ("lower", "upper", "row_lower", "row_upper")
        if np.array_equal(problem.row_lower, problem.row_upper):
            return {name: value for name, value in fields.items() if name not in omitted} | {"b": problem.row_lower}
    return fields


def _plain(value: Any, field: str = "") -> Any:
    """Kernels, results, and SciPy's and pandas' objects, as a document has them. The service does the checking."""
    if isinstance(value, Mapping):
        return {str(name): _plain(entry, name) for name, entry in value.items()}
    if isinstance(value, Kernel):
        return choice_of(value)
    if isinstance(value, Result):
        return vectors_of(value)
    if hasattr(value, "mask") and np.ma.is_masked(value):
        return value.tolist()
    if hasattr(value, "tocoo") and value.ndim == 2:
        require_sound(field, value)
        entries = value.tocoo()
        return {"format": "coo", "shape": entries.shape, "row": entries.row, "col": entries.col, "data": entries.data}
    if hasattr(value, "__array__"):
        value = np.asarray(value)
        return value if value.ndim and value.dtype.kind in "fiu" else value.tolist()
    return [_plain(row) for row in value] if isinstance(value, list) and value and hasattr(value[0], "shape") else value
