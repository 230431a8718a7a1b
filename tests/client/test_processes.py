"""Clients that cross into other processes, by a fork or by a pickle."""

import asyncio
import multiprocessing
import pickle
import subprocess
import sys

import cvxpy as cp
import pulp
import pyomo.environ as pyo
import pytest

import kernelqp_client.pulp
import kernelqp_client.pyomo
from kernelqp_client import AsyncClient, Client, JobCancelled, NotFound, Unavailable, WaitTimeout
from kernelqp_client.cvxpy import KernelQP
from tests.support.problems import SMALL, SMALL_OBJECTIVE, SMALL_X, slow

# In a process of its own, since pytest's has threads, and a fork of those is unsafe.
FORKING = """
import asyncio, multiprocessing, os, sys
from kernelqp_client import AsyncClient, Client

def problem(k):
    return {"c": [1], "lower": k}

def solve(k):
    return round(client.solve(problem(k)).objective)

def solve_awaiting(k):
    return round(loop.run_until_complete(awaiting.solve(problem(k))).objective)

def own_loop():
    global loop
    loop = asyncio.new_event_loop()

client, awaiting = Client(sys.argv[1], timeout=5, retries=0, outage=0), AsyncClient(sys.argv[1], retries=0, outage=0)
own_loop()
assert solve(1) == solve_awaiting(1) == 1
with multiprocessing.get_context("fork").Pool(4, own_loop) as pool:
    for task in (solve, solve_awaiting):
        assert pool.map(task, range(40), chunksize=1) == list(range(40))
assert solve(2) == solve_awaiting(2) == 2

stream = client.submit(%r, **%r).stream()
rows, child = [next(stream)], os.fork()
rows += stream
assert [row.iteration for row in rows] == list(range(len(rows))) and len(rows) > 10
if not child:
    os._exit(0)
assert os.waitpid(child, 0)[1] == 0
"""


def test_after_a_fork_each_process_gets_its_own_answers(service):
    program = [sys.executable, "-c", FORKING % (SMALL, slow(0.01)), service.url]
    done = subprocess.run(program, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr


def test_a_job_is_sent_to_a_new_process_with_its_key(guarded):
    with Client(guarded.url, "bob-secret") as client, multiprocessing.get_context("spawn").Pool(1) as pool:
        job, batch = client.submit(SMALL), client.submit_batch([SMALL])
        for result in (pool.apply(job.result), *pool.apply(batch.results)):
            assert result.x == pytest.approx(SMALL_X)
        with pytest.raises(NotFound):
            pool.apply(client.job("gone").info)


def test_an_asynchronous_job_is_pickled(service):
    async def program():
        async with AsyncClient(service.url) as client:
            copy, job = pickle.loads(pickle.dumps((client, await client.submit(SMALL))))
        async with copy:
            return await job.result()

    assert asyncio.run(program()).x == pytest.approx(SMALL_X)


@pytest.mark.parametrize(
    "error", [Unavailable("m", 503, "store-full"), JobCancelled("m", "id"), WaitTimeout("m", "id")]
)
def test_an_error_comes_back_from_a_pool_whole(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), "m", vars(error))


def test_a_cvxpy_solver_that_has_been_used_is_pickled(service, client):
    x, solver = cp.Variable(2, nonneg=True), KernelQP(service.url, labels={"test": "pickled solver"})
    model = cp.Problem(cp.Minimize(cp.sum_squares(x) + SMALL["c"] @ x), [cp.sum(x) <= 2])
    model.solve(solver=solver)
    assert model.solve(solver=pickle.loads(pickle.dumps(solver))) == pytest.approx(SMALL_OBJECTIVE)
    assert len(client.jobs(labels={"test": "pickled solver"})) == 2


def test_the_solvers_for_pyomo_and_pulp_are_pickled_with_their_url_and_options(service, client):
    for_pyomo, for_pulp = pyo.ConcreteModel(), pulp.LpProblem("least")
    for_pyomo.x = pyo.Var(bounds=(1, 2))
    for_pyomo.cost = pyo.Objective(expr=for_pyomo.x)
    for_pulp += for_pulp.add_variable("x", 1, 2)
    for plug_in, model in ((kernelqp_client.pyomo, for_pyomo), (kernelqp_client.pulp, for_pulp)):
        solver = plug_in.KernelQP(service.url, labels={"test": "pickled plug-ins"})
        solver.solve(model)
        pickle.loads(pickle.dumps(solver)).solve(model)
    assert len(client.jobs(labels={"test": "pickled plug-ins"})) == 4
