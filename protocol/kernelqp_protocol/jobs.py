"""What the service answers about jobs."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from pydantic import Field

from kernelqp.result import Status
from kernelqp_protocol.errors import Failure
from kernelqp_protocol.replies import Reply
from kernelqp_protocol.results import ResultDocument, TraceRowDocument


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


class Sizes(Reply):
    variables: int
    rows: int
    entries: int
    cones: int = 0
    quadratic_rows: int = 0
    """These are also counted in `rows`."""


class JobLinks(Reply):
    self: str
    result: str
    trace: str
    events: str
    cancel: str
    problem: str | None = None


class Stored(Reply):
    """What jobs and batches have in common."""

    id: str
    state: State
    priority: int
    labels: dict[str, str]
    created_at: datetime
    finished_at: datetime | None
    expires_at: datetime | None
    """When it will be deleted. This is set once it ends."""
    warnings: list[str] = Field(default_factory=list)
    """Anything that the service changed, such as a time limit that it lowered."""


class Job(Stored):
    status: Status | None
    """The result's status, once there is a result."""
    attempts: int
    name: str | None
    batch: str | None
    started_at: datetime | None
    sizes: Sizes | None
    options: dict[str, Any]
    """The options in force, without the vectors of `start` and `warm_start`.

    Over 200 `relax_weights` are "omitted", as are many by name and a long list for `sensitivity`.
    """
    progress: TraceRowDocument | None
    """The latest row of the trace."""
    error: Failure | None
    links: JobLinks
    result: ResultDocument | None
    """Only in the response to a request with `Prefer: wait`."""
    keep_problem: bool = False
    """Whether the problem is stored for as long as the job is."""
    from_job: str | None = None
    """The job whose problem it changed."""


class JobPage(Reply):
    jobs: list[Job]
    next: str | None
    """The cursor of the next page, if there is one."""


class TracePage(Reply):
    rows: list[TraceRowDocument]
    next: str | None
    """The cursor to go on from. It is null on an empty page of a job that has ended."""
