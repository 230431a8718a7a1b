"""What the service is asked, and what it answers, about batches."""

from typing import Annotated, Self

from pydantic import model_validator

from kernelqp.errors import InvalidProblem
from kernelqp.formats.problem_document import ProblemDocument, Variation
from kernelqp.formats.request_document import LATER, Submission
from kernelqp_protocol.errors import Failure
from kernelqp_protocol.jobs import State, Stored
from kernelqp_protocol.replies import Reply
from kernelqp_protocol.results import ResultDocument


class BatchRequest(Submission):
    """Either `problems`, or one `problem` with its `variations`. An invalid item does not affect the others."""

    problems: list[Annotated[ProblemDocument, LATER]] | None = None
    problem: Annotated[ProblemDocument, LATER] | None = None
    variations: list[Annotated[Variation, LATER]] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        as_list = bool(self.problems) and self.problem is None and self.variations is None
        as_variations = bool(self.variations) and self.problem is not None and self.problems is None
        if not (as_list or as_variations):
            message = "Give either problems, or problem and variations. The list needs at least one item."
            raise InvalidProblem(message, "problems" if self.problem is None else "variations")
        return self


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


class Batch(Stored):
    """It is `completed` once every item has ended, in whatever state, unless it was cancelled."""

    size: int
    counts: Counts
    links: BatchLinks


class BatchPage(Reply):
    batches: list[Batch]
    next: str | None
    """The cursor of the next page, if there is one."""


class BatchItem(Reply):
    index: int
    job: str
    """The item's job id, for use under /v1/jobs."""
    state: State
    error: Failure | None
    result: ResultDocument | None


class ItemPage(Reply):
    items: list[BatchItem]
    next: str | None
