"""Whatever has been released stays. surface.json only ever gains lines."""

import copy
import json
from pathlib import Path

import pytest

import kernelqp
import kernelqp_client
from tests.released.surface import breaks, http_facts, object_facts, surface
from tests.support.checkout import ROOT

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())
SPEC = json.loads((ROOT / "openapi" / "openapi.json").read_text())


def test_nothing_that_was_released_has_gone_or_changed():
    assert breaks(RELEASED, surface()) == []


def test_nothing_is_exported_by_accident():
    assert " ".join(kernelqp.__all__) == (
        "InvalidProblem Kernel KernelQPError KernelQPWarning Parameter Problem Result Solver Status Trace TraceRow "
        "check_kernel make_kernel paper_example read solve solve_qp write"
    )
    assert " ".join(kernelqp_client.__all__) == (
        "AsyncBatch AsyncClient AsyncJob Batch Client Job JobCancelled JobFailed NotFound ServiceError "
        "Unauthorized Unavailable WaitTimeout"
    )


@pytest.mark.parametrize(
    ("later", "found"),
    [
        (lambda job, limit=5, *, tries=1: None, None),
        (lambda job, limit=5, more=0, *, tries=1, extra=None: None, None),
        (lambda job=None, limit=5, tries=1: None, None),
        (lambda name, limit=5, *, tries=1: None, "f(job) is gone"),
        (lambda job, limit=6, *, tries=1: None, "f(limit) default was 5, and is 6"),
        (lambda job, more=0, limit=5, *, tries=1: None, "f(limit) place was 1, and is 2"),
        (lambda job, *, limit=5, tries=1: None, "f(limit) place is gone"),
        (lambda job, limit=5, *, tries=1, owner: None, "f requires was ['job'], and is ['job', 'owner']"),
    ],
)
def test_a_function_may_only_gain_optional_parameters(later, found):
    released = dict(object_facts("f", lambda job, limit=5, *, tries=1: None))
    broken = breaks(released, dict(object_facts("f", later)))
    assert found in broken if found else broken == []


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda schemas: schemas["Job"]["properties"].update(owner={"type": "string"}), None),
        (lambda schemas: schemas["Options"]["properties"]["method"]["enum"].append("dual"), None),
        (lambda schemas: schemas["Job"]["properties"].pop("attempts"), "schema Job.attempts is gone"),
        (lambda schemas: schemas["Options"]["properties"]["method"]["enum"].pop(), "'small_update' is gone"),
        (lambda schemas: schemas["State"]["enum"].append("paused"), "schema State was"),
        (lambda schemas: schemas["Start"]["required"].append("y"), "schema Start requires was"),
    ],
)
def test_a_document_may_only_gain_fields_and_a_request_choices(change, found):
    change((later := copy.deepcopy(SPEC))["components"]["schemas"])
    broken = breaks(dict(http_facts(SPEC)), dict(http_facts(later)))
    assert found in broken[0] if found else broken == []
