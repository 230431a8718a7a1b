"""A problem with its options, as a file or the body of a request holds it."""

from typing import Annotated, Self

from pydantic import Field, WrapValidator, model_validator

from kernelqp.errors import InvalidProblem
from kernelqp.formats.problem_document import Changes, ProblemDocument
from kernelqp.inputs.validation import Request, Whole
from kernelqp.options import Options

# The field keeps its place in the schema, and is checked later, under the limits and on its own.
LATER = WrapValidator(lambda given, _check: given)
LabelName = Annotated[str, Field(min_length=1, max_length=100)]
Labels = Annotated[dict[LabelName, Annotated[str, Field(max_length=1000)]], Field(max_length=32)]


class Submission(Request):
    """What jobs and batches have in common."""

    options: Options | None = None
    priority: Whole = Field(default=5, ge=0, le=9)
    """Higher goes first."""
    labels: Labels | None = None


class JobRequest(Submission):
    """How to solve a problem: either `problem`, or that of `from_job` with its `changes`."""

    problem: Annotated[ProblemDocument, LATER] | None = None
    keep_problem: bool | None = None
    """Keep the problem for as long as the job, to be read or to be named as `from_job`."""
    from_job: str | None = Field(default=None, max_length=100)
    """The id of a job that kept its problem. The solve starts from that job's result, if it has one."""
    changes: Annotated[ProblemDocument | Changes, LATER] | None = None
    """The fields that replace those of the kept problem."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.from_job is not None and self.problem is not None:
            raise InvalidProblem("Give either problem, or from_job with changes.", "from_job")
        if self.from_job is None and self.changes is not None:
            raise InvalidProblem("changes needs from_job, the id of a job that kept its problem.", "changes")
        return self
