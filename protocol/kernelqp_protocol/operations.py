"""What the service tells its operator."""

from pydantic import ConfigDict

from kernelqp_protocol.replies import Reply


class Health(Reply):
    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    status: str
    reason: str | None = None
    """Why submissions are being refused, though all else works: `store-full`, `disk-full` or `files-down`."""
    detail: str | None = None
    warnings: list[str] | None = None
    """How Redis is set up so that it could lose accepted jobs."""


class NameUsage(Reply):
    """One team's usage and limits. Null means no limit."""

    name: str | None
    """The team. Empty if the service has no keys. Null for jobs from before an upgrade that no key has claimed."""
    stored_bytes: int
    """Includes the space reserved for pending results."""
    quota_bytes: int | None
    queued_jobs: int
    max_queued_jobs: int
    running_jobs: int
    max_running_jobs: int | None
    solving_seconds: float
    """Total worker time. Deleting jobs does not lower it."""
    file_bytes: int = 0
    """The part of `stored_bytes` that is in files. The rest is in Redis's memory."""
    memory_quota_bytes: int | None = None
    """The limit on the part of `stored_bytes` that is in Redis's memory."""


class Usage(Reply):
    names: list[NameUsage]


class Affected(Reply):
    count: int
    """How many were cancelled or deleted."""
