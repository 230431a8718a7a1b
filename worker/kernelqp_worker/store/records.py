"""What goes into the store and what comes out, as Python sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import msgpack

from kernelqp.errors import FieldError
from kernelqp.formats.structured import pack, to_json, unpack
from kernelqp.result import ROW_NOTES, Result, TraceRow, notes_of
from kernelqp_protocol.results import result_fields
from kernelqp_worker.store.files import Span
from kernelqp_worker.store.layout import FIRST_FORMAT_WITH_NOTES, FORMAT, LARGE_BYTES

# How an attempt ended: `end` is completed, failed, crashed or released.
Outcome: TypeAlias = dict[str, Any]
Part: TypeAlias = Literal["payload", "result"]
RELEASED: Outcome = {"end": "released"}
# Making a packer takes longer than packing a row.
_pack_row: Callable[[Any], bytes] = msgpack.Packer().pack
_ROW_FIELDS = ("attempt", *TraceRow._fields)


def completed(result: Result) -> Outcome:
    stored, milliseconds = pack(result_fields(result)), round(1000 * result.timings.total)
    return {"end": "completed", "status": result.status.value, "result": stored, "milliseconds": milliseconds}


def failed(kind: str, detail: str, errors: Sequence[FieldError] = ()) -> Outcome:
    failure = {"type": kind, "detail": detail, "errors": [error._asdict() for error in errors]}
    return {"end": "failed", "error": to_json(failure)}


def out_of_memory(detail: str) -> Outcome:
    """The job fails only if there is no slot with more."""
    return failed("too-large", detail) | {"lacked_memory": True}


def row_event(attempt: int, row: TraceRow, job_format: int = FORMAT) -> bytes:
    """A job of an earlier format gets no notes, because the API that took it may still read it, and would fail."""
    if (notes := notes_of(row)) and job_format >= FIRST_FORMAT_WITH_NOTES:
        return b"R" + _pack_row((attempt, *row, notes))
    return b"R" + _pack_row((attempt, *row))


def event_fields(event: bytes) -> dict[str, Any]:
    """A row of the trace, or a `state`. Either has its `attempt`."""
    if event.startswith(b"R"):
        values = msgpack.unpackb(event[1:])
        notes = values.pop() if len(values) > len(_ROW_FIELDS) else {}
        fields = dict(zip(_ROW_FIELDS, values, strict=True))
        for name in ROW_NOTES:
            fields[name] = notes.get(name)
        return fields
    state, attempt = event[1:].decode().split()
    return {"state": state, "attempt": int(attempt)}


def paired(flat: list[bytes]) -> dict[bytes, bytes]:
    """A hash, as a script returns it."""
    return dict(zip(flat[::2], flat[1::2], strict=True))


class Claim(NamedTuple):
    """A job that a slot has leased. `result_file` is empty unless its result may be large."""

    id: str
    attempt: int
    payload: bytes | Span
    result_file: str


class Share(NamedTuple):
    """What a slot leases at once: a job, or some items of one batch. `owner` is the digest of `name`."""

    lease: str
    owner: str
    name: str
    batch: str
    batch_payload: bytes | Span | None
    time_limit: float
    format: int
    claims: list[Claim]

    @property
    def has_files(self) -> bool:
        return isinstance(self.batch_payload, Span) or any(
            claim.result_file or isinstance(claim.payload, Span) for claim in self.claims
        )


@dataclass
class Report:
    """What a slot has to tell about a leased job. `stored` counts the rows that it has told already."""

    id: str
    begun: float | None = None
    stored: int = 0
    rows: list[bytes] = field(default_factory=list)
    outcome: Outcome | None = None

    def fields(self, now: float) -> dict[str, Any]:
        """Redis has its own clock, so it is told how many milliseconds ago the job began."""
        age = None if self.begun is None else round(1000 * (now - self.begun))
        return {"id": self.id, "age": age, "stored": self.stored, "rows": self.rows, "outcome": self.outcome}


class Sweep(NamedTuple):
    """How many jobs could start, and how many of Celery's messages are not yet taken."""

    startable: int
    waiting_wakeups: int


class StoredResult(NamedTuple):
    """With the events of its attempt, if they were asked for, and whether room ran out for some of its rows."""

    data: bytes
    events: list[bytes]
    trace_cut: bool

    @property
    def size(self) -> int:
        return len(self.data) + sum(map(len, self.events))

    def fields(self) -> dict[str, Any]:
        """With NumPy's arrays, and without the trace."""
        fields: dict[str, Any] = unpack(self.data)
        fields.pop("trace", None)
        return fields

    def binary_fields(self) -> dict[str, Any]:
        """With the trace, and with its arrays left as MessagePack holds them."""
        rows = [msgpack.unpackb(event[1:])[1:] for event in self.events if event.startswith(b"R")]
        return {"trace": rows, **msgpack.unpackb(self.data)}


class Item(NamedTuple):
    state: str
    error: bytes | None
    result: StoredResult | None


class Record:
    """A job's or a batch's hash."""

    def __init__(self, name: str, fields: dict[bytes, bytes]) -> None:
        self.id, self._fields = name, fields

    def raw(self, name: str) -> bytes | None:
        return self._fields.get(name.encode())

    def text(self, name: str) -> str:
        return (self.raw(name) or b"").decode()

    def number(self, name: str) -> int:
        return int(self.raw(name) or 0)

    def file(self, part: Part) -> Span | None:
        name, _, size = self.text(f"{part}_file").partition(" ")
        return Span(name, 0, int(size)) if name else None

    @property
    def is_large(self) -> bool:
        """Whether its problem, its result or its trace may be."""
        return self.number("kept") > LARGE_BYTES or bool(self.raw("payload_file") or self.raw("result_file"))

    @property
    def ended(self) -> bool:
        return b"finished" in self._fields

    @cached_property
    def description(self) -> dict[str, Any]:
        """What was known at submission: labels, a time limit that was capped, and a job's name, sizes and options."""
        return dict(msgpack.unpackb(self._fields[b"description"]))
