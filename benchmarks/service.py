"""What the service costs beside bare Celery and beside the library, all on one Redis in one run."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import scipy.sparse as sp

import kernelqp
from benchmarks.problems import dense_portfolio
from benchmarks.running import Program, Redis, Service, free_port, until
from kernelqp_client import Client

TINY = {"Q": [[2, 0], [0, 2]], "c": [-2, -5], "A": [[1, 1]], "row_upper": [2], "lower": 0}
SLOTS = 2


def _seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def _report(what: str, ours: float, floor: float, unit: str) -> None:
    print(f"{what}: {ours:.4g} {unit} against {floor:.4g} {unit}, a ratio of {ours / floor:.2f}", flush=True)


def _latency(service: Service, bare: httpx.Client) -> None:
    def job() -> None:
        assert service.http.post("/v1/jobs", json=TINY, headers={"Prefer": "wait=30"}).json()["status"] == "optimal"

    pairs = [(_seconds(job), _seconds(lambda: bare.post("/").raise_for_status())) for _ in range(320)][20:]
    ours, floor = (1000 * statistics.median(times) for times in zip(*pairs, strict=True))
    _report("A tiny job with Prefer: wait, and an empty task through HTTP and Celery", ours, floor, "ms")


def _flow(service: Service, count: int) -> None:
    with ThreadPoolExecutor(4) as senders:
        sent = list(senders.map(lambda _: service.http.post("/v1/jobs", json=TINY).raise_for_status(), range(count)))
    last = service.http.get(sent[-1].headers["location"], headers={"Prefer": "wait=50"}).json()
    assert last["status"] == "optimal"
    until(
        lambda: not any(service.http.get("/v1/jobs", params={"state": s}).json()["jobs"] for s in ("queued", "running"))
    )


def _throughput(service: Service, count: int = 2000) -> None:
    from benchmarks.baseline import empty

    def bare() -> None:
        for _ in range(count - 1):
            empty.apply_async(ignore_result=True)
        empty.delay().get(timeout=120)

    _report(
        "Single jobs, and empty Celery tasks",
        count / _seconds(lambda: _flow(service, count)),
        count / _seconds(bare),
        "a second",
    )


def _batch(client: Client, size: int) -> None:
    base, rng = dense_portfolio(size), np.random.default_rng(0)
    problems = [base.replace(c=0.05 * rng.standard_normal(size)) for _ in range(1000)]
    distinct = [problem.replace(Q=problem.Q * (1 + k / 1000)) for k, problem in enumerate(problems)]

    def remote(*batch: object) -> None:
        assert all(result.status == "optimal" for result in client.submit_batch(*batch).results())

    kernelqp.solve(base)
    actions = (
        lambda: remote(problems),
        lambda: remote(base, [{"c": problem.c} for problem in problems]),
        lambda: list(map(kernelqp.solve, problems)),
        lambda: remote(distinct),
        lambda: list(map(kernelqp.solve, distinct)),
    )
    listed, varied, local, own, own_local = np.median([list(map(_seconds, actions)) for _ in range(5)], axis=0)
    _report(f"1,000 problems of {size} variables as a list, and a local loop", listed, local, "s")
    _report("The same as variations", varied, local, "s")
    _report("As a list in which each has a Q of its own", own, own_local, "s")


def _large(client: Client, n: int = 100_000) -> None:
    A = sp.diags_array([np.ones(n - k) for k in range(10)], offsets=range(10))
    problem = kernelqp.Problem(Q=sp.eye_array(n), c=np.sin(np.arange(n)), A=A, row_upper=1)
    started = time.perf_counter()
    result = client.solve(problem)
    outside = time.perf_counter() - started - result.timings.total
    print(f"{A.nnz + n:,} entries in binary: {result.status}, {outside:.2f} s outside the solver", flush=True)


def _growth(service: Service) -> None:
    for done in range(2500, 10_001, 2500):
        _flow(service, 2500)
        sizes = (
            f"{kind} {child.memory_info().rss / 1e6:.1f}"
            for kind in ("api", "slot", "solver")
            for child in service.children(kind)
        )
        print(f"MB after {done:,} more jobs: {', '.join(sizes)}", flush=True)


def run(parts: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as name, Redis(Path(name) / "redis") as redis:
        folder, port, os.environ["BASELINE_REDIS_URL"] = Path(name), str(free_port()), redis.url
        python, root = [sys.executable, "-m"], Path(__file__).parent.parent
        worker = ["celery", "-A", "benchmarks.baseline:celery", "worker", f"-c{SLOTS}", "--loglevel=warning"]
        api = ["uvicorn", "benchmarks.baseline:api", "--port", port, "--no-access-log"]
        with (
            Service(folder / "service", redis_url=redis.url, workers=SLOTS) as service,
            Client(service.url) as client,
            Program(python + worker, folder / "celery", PYTHONPATH=root),
            Program(python + api, folder / "api", PYTHONPATH=root) as bare_api,
            httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60) as bare,
        ):
            until(lambda: "running on" in bare_api.output())
            measures = {
                "latency": lambda: _latency(service, bare),
                "throughput": lambda: _throughput(service),
                "batches": lambda: [_batch(client, size) for size in (20, 60)],
                "growth": lambda: _growth(service),
                "large": lambda: _large(client),
            }
            for part in parts:
                measures[part]()
