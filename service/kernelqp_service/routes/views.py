"""Records as documents."""

from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlencode

from kernelqp.result import Status
from kernelqp_protocol.batches import Batch, Counts
from kernelqp_protocol.errors import TYPE_PREFIX, Failure
from kernelqp_protocol.jobs import Job
from kernelqp_protocol.results import RESULT_FIELDS
from kernelqp_service.routes.parameters import Visit
from kernelqp_worker.store.records import Record, StoredResult, event_fields

# An earlier release stored fewer of a result's fields.
_NO_FIELDS: dict[str, Any] = dict.fromkeys(RESULT_FIELDS)
TRACE_CUT = "The trace lacks its last rows, because the store or this team's quota was full."


def _time(milliseconds: float) -> datetime | None:
    return datetime.fromtimestamp(milliseconds / 1000, UTC) if milliseconds else None


def _links(visit: Visit, path: str, *parts: str) -> dict[str, str]:
    own = visit.backend.settings.root_path + path
    query = "" if visit.owner == visit.name else "?" + urlencode({"owner": visit.owner})
    return {"self": own + query} | {part: f"{own}/{part}{query}" for part in parts}


def _time_limit_warnings(record: Record, status: str) -> list[str]:
    """A cap that nobody asked beyond is worth a word only where it ended the solve."""
    capped = record.description.get("capped")
    if capped is None or (capped["asked"] is None and status != Status.TIME_LIMIT):
        return []
    asked = "no limit" if capped["asked"] is None else f"{capped['asked']:g}"
    cap = float(record.text("time_limit"))
    return [f"time_limit was lowered from {asked} to {cap:g} seconds, which is the service's limit max_time_limit."]


def _shared_fields(visit: Visit, record: Record) -> dict[str, Any]:
    finished, expires = record.number("finished"), record.ended and not record.raw("batch")
    since = record.number("restored") or finished
    keep, retention = record.number("keep"), visit.backend.settings.set_retention
    return {
        "id": record.id,
        "state": record.text("state"),
        "priority": record.number("priority"),
        "labels": {},
        "created_at": _time(record.number("created")),
        "finished_at": _time(finished),
        "expires_at": _time(since + (min(keep, 1000 * retention) if retention else keep)) if expires else None,
        "warnings": _time_limit_warnings(record, record.text("status")),
    }


def failure_view(stored: bytes | None) -> dict[str, Any] | None:
    if stored is None:
        return None
    failure = Failure.model_validate_json(stored)
    return failure.model_dump() | {"type": TYPE_PREFIX + failure.type}


def job_view(visit: Visit, record: Record) -> dict[str, Any]:
    progress = record.raw("progress")
    fields = {
        "name": None,
        "sizes": None,
        "options": {},
        "status": record.text("status") or None,
        "attempts": record.number("attempts"),
        "batch": record.text("batch") or None,
        "started_at": _time(record.number("started")),
        "progress": event_fields(progress) if progress else None,
        "error": failure_view(record.raw("error")),
        "links": _links(visit, f"/v1/jobs/{record.id}", "result", "trace", "events", "cancel", "problem"),
        "result": None,
    }
    return Job.model_validate(_shared_fields(visit, record) | fields | record.description).model_dump(mode="json")


def batch_view(visit: Visit, record: Record) -> dict[str, Any]:
    fields = {
        "size": record.number("size"),
        "counts": {state: record.number(state) for state in Counts.model_fields},
        "links": _links(visit, f"/v1/batches/{record.id}", "items", "cancel"),
    }
    return Batch.model_validate(_shared_fields(visit, record) | fields | record.description).model_dump(mode="json")


def result_view(record: Record, stored: StoredResult | None, *, binary: bool) -> dict[str, Any] | None:
    """`record` is the job's, or its batch's. In MessagePack the trace comes along, which saves the requests for it."""
    if stored is None:
        return None
    fields: dict[str, Any] = _NO_FIELDS | (stored.binary_fields() if binary else stored.fields())
    fields["warnings"] += _time_limit_warnings(record, fields["status"]) + ([TRACE_CUT] if stored.trace_cut else [])
    return fields
