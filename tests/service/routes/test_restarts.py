"""The reason for each new run of the method, by every way that a trace leaves the service."""

import asyncio
import csv
import io

import msgpack
import pytest

import kernelqp
from kernelqp import Problem, TraceRow
from kernelqp.result import noted, restarted
from kernelqp_client import AsyncClient
from kernelqp_protocol.results import row_from
from kernelqp_worker.store.records import event_fields, row_event
from tests.support.http import ended, events_in, submit
from tests.support.problems import RUN_AGAIN

BINARY = {"Accept": "application/msgpack"}


@pytest.fixture(scope="module")
def reasons():
    """Each row's, as the library gives them."""
    found = [row.restart for row in kernelqp.solve(Problem(**RUN_AGAIN)).trace]
    assert (found[0], any(found)) == (None, True)
    return found


def test_every_form_of_the_trace_has_them(service, reasons):
    links = ended(service, submit(service, problem=RUN_AGAIN))["links"]
    as_json = service.http.get(links["trace"]).json()["rows"]
    packed = msgpack.unpackb(service.http.get(links["trace"], headers=BINARY).content)["rows"]
    events = [data for _, name, data in events_in(service.http.get(links["events"]).text) if name == "trace"]
    for rows in (as_json, packed, events):
        assert [row["restart"] for row in rows] == reasons

    heading, *lines = csv.reader(io.StringIO(service.http.get(links["trace"], params={"format": "csv"}).text))
    assert (heading, [line[-1] or None for line in lines]) == (["attempt", *TraceRow._fields, "restart"], reasons)

    embedded = msgpack.unpackb(service.http.get(links["result"], headers=BINARY).content)["trace"]
    assert [row[12:] for row in embedded] == [[{"restart": why}] if why else [] for why in reasons]


def test_a_job_shows_the_reason_in_its_progress(service, reasons):
    first = next(k for k, why in enumerate(reasons) if why)
    progress = ended(service, submit(service, {"max_iterations": first}, RUN_AGAIN))["progress"]
    assert (progress["iteration"], progress["restart"]) == (first, reasons[first])


def test_the_sdk_gives_the_same_rows_as_the_library(service, client, reasons):
    async def streamed(job):
        async with AsyncClient(service.url) as connected:
            return [row async for row in connected.job(job).stream()]

    job, called = client.submit(RUN_AGAIN), []
    traces = [list(job.stream()), asyncio.run(streamed(job.id)), job.trace(), job.result().trace]
    traces += [called, client.solve(RUN_AGAIN, callback=called.append).trace]
    traces += [result.trace for result in client.submit_batch([RUN_AGAIN, RUN_AGAIN]).results()]
    for trace in traces:
        assert [row.restart for row in trace] == reasons


def test_only_a_row_with_a_note_is_stored_longer_and_an_unknown_note_is_ignored():
    row = TraceRow(3, 2, *[0.5] * 10)
    assert row_event(1, row) == row_event(1, restarted(row, "Why."), 3) == b"R" + msgpack.packb((1, *row))
    fields = event_fields(row_event(1, noted(restarted(row, "Why."), {"later": 7})))
    assert fields == {"attempt": 1, **row._asdict(), "restart": "Why."}
    # An earlier release's service sends no such field.
    assert (row_from(fields).restart, row_from(row._asdict()).restart) == ("Why.", None)
