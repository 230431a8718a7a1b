"""From a request's bytes to what the store keeps. A job is checked here, before its 202.

Run as a module it does this for one large body, so that the API's own interpreter stays free.
"""

import gc
import hashlib
import json
import sys
from operator import attrgetter
from typing import Any, NamedTuple

import msgpack
import numpy as np

from kernelqp.errors import InvalidProblem
from kernelqp.formats.files import parse
from kernelqp.formats.packing import unpacked
from kernelqp.formats.problem_document import ProblemDocument, apparent_sizes, entry_count, problem_fields, problem_from
from kernelqp.formats.request_document import JobRequest
from kernelqp.formats.request_document import Submission as RequestDocument
from kernelqp.formats.structured import pack
from kernelqp.inputs.limits import LimitExceeded, Limits
from kernelqp.inputs.selection import Selection
from kernelqp.inputs.shapes import Extent
from kernelqp.inputs.validation import validated, within
from kernelqp.options import Options
from kernelqp.prepare.given_start import guessed_point, interior_point
from kernelqp.problem import Problem, cones_of, quadratic_rows
from kernelqp_protocol.batches import BatchRequest
from kernelqp_service.errors import refusal_of
from kernelqp_service.intake.form import parse_form
from kernelqp_service.intake.origins import NO_ORIGIN, Origin, OriginNeeded
from kernelqp_service.settings import MAX_STORED_BYTES
from kernelqp_worker.machine import be_first_to_be_killed
from kernelqp_worker.store.admission import Submission
from kernelqp_worker.store.sizes import result_bytes

# No worker reads this limit, but it is part of a batch's fingerprint, which must be the same after an upgrade.
STORED_BODY_LIMIT = 2_000_000
MOST_SHOWN_WEIGHTS = 200
MOST_SHOWN_BYTES = 2000
# The texts that a result repeats.
_NAMES = ("name", "variable_names", "row_names", "cone_names")


class Checked(NamedTuple):
    submission: Submission
    payloads: list[bytes]


class Terms(NamedTuple):
    """What a body is read as, and held to."""

    batch: bool
    content_type: str
    limits: Limits
    max_time_limit: float
    max_threads: int


def submission_from(body: bytes, terms: Terms, origin: Origin = NO_ORIGIN) -> Checked:
    """Raises `InvalidProblem` or `OriginNeeded`."""
    return checked(*parsed(body, terms), terms, origin)


def parsed(body: bytes, terms: Terms) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The request's fields, with any warnings about its text."""
    if terms.content_type.lower().startswith("multipart/") and not terms.batch:
        return parse_form(unpacked(body, terms.limits), terms.content_type, terms.limits)
    return parse(body, terms.limits)


def checked(fields: dict[str, Any], warnings: tuple[str, ...], terms: Terms, origin: Origin) -> Checked:
    if terms.batch:
        return _Intake(batch := validated(BatchRequest, fields), terms, warnings).batch(batch)
    is_bare = not fields.keys() & {"problem", "from_job", "changes"}
    if is_bare and (beside := sorted(fields.keys() & JobRequest.model_fields.keys())):
        raise InvalidProblem(f'With {" and ".join(beside)}, put the problem under "problem".', "problem")
    if "from_job" in fields and (stray := sorted(fields.keys() & ProblemDocument.model_fields.keys())):
        raise InvalidProblem(f'With from_job, put {" and ".join(stray)} under "changes".', stray[0])
    job = validated(JobRequest, {"problem": fields} if is_bare else fields)
    intake = _Intake(job, terms, warnings, keep_problem=bool(job.keep_problem))
    if job.from_job is not None:
        return intake.changed_job(job.from_job, {} if job.changes is None else job.changes, origin)
    return intake.job(problem_from(job.problem, terms.limits, "" if is_bare else "problem"))


class _Intake:
    def __init__(
        self, request: RequestDocument, terms: Terms, warnings: tuple[str, ...], *, keep_problem: bool = False
    ) -> None:
        self._limits, self._warnings, self._labels = terms.limits, warnings, request.labels or {}
        self._priority, asked = request.priority, request.options or Options()
        time_limit = min(asked.time_limit or terms.max_time_limit, terms.max_time_limit)
        self._capped = {} if time_limit == asked.time_limit else {"capped": {"asked": asked.time_limit}}
        self._time_limit, self._keep_problem = time_limit, keep_problem
        self._options = asked.model_copy(
            update={"time_limit": time_limit, "threads": min(asked.threads, terms.max_threads)}
        )
        self._stored_options = _stored(self._options)
        self._shown_options = _shown(self._stored_options)
        self._fingerprint = hashlib.sha256(
            json.dumps([self._priority, sorted(self._labels.items()), terms.batch]).encode()
        )
        self._fingerprint.update(b"keep_problem" if keep_problem else b"")
        self._bytes = 0

    def job(self, problem: Problem, **description: Any) -> Checked:
        description |= self._description(problem) | ({"keep_problem": True} if self._keep_problem else {})
        return self._submission(description, self._problem_payload(problem), self._result_bytes(problem))

    def changed_job(self, from_job: str, changes: Any, origin: Origin) -> Checked:
        # The fingerprint is of what was asked, as the earlier job may end, or go, before the request is repeated.
        asked = self._fingerprint.copy()
        asked.update(pack([from_job, changes, self._stored_options]))
        if not origin.payload:
            raise OriginNeeded(from_job, asked.hexdigest())
        problem = origin.changed(changes, self._limits)
        if start := origin.warm_start(problem, self._options):
            self._stored_options["warm_start"] = start.model_dump(exclude_none=True)
        submission, payloads = self.job(problem, from_job=from_job)
        return Checked(submission._replace(fingerprint=asked.hexdigest()), payloads)

    def batch(self, request: BatchRequest) -> Checked:
        field, given = ("problems", request.problems) if request.problems else ("variations", request.variations or [])
        self._limits.require("max_batch_items", len(given), "items", field)
        base = None if request.problems else problem_from(request.problem, self._limits, "problem")
        items = [self._item(entry, f"{field}.{index}") for index, entry in enumerate(given)]
        limits = self._limits._replace(max_body_bytes=min(self._limits.max_body_bytes, STORED_BODY_LIMIT))
        shared = {"limits": limits._asdict()} | (self._problem_payload(base) if base else {})
        batch, payloads = self._submission({}, shared, 0)
        if base:
            least, description = self._result_bytes(base), self._description(base)
            results = [least + _text_bytes(entry) for entry in given]
        else:
            results, description = list(map(self._listed_result_bytes, given)), {"options": self._shown_options}
        batch = batch._replace(
            payload_bytes=list(map(len, payloads + items)),
            result_bytes=batch.result_bytes + results,
            item_description=pack(description | self._capped),
        )
        return Checked(batch, payloads + items)

    def _result_bytes(self, problem: Problem) -> int:
        texts = (*attrgetter(*_NAMES)(problem), problem.warnings, self._warnings)
        cones = cones_of(problem)
        extent = Extent(problem.n, problem.m, *((len(cones.offset), len(cones.sizes)) if cones else ()))
        return self._bytes_for(extent, len(pack(texts)))

    def _listed_result_bytes(self, item: Any) -> int:
        return self._bytes_for(apparent_sizes(item) if isinstance(item, dict) else Extent(), _text_bytes(item))

    def _bytes_for(self, extent: Extent, text_bytes: int) -> int:
        some = self._options.sensitivity
        analysed = extent.variables + extent.rows if some else 0
        if isinstance(some, Selection):
            analysed = min(analysed, len(some.rows) + len(some.variables))
        return result_bytes(extent, text_bytes, explained=bool(self._options.explain), analysed=analysed)

    def _item(self, given: Any, field: str) -> bytes:
        """An item is checked by the worker that takes it, so that a long batch is checked in parallel."""
        return self._counted(pack({"given": given, "field": field}))

    def _problem_payload(self, problem: Problem) -> dict[str, Any]:
        return {"problem": problem_fields(problem), "warnings": problem.warnings + self._warnings}

    def _description(self, problem: Problem) -> dict[str, Any]:
        try:
            self._require_options_fit(problem)
        except InvalidProblem as error:
            raise within("options", error) from None
        sizes = {"variables": problem.n, "rows": problem.m, "entries": entry_count(problem)}
        if cones := cones_of(problem):
            sizes["cones"] = len(cones.sizes)
        if quadratic := quadratic_rows(problem):
            sizes["quadratic_rows"] = len(quadratic.rows)
        options = self._shown_options | self._options.defaults_in_force(problem.n + problem.m)
        return {"name": None if problem.name is None else problem.name[:1000], "sizes": sizes, "options": options}

    def _require_options_fit(self, problem: Problem) -> None:
        self._options.require_method_for(problem)
        if self._options.start:
            interior_point(problem, self._options.start)
        if self._options.relax_weights:
            self._options.relax_weights.of_nodes(problem)
        if isinstance(self._options.sensitivity, Selection):
            self._options.analysed_nodes(problem)
        guessed_point(problem, self._options)

    def _counted(self, stored: bytes) -> bytes:
        self._fingerprint.update(stored)
        self._bytes += len(stored)
        if self._bytes > MAX_STORED_BYTES:
            raise LimitExceeded(
                f"In binary this takes more than {MAX_STORED_BYTES:,} bytes, the most that can be stored."
            )
        return stored

    def _submission(self, description: dict[str, Any], payload: dict[str, Any], result_size: int) -> Checked:
        stored = self._counted(pack(payload | {"options": self._stored_options}))
        submission = Submission(
            payload_bytes=[len(stored)],
            result_bytes=[result_size],
            description=pack(description | {"labels": self._labels} | self._capped),
            item_description=None,
            priority=self._priority,
            labels=self._labels,
            time_limit=self._time_limit,
            fingerprint=self._fingerprint.hexdigest(),
            keep_problem=self._keep_problem,
        )
        return Checked(submission, [stored])


def _stored(options: Options) -> dict[str, Any]:
    """Without a default that earlier releases lack: their workers would refuse it, and it would alter a fingerprint."""
    stored = options.model_dump(exclude_none=True)
    if options.relax_weights and "cones" not in options.relax_weights.model_fields_set:
        del stored["relax_weights"]["cones"]
    return stored


def _shown(options: dict[str, Any]) -> dict[str, Any]:
    """Without what grows with the problem, as every record of a batch holds them."""
    shown = {name: value for name, value in options.items() if name == "kernel" or not isinstance(value, dict)}
    if weights := options.get("relax_weights"):
        shown["relax_weights"] = {name: _shown_weights(value) for name, value in weights.items()}
    if isinstance(some := options.get("sensitivity"), dict):
        shown["sensitivity"] = some if len(pack(some)) <= MOST_SHOWN_BYTES else "omitted"
    return shown


def _shown_weights(weights: Any) -> Any:
    if isinstance(weights, dict):
        is_short = len(pack(weights)) <= MOST_SHOWN_BYTES
        return {name: _shown_weights(weight) for name, weight in weights.items()} if is_short else "omitted"
    if np.size(weights) > MOST_SHOWN_WEIGHTS:
        return "omitted"
    return np.where(np.isinf(weights), np.array(None), weights).tolist()


def _text_bytes(item: Any) -> int:
    """Of the names in an item that has not been checked."""
    names = [item.get(field) for field in _NAMES] if isinstance(item, dict) else []
    return len(pack(names))


def _main() -> None:
    be_first_to_be_killed()
    # A parsed document has no cycles, and looking for them among millions of lists takes most of the time.
    gc.disable()
    terms = Terms(*json.loads(sys.argv[1]))
    body, *origin = map(sys.stdin.buffer.read, json.loads(sys.argv[2]))
    answer: object
    payloads: list[bytes] = []
    try:
        answer, payloads = submission_from(body, terms._replace(limits=Limits(*terms.limits)), Origin(*origin))
    except OriginNeeded as need:
        answer = {"job": need.job, "fingerprint": need.fingerprint}
    except InvalidProblem as error:
        answer = {"status": refusal_of(error).status, "detail": str(error), "errors": error.errors}
    head = msgpack.packb(answer)
    sys.stdout.buffer.writelines((b"%d\n" % len(head), head, *payloads))


if __name__ == "__main__":
    _main()
