"""The blocking client."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import httpx

from kernelqp import KernelQPError, Problem, Result, Trace, TraceRow
from kernelqp.arrays import Floats
from kernelqp.display.terminal import printing
from kernelqp.inputs.qpsolvers import own_options, qpsolvers_fields, solution_or_none
from kernelqp_client.bodies import Extras, warnings_of
from kernelqp_client.connections import Connections, endpoint
from kernelqp_client.errors import NotFound
from kernelqp_client.events import EventReader
from kernelqp_client.exchange import Call, Operation, Value
from kernelqp_client.operations import Filter, Operations, Target
from kernelqp_client.sequence import Sequence
from kernelqp_protocol.batches import Batch as BatchDocument
from kernelqp_protocol.jobs import Job as JobDocument
from kernelqp_protocol.operations import NameUsage


class Client:
    """A connection to a service. Keep one for many calls; threads may share it, and it survives a fork and a pickle.

    The URL and the key default to KERNELQP_URL and KERNELQP_API_KEY. `timeout` is how many seconds a request may go
    without any data, and `upload_timeout` is the same for a submission. A request is retried `retries` times. Waiting
    for a result survives an outage of up to `outage` seconds. `ca_file`, or KERNELQP_CA_FILE, is a private CA to trust.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 30.0,
        upload_timeout: float = 300.0,
        retries: int = 6,
        outage: float = 300.0,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        self._connections = Connections(httpx.Client, endpoint(url, api_key, ca_file))
        self._operations = Operations(timeout, upload_timeout, retries, outage)

    def _run(self, operation: Operation[Value]) -> Value:
        outcome: object = None
        while True:
            try:
                step = operation.send(outcome)
            except StopIteration as end:
                return end.value  # type: ignore[no-any-return]
            try:
                if isinstance(step, Call):
                    outcome = self._connections.http.request(**step.in_pieces())
                else:
                    time.sleep(step)
            except httpx.RequestError as error:
                outcome = error

    def solve(
        self,
        problem: Problem | Mapping[str, Any],
        *,
        timeout: float | None = None,
        callback: Callable[[TraceRow], object] | None = None,
        verbose: bool = False,
        priority: int = 5,
        labels: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Result:
        """Submit a problem and wait for its result. `callback`, `verbose` and options are as in `kernelqp.solve`."""
        callback = printing(callback) if verbose else callback
        return self._solve(problem, Extras(options, priority, labels), timeout, callback)[1]

    def _solve(
        self,
        problem: Problem | Mapping[str, Any],
        extras: Extras,
        timeout: float | None,
        callback: Callable[[TraceRow], object] | None,
    ) -> tuple[str, Result]:
        if callback is None:
            return self._run(self._operations.solve(problem, extras, timeout))
        submitted = self._run(self._operations.submit_patiently(problem, extras, timeout))
        job = Job(submitted["id"], self, warnings_of(problem))
        for row in job.stream(timeout):
            callback(row)
        return job.id, job.result()

    def solver(
        self, problem: Problem, *, priority: int = 5, labels: Mapping[str, str] | None = None, **options: Any
    ) -> "Solver":
        """As `kernelqp.Solver`, on the service. Nothing is sent until its first solve."""
        return Solver(self, problem, Extras(options, priority, labels))

    def solve_qp(
        self,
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
        """As `kernelqp.solve_qp`."""
        problem = Problem(**qpsolvers_fields(P, q, G, h, A, b, lb, ub))
        return solution_or_none(self.solve(problem, **own_options(options)))

    def submit(
        self,
        problem: Problem | Mapping[str, Any],
        *,
        priority: int = 5,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
        keep_problem: bool = False,
        **options: Any,
    ) -> "Job":
        """Submit a problem, and return its job without waiting for the result."""
        extras = Extras(options, priority, labels, idempotency_key, keep_problem)
        job = self._run(self._operations.submit(problem, extras))
        return Job(job["id"], self, warnings_of(problem))

    def submit_batch(
        self,
        problems: Iterable[Problem | Mapping[str, Any]] | Problem | Mapping[str, Any],
        variations: Iterable[Mapping[str, Any]] | None = None,
        *,
        priority: int = 5,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> "Batch":
        """Submit many problems, or one problem with variations such as `{"c": ...}`."""
        extras = Extras(options, priority, labels, idempotency_key)
        return Batch(self._run(self._operations.submit_batch(problems, variations, extras))["id"], self)

    def job(self, id: str, *, owner: str | None = None) -> "Job":
        """The handle of an earlier job. No request is sent until it is used. Only an admin may name an `owner`."""
        return Job(id, self, _owner=owner)

    def batch(self, id: str, *, owner: str | None = None) -> "Batch":
        """The handle of an earlier batch."""
        return Batch(id, self, owner)

    def jobs(
        self,
        *,
        state: str | None = None,
        labels: Mapping[str, str] | None = None,
        limit: int = 100,
        owner: str | None = None,
    ) -> list[JobDocument]:
        """The newest jobs, with the fields that the HTTP API gives them."""
        return self._run(self._operations.jobs(Filter(state, labels, owner), limit))

    def batches(
        self,
        *,
        state: str | None = None,
        labels: Mapping[str, str] | None = None,
        limit: int = 100,
        owner: str | None = None,
    ) -> list[BatchDocument]:
        """The newest batches."""
        return self._run(self._operations.batches(Filter(state, labels, owner), limit))

    def cancel_all(
        self, *, state: str | None = None, labels: Mapping[str, str] | None = None, owner: str | None = None
    ) -> int:
        """Stop the jobs and batches with these labels or this state, one of which is needed. Returns how many."""
        return self._run(self._operations.cancel_all(Filter(state, labels, owner)))

    def delete_all(
        self, *, state: str | None = None, labels: Mapping[str, str] | None = None, owner: str | None = None
    ) -> int:
        """Remove the jobs and batches with these labels or this state, one of which is needed. Returns how many."""
        return self._run(self._operations.delete_all(Filter(state, labels, owner)))

    def usage(self, *, owner: str | None = None) -> list[NameUsage]:
        """Your team's usage and limits. An admin gets every team's."""
        return self._run(self._operations.usage(owner))

    def close(self) -> None:
        self._connections.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


@dataclass(frozen=True)
class Job:
    """A job on the service."""

    id: str
    _client: Client = field(repr=False)
    _warnings: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _owner: str | None = field(default=None, repr=False, compare=False)

    @property
    def _target(self) -> Target:
        return Target("jobs", self.id, self._owner)

    def info(self) -> JobDocument:
        """Its state, progress and the other fields that the HTTP API gives it, as of now."""
        return JobDocument.model_validate(self._client._run(self._client._operations.look(self._target)))

    def result(self, timeout: float | None = None) -> Result:
        """Wait for it. Raises `WaitTimeout`, `JobFailed` or `JobCancelled`."""
        return self._client._run(self._client._operations.result(self._target, timeout, self._warnings))

    def problem(self) -> Problem:
        """Its problem, if it was submitted with `keep_problem`."""
        return self._client._run(self._client._operations.problem(self._target))

    def trace(self) -> Trace:
        """The rows of its latest attempt so far."""
        return self._client._run(self._client._operations.trace(self._target))

    def stream(self, timeout: float | None = None) -> Iterator[TraceRow]:
        """Each row as it is made, until the job ends. A retried job starts again at row 0."""
        reader = EventReader(self._target, self._client._operations.outage, timeout)
        while not reader.ended:
            try:
                with self._client._connections.http.stream(**reader.request()) as response:
                    if reader.accepts(response):
                        for row in filter(None, map(reader.row_in, response.iter_lines())):
                            yield row
                            if reader.has_forked:
                                break
                    else:
                        response.read()
                time.sleep(reader.pause_after(response))
            except httpx.RequestError as error:
                time.sleep(reader.pause_after(error))

    def cancel(self) -> None:
        """Stop it, unless it has ended."""
        self._client._run(self._client._operations.cancel(self._target))

    def delete(self) -> None:
        """Remove it with its data."""
        self._client._run(self._client._operations.delete(self._target))


@dataclass(frozen=True)
class Batch:
    """A batch on the service."""

    id: str
    _client: Client = field(repr=False)
    _owner: str | None = field(default=None, repr=False, compare=False)

    @property
    def _target(self) -> Target:
        return Target("batches", self.id, self._owner)

    def info(self) -> BatchDocument:
        """Its state and its counts, as of now."""
        return BatchDocument.model_validate(self._client._run(self._client._operations.look(self._target)))

    def results(self, timeout: float | None = None) -> list[Result | KernelQPError]:
        """Wait for every item. For an item with no result, its exception is returned, not raised."""
        return self._client._run(self._client._operations.results(self._target, timeout))

    def cancel(self) -> None:
        """Stop the items that have not ended."""
        self._client._run(self._client._operations.cancel(self._target))

    def delete(self) -> None:
        """Remove it with its items."""
        self._client._run(self._client._operations.delete(self._target))


class Solver(Sequence):
    """Solves one problem again and again on a service. Each solve is a job. Keep it to one thread at a time."""

    def __init__(self, client: Client, problem: Problem, extras: Extras) -> None:
        super().__init__(problem, extras)
        self._client = client

    def solve(
        self,
        *,
        warm_start: Any = True,
        timeout: float | None = None,
        callback: Callable[[TraceRow], object] | None = None,
        verbose: bool = False,
        **options: Any,
    ) -> Result:
        """Solve from the last solution. `warm_start` may be another result, or False. Options apply to this solve."""
        problem, callback = self.problem, printing(callback) if verbose else callback
        while True:
            try:
                job, result = self._client._solve(problem, self._next(warm_start, options), timeout, callback)
                return self._note(job, problem, result)
            except NotFound:
                if not self._has_lost_its_problem():
                    raise
