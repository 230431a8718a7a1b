"""What is asked of the store with a submission, under which limits, and what it answers."""

from typing import Any, NamedTuple

from kernelqp_worker.store.layout import LARGE_BYTES, digest

# A batch of items as small as this goes through one script, however many they are, as their records outweigh them.
TINY_ITEM_BYTES = 1000


class Allowance(NamedTuple):
    """One team's limits: on memory and files together, on its part of each, and on its slots. 0 is none."""

    most_bytes: int = 0
    most_percent: int = 0
    most_running: int = 0


class Policy(NamedTuple):
    """The API's settings, as the store applies them. `room` is the bytes that all may take together, or 0."""

    room: int
    allowances: dict[str, Allowance]

    def fields(self) -> dict[str, Any]:
        terms = {digest(name): {"name": name, **own._asdict()} for name, own in self.allowances.items()}
        return {"room": self.room, "terms": terms}


class Submission(NamedTuple):
    """A checked job or batch. Its payloads go beside it, one after another: a batch's own, and then its items'."""

    payload_bytes: list[int]
    # For each payload, the most that its result will take.
    result_bytes: list[int]
    description: bytes
    item_description: bytes | None
    priority: int
    labels: dict[str, str]
    time_limit: float
    fingerprint: str
    # The payload stays when the job ends.
    keep_problem: bool = False

    @property
    def is_large(self) -> bool:
        """Whether its payloads go in a file."""
        items = len(self.payload_bytes) - 1
        return max(self.payload_bytes) > LARGE_BYTES or sum(self.payload_bytes) > LARGE_BYTES + TINY_ITEM_BYTES * items

    @property
    def needs_files(self) -> bool:
        return self.is_large or max(self.result_bytes) > LARGE_BYTES


class Conditions(NamedTuple):
    """What a submission is held to. `free_disk` is Redis's, and None where that disk is not ours to see."""

    policy: Policy
    most_queued: int
    keep_seconds: float
    free_disk: int | None = None
    # Whether there is a folder or bucket, and the bytes that all its files may take, if anything bounds them.
    has_files: bool = False
    file_room: int | None = None

    def fields(self) -> dict[str, Any]:
        return self.policy.fields() | {
            "most_queued": self.most_queued,
            "keep": int(1000 * self.keep_seconds),
            "free_disk": self.free_disk,
            "pool": "file_bytes" if self.has_files else "bytes",
            "file_room": self.file_room,
        }


class Creation(NamedTuple):
    """`verdict` is created, repeated (with the earlier id), conflict, or the name of a refusal in admission.lua."""

    verdict: str
    id: str
    wakeups: int
    # A refusal's bytes or jobs, and its limit, as accounts.lua names them.
    needed: int = 0
    available: int = 0
    limit: str = ""
