"""The store's counts, for metrics and usage."""

from collections import Counter
from typing import Any, NamedTuple

from kernelqp_worker.store.records import paired

# The upper edges of the histograms, as states.lua names them.
BUCKETS = ("0.01", "0.03", "0.1", "0.3", "1", "3", "10", "30", "100", "300", "1000", "+Inf")


class Account(NamedTuple):
    """One owner's, or the whole store's. `name` is None where no API has told it."""

    name: str | None
    memory_bytes: int
    file_bytes: int
    queued: int
    running: int
    seconds: float

    @property
    def stored_bytes(self) -> int:
        return self.memory_bytes + self.file_bytes


class Figures(NamedTuple):
    """`ended` is by state and status. A histogram has its counts by upper edge, and its sum in seconds."""

    totals: Account
    workers: list[str]
    retries: int
    ended: dict[tuple[str, ...], int]
    refused: dict[tuple[str, ...], int]
    histograms: dict[str, tuple[dict[str, int], float]]
    oldest_queued_seconds: float
    # The part of the files' bytes that is only promised so far.
    unwritten_bytes: int
    # What the last submission needed of memory, of files or of Redis's disk, if it was refused for want of that.
    refused_bytes: int
    refused_file_bytes: int
    refused_disk: int


def account_from(reply: list[bytes]) -> Account:
    fields = paired(reply)
    memory, files, queued, running, time = (
        int(fields.get(name, 0)) for name in (b"bytes", b"file_bytes", b"queued", b"running", b"microseconds")
    )
    return Account(fields[b"name"].decode() if b"name" in fields else None, memory, files, queued, running, time / 1e6)


def figures_from(reply: list[Any]) -> Figures:
    totals, metrics, workers, longest_wait = reply
    counts = Counter({tuple(name.decode().split(":")): int(value) for name, value in paired(metrics).items()})

    def total(name: bytes) -> int:
        return int(paired(totals).get(name, 0))

    def under(group: str) -> dict[tuple[str, ...], int]:
        return {name[1:]: count for name, count in counts.items() if name[0] == group}

    return Figures(
        totals=account_from(totals),
        workers=[name.decode() for name in workers],
        retries=counts["retries",],
        ended=under("ended"),
        refused=under("refused"),
        histograms={
            name: ({edge: counts[name, edge] for edge in BUCKETS}, counts[name, "milliseconds"] / 1000)
            for name in ("waiting", "solving")
        },
        oldest_queued_seconds=longest_wait / 1000,
        unwritten_bytes=total(b"unwritten"),
        refused_bytes=total(b"refused_bytes"),
        refused_file_bytes=total(b"refused_file_bytes"),
        refused_disk=total(b"refused_disk"),
    )
