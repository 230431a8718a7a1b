import asyncio
import csv
import gzip
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import msgpack
import numpy as np
import pytest

from benchmarks.running import until
from tests.support.http import WAIT, ended, events_in, metrics_of, once_iterating, refusal, submit
from tests.support.problems import ENDLESS, INFEASIBLE, SMALL, SMALL_MPS, SMALL_X, STUCK, slow

BODY = json.dumps(SMALL).encode()


def test_a_job_is_accepted_solved_and_read_back(service):
    response = service.http.post("/v1/jobs", json={"problem": SMALL | {"name": "n"}, "options": {"eps_abs": 1e-9}})
    assert (response.status_code, response.headers["location"]) == (202, response.json()["links"]["self"])
    job = ended(service, response.headers["location"])
    assert (job["state"], job["status"], job["attempts"], job["name"]) == ("completed", "optimal", 1, "n")
    assert job["sizes"] == {"variables": 2, "rows": 1, "entries": 4, "cones": 0, "quadratic_rows": 0}
    assert job["options"].items() >= {"eps_abs": 1e-9, "max_iterations": 400, "time_limit": 3600}.items()
    result = service.http.get(job["links"]["result"]).json()
    assert result == job["result"]
    assert (result["x"], result["y"], result["certificate"]) == (pytest.approx(SMALL_X), pytest.approx([-1.5]), None)
    rows = service.http.get(job["links"]["trace"]).json()["rows"]
    assert (len(rows), rows[-1]) == (result["iterations"] + 1, job["progress"])


def test_the_printed_curl_line_solves_the_example(service):
    assert json.loads(subprocess.check_output(service.curl_line(), shell=True))["result"]["status"] == "optimal"


@pytest.mark.parametrize(
    "request_fields",
    [
        {"content": BODY, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": gzip.compress(BODY), "headers": {"Content-Encoding": "gzip"}},
        {"content": BODY.decode().encode("utf-16")},
        {"content": BODY + b" " * 2_500_000},
        {"content": msgpack.packb(SMALL | {"c": {"dtype": "int32", "buffer": np.int32([-2, -5]).tobytes()}})},
        {"content": SMALL_MPS},
        {"files": {"file": BODY}},
        {
            "files": {"file": gzip.compress(SMALL_MPS.encode())},
            "data": {"options": '{"kernel": "power"}', "priority": 9},
        },
        {"files": {"file": gzip.compress(SMALL_MPS.encode() + b"\n" * 2_500_000)}},
    ],
    ids=["curl", "gzip", "utf-16", "large", "msgpack", "mps", "form", "form with options", "form that grows"],
)
def test_every_kind_of_body_is_solved_within_the_wait(service, request_fields):
    response = service.http.post("/v1/jobs", **request_fields | {"headers": WAIT | request_fields.get("headers", {})})
    assert (response.status_code, response.json()["result"]["x"]) == (200, pytest.approx(SMALL_X))
    assert response.json()["options"]["kernel"]["name"] == ("power" if "data" in request_fields else "hyperbolic")


def test_the_death_of_a_bodys_reader_is_a_refusal_and_harms_nothing_else(service):
    (api,) = service.children("api")
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(service.http.post, "/v1/jobs", content=BODY + b" " * 2_500_000)
        until(api.children)[0].kill()
    assert refusal(sending.result(), 503)["reason"] == "no-memory"
    assert ended(service, submit(service))["status"] == "optimal"


def test_answers_come_in_binary_on_request(service):
    job = ended(service, submit(service))
    result = msgpack.unpackb(
        service.http.get(job["links"]["result"], headers={"Accept": "application/msgpack"}).content
    )
    assert np.frombuffer(result["x"]["buffer"], result["x"]["dtype"]).tolist() == job["result"]["x"]


def test_an_infeasible_problem_completes_with_its_proof(service):
    job = ended(service, submit(service, problem=INFEASIBLE))
    assert (job["state"], job["result"]["x"], job["result"]["certificate"]["y"][0] > 0) == ("completed", None, True)


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        ({"problem": SMALL | {"c": [1, float("nan")]}}, "problem.c", "c[1] is NaN"),
        (SMALL | {"P": 1}, "P", "'Q'"),
        ({"problem": SMALL | {"A": {"format": "coo", "shape": [1]}}}, "problem.A.shape", "at least 2"),
        ({"problem": SMALL | {"A": {"format": "dok"}}}, "problem.A", "csc"),
        ({"problem": SMALL | {"c": [True] * 100_000}}, "problem.c", "true or false"),
        ({"problem": SMALL, "options": {"kernel": {"name": "power", "q": 1}}}, "options.kernel.q", "q > 1"),
        (
            {"problem": SMALL, "options": {"method": "large_update", "start": {"x": [0, 1], "y": [-1], "s": [1, 1]}}},
            "options.start.x",
            "x[0]",
        ),
        ({"problem": SMALL, "priority": 10}, "priority", "9"),
        ({"problem": SMALL, "labels": {"a": 1}}, "labels.a", "string"),
        ({"problem": None}, "problem", "object"),
        (SMALL | {"options": {}}, "problem", 'under "problem"'),
    ],
)
def test_bad_input_is_refused_by_field_and_not_echoed(service, body, field, words):
    error = refusal(service.http.post("/v1/jobs", content=json.dumps(body)), 422)["errors"][0]
    assert error["field"] == field
    assert words in error["message"]


def test_other_errors_are_problem_documents_too(service):
    refusal(service.http.get("/v1/nothing"), 404)
    refusal(service.http.get("/v1/jobs/kqp:queue"), 404)
    refusal(service.http.put("/v1/jobs"), 405)
    refusal(service.http.post("/v1/jobs", content=BODY, headers={"Content-Encoding": "br"}), 415)
    refusal(service.http.post("/v1/jobs", content=BODY, headers={"Content-Type": "multipart/form-data"}), 422)
    assert refusal(service.http.post("/v1/jobs", files={"fille": BODY}), 422)["detail"].endswith("'file'?")
    assert refusal(service.http.get("/v1/jobs?after=x"), 422)["errors"][0]["field"] == "after"
    assert "line 1" in refusal(service.http.post("/v1/jobs", content=b"{" + b" " * 2_500_000), 422)["detail"]


def test_the_trace_fills_while_the_job_runs_and_pages_without_gaps(service):
    address = once_iterating(service, submit(service, slow()))
    page, rows = service.http.get(f"{address}/trace").json(), []
    assert refusal(service.http.get(f"{address}/result"), 409)["detail"].startswith("The job is running")
    while page["next"]:
        rows += page["rows"]
        page = service.http.get(f"{address}/trace", params={"after": page["next"], "limit": 5}).json()
    assert [row["iteration"] for row in rows] == list(range(ended(service, address)["result"]["iterations"] + 1))
    table = csv.DictReader(service.http.get(f"{address}/trace", headers={"Accept": "text/csv"}).text.splitlines())
    assert [float(row["mu"]) for row in table] == [row["mu"] for row in rows]


def test_events_tell_states_and_rows_and_resume_from_an_id(service):
    address = submit(service, slow(0.01))
    events = events_in(service.http.get(f"{address}/events").text)
    assert [data["state"] for _, name, data in events if name == "state"] == ["queued", "running", "completed"]
    assert [data for _, name, data in events if name == "trace"] == service.http.get(f"{address}/trace").json()["rows"]
    assert events_in(service.http.get(f"{address}/events", headers={"Last-Event-ID": events[3][0]}).text) == events[4:]
    assert service.http.get(f"{address}/events", headers={"Last-Event-ID": events[-1][0]}).status_code == 204


@pytest.mark.parametrize("options", [ENDLESS, STUCK], ids=["iterating", "stuck"])
def test_cancel_frees_the_slot(service, options):
    address = submit(service, options)
    until(lambda: service.http.get(address).json()["state"] == "running")
    assert service.http.post(f"{address}/cancel").json()["state"] == "cancelled"
    done = ended(service, submit(service))
    assert service.http.post(done["links"]["cancel"]).json()["state"] == "completed"
    assert "will have none" in refusal(service.http.get(f"{address}/result"), 409)["detail"]


def test_a_time_limit_keeps_the_best_point_where_there_is_one(service):
    iterating, stuck = (ended(service, submit(service, options | {"time_limit": 0.5})) for options in (ENDLESS, STUCK))
    assert (iterating["status"], len(iterating["result"]["x"])) == ("time_limit", 2)
    assert (stuck["status"], stuck["result"]["x"], stuck["attempts"]) == ("time_limit", None, 1)


def test_higher_priority_goes_first_and_a_deleted_job_is_gone(service):
    blocker = once_iterating(service, submit(service, ENDLESS))
    addresses = [submit(service, priority=priority) for priority in (0, 5, 9, 5)]
    assert service.http.delete(blocker).status_code == 204
    starts = [ended(service, address)["started_at"] for address in addresses]
    assert np.argsort(starts).tolist() == [2, 1, 3, 0]
    for tail in ("", "/result", "/trace", "/events"):
        refusal(service.http.get(blocker + tail), 404)


def test_jobs_are_listed_newest_first_by_state_and_label(service):
    labels = {"run": "a=b:c *", "kind": "listing"}
    ids = [ended(service, submit(service, labels=labels))["id"] for _ in range(5)]
    found, query = [], {"label": ["run=a=b:c *", "kind=listing"], "state": "completed", "limit": 2, "after": ""}
    while query["after"] is not None:
        page = service.http.get("/v1/jobs", params=query).json()
        found, query["after"] = found + page["jobs"], page["next"]
    assert [(job["id"], job["labels"]) for job in found] == [(name, labels) for name in reversed(ids)]
    assert service.http.get("/v1/jobs?label=kind=listing&state=failed").json() == {"jobs": [], "next": None}


def test_an_idempotency_key_makes_one_job_and_refuses_another_body(service):
    def post(problem):
        return service.http.post("/v1/jobs", json=problem, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(8) as pool:
        (address,) = {response.headers["location"] for response in pool.map(post, [SMALL] * 8)}
    assert refusal(post(SMALL | {"c0": 1}), 422)["type"].endswith("idempotency-key-reused")
    service.http.delete(address)
    assert post(SMALL | {"c0": 1}).status_code == 202


@pytest.mark.parametrize("key", ["", '""'])
def test_an_empty_idempotency_key_is_refused_and_not_ignored(service, key):
    response = service.http.post("/v1/jobs", json=SMALL, headers={"Idempotency-Key": key})
    assert refusal(response, 422)["errors"][0]["field"] == "Idempotency-Key"


def test_head_is_answered_as_get_is_but_for_the_body(service):
    address = submit(service, ENDLESS)
    for path in ("/", "/healthz", "/readyz", "/v1/jobs", address, f"{address}/events", "/v1/jobs/none"):
        with service.http.stream("GET", path) as got:
            head = service.http.head(path)
        assert (head.status_code, head.headers["content-type"]) == (got.status_code, got.headers["content-type"])
    assert service.http.delete(address).status_code == 204


@pytest.mark.parametrize("tail", ["", "/events"])
def test_a_wait_ends_when_its_client_goes(service, tail):
    address = submit(service, STUCK)
    with pytest.raises(httpx.ReadTimeout):
        service.http.get(
            address + tail, headers={"Prefer": "wait=300", "X-Request-ID": f"gone{len(tail)}"}, timeout=0.3
        )
    until(lambda: any(entry.get("request_id") == f"gone{len(tail)}" for entry in service.logs()), 10)
    assert service.http.post(f"{address}/cancel").json()["state"] == "cancelled"


def test_a_thousand_waiting_clients_do_not_starve_the_rest(service):
    address = once_iterating(service, submit(service, ENDLESS))
    waited = submit(service)
    url = httpx.URL(service.url)

    async def crowd():
        streams = [await asyncio.open_connection(url.host, url.port) for _ in range(1000)]
        for _, writer in streams:
            writer.write(
                f"GET {waited} HTTP/1.1\r\nHost: localhost\r\nPrefer: wait=50\r\nConnection: close\r\n\r\n".encode()
            )
        assert (await asyncio.to_thread(service.http.get, waited)).json()["state"] == "queued"
        await asyncio.to_thread(service.http.post, f"{address}/cancel")
        answers = [await reader.read() for reader, _ in streams]
        for _, writer in streams:
            writer.close()
        return answers

    assert all(b'"status":"optimal"' in answer for answer in asyncio.run(crowd()))


def test_an_operators_kernel_is_listed_and_its_exception_fails_only_its_job(service):
    kernels = {kernel["name"]: kernel for kernel in service.http.get("/v1/kernels").json()["kernels"]}
    assert (len(kernels), kernels["power"]["parameters"][1]["range"]) == (14 + 3, "q > 1")
    curve = service.http.get("/v1/kernels/power/curve?parameter=q=3").json()
    assert curve["dpsi"][0] == pytest.approx(0.1 - 1000)
    job = ended(service, submit(service, {"kernel": "broken"}))
    assert (job["state"], job["attempts"], "ZeroDivisionError" in job["error"]["detail"]) == ("failed", 1, True)


def test_metrics_count_and_logs_name_the_job_and_the_request(service):
    ended(service, submit(service))
    before = metrics_of(service)
    response = service.http.post("/v1/jobs", json=SMALL, headers=WAIT | {"X-Request-ID": "abc-1"})
    after, job = metrics_of(service), response.json()["id"]
    for name in (
        ("kernelqp_jobs_total", "completed", "optimal"),
        ("kernelqp_waiting_seconds_count",),
        ("kernelqp_solving_seconds_count",),
    ):
        assert after[name] == before[name] + 1
    assert (after["kernelqp_live_workers",], after["kernelqp_queue_depth",]) == (1, 0)
    assert response.headers["x-request-id"] == "abc-1"
    until(lambda: {entry.get("request_id") for entry in service.logs() if entry.get("job") == job} == {"abc-1", None})
