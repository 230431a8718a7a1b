"""Routes for the operator's tools. They need no key, and tell nothing of any one user's work."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from kernelqp_protocol.errors import Reason
from kernelqp_protocol.operations import Health
from kernelqp_service.backend.capacity import Capacity
from kernelqp_service.backend.connections import Backend
from kernelqp_service.errors import Refusal, described
from kernelqp_worker.store.figures import Figures

router = APIRouter(tags=["operations"])

_SHORTAGES = {
    Reason.STORE_FULL: "The job store is full, so submissions are refused.",
    Reason.DISK_FULL: "The job store's disk is full, so submissions are refused.",
    Reason.FILES_DOWN: "The files cannot be reached, so large submissions are refused. The log has the cause.",
}
NeedsWorkers = Annotated[bool, Query(description="If false, no worker is required, so workers can scale to zero.")]


@router.get("/healthz", response_model_exclude_none=True, responses=described(403))
async def get_health() -> Health:
    """The API is alive."""
    return Health(status="alive")


@router.get("/readyz", response_model_exclude_none=True, responses=described(403, 422, 503))
async def get_readiness(request: Request, workers: NeedsWorkers = True) -> Health:
    """The store accepts writes, and a worker that can run new jobs is alive.

    If the store is full or its files cannot be reached, the service is still ready, and gives a `reason`. A load
    balancer then keeps sending it the requests that still work.
    """
    backend: Backend = request.app.state.backend
    await backend.jobs.probe()
    await backend.upkeep.ask_server()
    figures, files_fault = await backend.jobs.figures(), backend.upkeep.files_fault
    reason = backend.capacity.shortage(figures) or (files_fault.reason if files_fault else None)
    if workers and not figures.workers:
        detail = "No worker is ready. Workers of an earlier release do not count."
        raise Refusal(503, f"{detail} {_SHORTAGES[reason]}" if reason else detail, reason=Reason.NO_WORKER)
    warnings = list(backend.capacity.server.warnings) or None
    return Health(status="ready", reason=reason, detail=_SHORTAGES[reason] if reason else None, warnings=warnings)


@router.get("/metrics", response_class=PlainTextResponse, responses=described(403, 503))
async def get_metrics(request: Request) -> Response:
    """Prometheus metrics. They come from the store, so every API instance reports the same values."""
    backend: Backend = request.app.state.backend
    metrics = _Metrics(await backend.jobs.figures(), backend.capacity)
    return Response(generate_latest(metrics), media_type=CONTENT_TYPE_LATEST)


class _Metrics(Collector):
    def __init__(self, figures: Figures, capacity: Capacity) -> None:
        self._figures, self._capacity = figures, capacity

    def collect(self) -> Iterator[Metric]:
        figures, capacity = self._figures, self._capacity
        gauges = [
            ("queue_depth", "Jobs that are queued.", figures.totals.queued),
            ("oldest_queued_seconds", "The longest current wait for a worker.", figures.oldest_queued_seconds),
            ("running_jobs", "Jobs that are being solved.", figures.totals.running),
            ("live_workers", "Workers that are ready.", len(figures.workers)),
            ("stored_bytes", "Redis memory used by jobs or reserved for results.", figures.totals.memory_bytes),
            ("store_room_bytes", "Redis memory that jobs may use, or 0 for no limit.", capacity.room),
            ("file_bytes", "File storage used by jobs or reserved for results.", figures.totals.file_bytes),
            ("file_room_bytes", "File storage that jobs may use, or 0 for no limit.", capacity.file_room or 0),
            ("store_memory_bytes", "Memory used by Redis, or 0 if unknown.", capacity.server.used),
            ("store_memory_limit_bytes", "The limit on Redis's memory, or 0 for none.", capacity.memory_limit),
        ]
        for name, meaning, value in gauges:
            yield GaugeMetricFamily(f"kernelqp_{name}", meaning, value)
        yield _counter("retries", "Attempts that lost their worker and were queued again.", [], {(): figures.retries})
        yield _counter("jobs", "Jobs that have ended.", ["state", "status"], figures.ended)
        yield _counter("refusals", "Submissions refused for lack of capacity.", ["reason"], figures.refused)
        for name, (counts, seconds) in figures.histograms.items():
            buckets = list(zip(counts, accumulate(counts.values()), strict=True))
            yield HistogramMetricFamily(f"kernelqp_{name}_seconds", f"Time spent {name}.", buckets, seconds)


def _counter(name: str, meaning: str, labels: list[str], counts: dict[tuple[str, ...], int]) -> Metric:
    family = CounterMetricFamily(f"kernelqp_{name}", meaning, labels=labels)
    for values, count in counts.items():
        family.add_metric(values, count)
    return family
