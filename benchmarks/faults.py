"""The fault run: three names' clients wait on a service whose processes are killed, which restarts, and which fills up.

Raises `AssertionError` unless every job ends once with the right answer, the store stays within its limit, no
record lacks its file, and no file is left at the end. Any error of a client is raised too, but for a refusal that says
that there is no room.
"""

import random
import signal
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import redis
import scipy.sparse as sp
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.running import S3, Service, files_in, has_ended, until
from kernelqp import Problem
from kernelqp_client import Client, Unavailable

KILLS = ("solver", "slot", "api", "redis", "everything")
NAMES = ("ann", "bob", "cat")
CLIENTS_A_NAME = 3
# One job in so many has so many variables.
SIZES = {200: 200_000, 10: 20_000, 1: 20}


def _known(number: int) -> tuple[Problem, np.ndarray]:
    """The point of a box that is nearest to a target. Some are large, so that kills land in solves and files."""
    size = next(size for every, size in SIZES.items() if number % every == every - 1)
    target = np.random.default_rng(number).uniform(-2, 2, size)
    chain = sp.eye_array(len(target) - 1, len(target)) + sp.eye_array(len(target) - 1, len(target), k=1)
    return Problem(Q=sp.eye_array(len(target)), c=-target, A=chain, row_upper=3, lower=-1, upper=1), target.clip(-1, 1)


class _Run:
    def __init__(self, service: Service, jobs: int, seed: int) -> None:
        self._service, self._jobs, self._chance = service, jobs, random.Random(seed)
        self._answered: set[int] = set()
        self._refused = threading.Event()
        self.over = threading.Event()
        self.stored: list[int] = []
        self.seen: Counter[str] = Counter()
        self.peak = 0

    def solve_all(self, client: Client, numbers: range) -> None:
        for number in numbers:
            problem, x = _known(number)
            while not self.over.is_set() and number not in self._answered:
                try:
                    result = client.solve(problem, labels={"number": str(number)})
                except Unavailable as error:
                    if error.reason != "store-full" and "quota_bytes" not in str(error):
                        raise
                    self.seen[error.reason or "over-quota"] += 1
                    self._refused.set()
                    continue
                assert result.status == "optimal", (number, result.message)
                assert np.abs(result.x - x).max() < 1e-2, number
                assert abs(result.objective - (x @ x / 2 + problem.c @ x)) < 1e-7 * abs(result.objective), number
                self._answered.add(number)

    def clear_when_full(self, admin: Client) -> None:
        """Nothing is deleted until a client has been refused, so each round ends a spell of a full store."""
        while not self.over.is_set():
            if self._refused.wait(0.1):
                self.seen["spells"] += 1
                self.clear(admin)
                self._refused.clear()

    def clear(self, admin: Client) -> None:
        for name in NAMES:
            for job in admin.jobs(owner=name, limit=self._jobs):
                if (number := int(job.labels["number"])) in self._answered:
                    stored = admin.job(job.id, owner=name)
                    assert len(stored.result().x) == job.sizes.variables
                    stored.delete()
                    self.stored.append(number)
                    self.seen["retried"] += job.attempts > 1

    def watch_memory(self, url: str) -> None:
        with redis.Redis.from_url(url) as store:
            while not self.over.wait(0.05):
                with suppress(redis.RedisError):
                    self.peak = max(self.peak, store.info("memory")["used_memory_peak"])

    def disturb(self, kills: int) -> None:
        """Evenly through the jobs, with a graceful restart for every five kills."""
        kinds = [KILLS[k % len(KILLS)] for k in range(kills)] + ["restart"] * (kills // len(KILLS))
        self._chance.shuffle(kinds)
        for count, kind in enumerate(kinds):
            due = count * self._jobs // len(kinds)
            until(lambda due=due: len(self._answered) > due or self.over.is_set(), 120)
            time.sleep(self._chance.uniform(0, 0.15))
            if not self.over.is_set():
                self._strike(kind)
                self.seen[kind] += 1

    def _strike(self, kind: str) -> None:
        service = self._service
        if kind in ("everything", "restart"):
            children = service.children()
            service.stop(signal.SIGKILL if kind == "everything" else signal.SIGTERM)
            until(lambda: all(map(has_ended, children)))
            service.start()
        else:
            with suppress(psutil.NoSuchProcess):
                self._chance.choice(until(lambda: service.children(kind))).kill()


def _endings(service: Service) -> dict[str, float]:
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    (jobs,) = (family for family in families if family.name == "kernelqp_jobs")
    return {sample.labels["state"]: sample.value for sample in jobs.samples}


def run(jobs: int, kills: int, store_bytes: int, seed: int, files: str = "folder") -> str:
    keys = ",".join(f"{name}:{name}-key" for name in (*NAMES, "admin"))
    settings = {"api_keys": keys, "admins": "admin", "store_memory_bytes": store_bytes, "drain_seconds": 0.1}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        listed = partial(files_in, folder / "data" / "files")
        if files == "s3":
            s3 = stack.enter_context(S3(folder / "s3"))
            settings, listed = settings | s3.environment | {"files_url": s3.url}, s3.files
        service = stack.enter_context(Service(folder, workers=2, lease_seconds=4, **settings))
        admin = stack.enter_context(Client(service.url, "admin-key", retries=40))
        clients = [
            stack.enter_context(Client(service.url, f"{name}-key", retries=1)) for name in NAMES
        ] * CLIENTS_A_NAME
        for client in clients:
            client.usage()
        state = _Run(service, jobs, seed)
        # The service is started again by this thread, since a child dies with the thread that started it.
        with ThreadPoolExecutor(len(clients) + 3) as threads:
            solving = [
                threads.submit(state.solve_all, client, range(k, jobs, len(clients)))
                for k, client in enumerate(clients)
            ]
            tending = [
                threads.submit(state.clear_when_full, admin),
                threads.submit(state.watch_memory, service.redis_url()),
            ]
            for task in solving + tending:
                task.add_done_callback(lambda ended: ended.exception() and state.over.set())
            try:
                state.disturb(kills)
                wait(solving, return_when=FIRST_EXCEPTION)
            finally:
                state.over.set()
        for task in solving + tending:
            task.result()
        assert listed(), "no job had a file"
        state.clear(admin)
        assert sorted(state.stored) == list(range(jobs)), "a job was lost or doubled"
        assert _endings(service) == {"completed": jobs}
        # The file and the room of an upload whose API was killed go when its time is up.
        with suppress(TimeoutError):
            until(lambda: not listed() and not any(each.stored_bytes for each in admin.usage()), 60, 0.5)
        assert listed() == set(), "files were left"
        assert {(each.stored_bytes, each.queued_jobs, each.running_jobs) for each in admin.usage()} == {(0, 0, 0)}
        assert 0 < state.peak <= store_bytes, f"Redis took {state.peak:,} bytes"
    memory = f"Redis took at most {state.peak:,} of {store_bytes:,} bytes"
    return (
        f"{jobs} jobs, {dict(sorted(state.seen.items()))}: none lost, none doubled, all right, no file left. {memory}."
    )
