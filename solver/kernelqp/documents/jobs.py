"""What the service is asked, and what it answers, about jobs and batches."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any, Self

from pydantic import Field, WrapValidator, model_validator

from kernelqp.documents.problem import ProblemDocument, Variation
from kernelqp.documents.result import ResultDocument, TraceRowDocument
from kernelqp.documents.validation import Reply, Request, Whole
from kernelqp.errors import InvalidProblem
from kernelqp.options import Options
from kernelqp.result import Status

# The field keeps its place in the schema, and is checked later, under the limits and on its own.
_LATER = WrapValidator(lambda given, _check: given)
LabelName = Annotated[str, Field(min_length=1, max_length=100)]
Labels = Annotated[dict[LabelName, Annotated[str, Field(max_length=1000)]], Field(max_length=32)]


class State(StrEnum):
    """`completed` means that there is a result, whatever its status; `failed` that none could be produced."""

    QUEUED = "queued"
    RUNNING = "running"
    COMPLETED = "completed"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def final(self) -> bool:
        return self not in (State.QUEUED, State.RUNNING)


class Submission(Request):
    """What jobs and batches have in common."""

    options: Options | None = None
    priority: Whole = Field(default=5, ge=0, le=9)
    """Higher goes first."""
    labels: Labels | None = None


class JobRequest(Submission):
    """A problem, and how to solve it."""

    problem: Annotated[ProblemDocument, _LATER]


class BatchRequest(Submission):
    """Either `problems`, or one `problem` with its `variations`. Each item is checked alone, and fails alone."""

    problems: list[Annotated[ProblemDocument, _LATER]] | None = None
    problem: Annotated[ProblemDocument, _LATER] | None = None
    variations: list[Annotated[Variation, _LATER]] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        varied = (self.problem is not None, self.variations is not None)
        if not (self.problems or self.variations) or varied != (self.problems is None,) * 2:
            message = "Give either problems, or problem and variations. The list needs at least one item."
            raise InvalidProblem(message, "problems" if self.problem is None else "variations")
        return self


class FieldFault(Reply):
    field: str
    message: str


class Failure(Reply):
    """Why a job has no result."""

    type: str
    detail: str
    errors: list[FieldFault] = Field(default_factory=list)


class ErrorDocument(Failure):
    """An error as RFC 9457 has it. `type` is stable, and `detail` says what to change."""

    title: str
    status: int


class Sizes(Reply):
    variables: int
    rows: int
    entries: int


class JobLinks(Reply):
    self: str
    result: str
    trace: str
    events: str
    cancel: str


class _Record(Reply):
    id: str
    state: State
    priority: int
    labels: dict[str, str]
    created_at: datetime
    finished_at: datetime | None
    expires_at: datetime | None
    """When it will be deleted. It is set at the end."""


class Job(_Record):
    status: Status | None
    """The result's, once there is one."""
    attempts: int
    name: str | None
    batch: str | None
    started_at: datetime | None
    sizes: Sizes | None
    options: dict[str, Any]
    """The options in force, without `start`."""
    progress: TraceRowDocument | None
    """The latest row of the trace."""
    error: Failure | None
    links: JobLinks
    result: ResultDocument | None
    """Only in the answer to a request with `Prefer: wait`."""


class JobPage(Reply):
    jobs: list[Job]
    next: str | None
    """The cursor of the next page, if there is one."""


class TracePage(Reply):
    rows: list[TraceRowDocument]
    next: str | None
    """The cursor to go on from. It is null on an empty page of a job that has ended."""


class Counts(Reply):
    """How many of a batch's jobs are in each state."""

    queued: int
    running: int
    completed: int
    failed: int
    cancelled: int


class BatchLinks(Reply):
    self: str
    items: str
    cancel: str


class Batch(_Record):
    """It is `completed` once every item has ended, in whatever state, unless it was cancelled."""

    size: int
    counts: Counts
    links: BatchLinks


class BatchItem(Reply):
    index: int
    job: str
    """The item's id, for the routes of jobs."""
    state: State
    error: Failure | None
    result: ResultDocument | None


class ItemPage(Reply):
    items: list[BatchItem]
    next: str | None


class Health(Reply):
    status: str
