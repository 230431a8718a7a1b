"""The fault run: jobs flow through a service while its processes are killed at random.

Raises `AssertionError` unless every accepted job ends once, with the right answer.
"""

import random
import signal
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import scipy.sparse as sp

from benchmarks.running import Service, until
from kernelqp import Problem
from kernelqp_client import Client

KINDS = ("solver", "slot", "api", "redis", "everything")
SENDERS = 8


def _known(number: int) -> tuple[Problem, np.ndarray]:
    """The point of a box that is nearest to a target. Some are large, so that kills land inside solves."""
    target = np.random.default_rng(number).uniform(-2, 2, 20_000 if number % 4 == 0 else 20)
    chain = sp.eye_array(len(target) - 1, len(target)) + sp.eye_array(len(target) - 1, len(target), k=1)
    return Problem(Q=sp.eye_array(len(target)), c=-target, A=chain, row_upper=3, lower=-1, upper=1), target.clip(-1, 1)


def _kill(service: Service, kind: str, chance: random.Random) -> None:
    if kind == "everything":
        children = service.children()
        service.stop(signal.SIGKILL)
        until(lambda: all(map(has_ended, children)))
        service.start()
    else:
        with suppress(psutil.NoSuchProcess):
            chance.choice(until(lambda: service.children(kind))).kill()


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def _is_busy(client: Client) -> bool:
    """Whether a job has just been started, and is not merely waiting for its lease to run out."""
    return any(time.time() - job.started_at.timestamp() < 0.5 for job in client.jobs(state="running"))


def run(jobs: int, kills: int, seed: int) -> str:
    chance = random.Random(seed)
    kinds = [KINDS[k % len(KINDS)] for k in range(kills)]
    chance.shuffle(kinds)
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder), workers=2) as service,
        Client(service.url, retries=40, timeout=10) as client,
        ThreadPoolExecutor(SENDERS) as senders,
    ):
        accepted = []
        for kind, numbers in zip(kinds, np.array_split(np.arange(jobs), kills), strict=True):
            wave = [senders.submit(lambda number: client.submit(_known(number)[0]), number) for number in numbers]
            until(lambda wave=wave: _is_busy(client) or (wave[-1].done() and not client.jobs(state="queued")), 90)
            time.sleep(chance.uniform(0, 0.15))
            _kill(service, kind, chance)
            accepted += [sending.result() for sending in wave]

        for number, job in enumerate(accepted):
            result = job.result(timeout=120)
            assert result.status == "optimal", (job.id, result.message)
            assert np.abs(result.x - _known(number)[1]).max() < 1e-2, job.id
            assert abs(result.objective - _optimum(number)) < 1e-7 * abs(result.objective), job.id
            events = service.http.get(f"/v1/jobs/{job.id}/events").text
            assert sum(events.count(f'"{state}"') for state in ("completed", "failed", "cancelled")) == 1, job.id
        stored = client.jobs(limit=2 * jobs)
        assert sorted(job.id for job in stored) == sorted(job.id for job in accepted)
    retried = sum(job.attempts > 1 for job in stored)
    return f"{jobs} jobs, kills {dict(Counter(kinds))}: none lost, none doubled, all right; {retried} were retried."


def _optimum(number: int) -> float:
    problem, x = _known(number)
    return x @ x / 2 + problem.c @ x
