import asyncio
import inspect

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import kernelqp
from benchmarks.problems import mpc
from kernelqp import InvalidProblem, Problem
from kernelqp.formats.structured import unpack
from kernelqp_client import (
    AsyncClient,
    Client,
    JobCancelled,
    NotFound,
    Unauthorized,
    WaitTimeout,
    asynchronous,
    blocking,
)
from kernelqp_client.bodies import Extras, batch_body
from tests.support.checks import assert_infeasible
from tests.support.problems import ENDLESS, INFEASIBLE, SMALL, SMALL_X


@pytest.mark.parametrize("size", [100, 20_000])
def test_a_remote_result_is_the_local_one(client, size):
    remote, local = client.solve(mpc(size)), kernelqp.solve(mpc(size))
    for vector in "xys":
        np.testing.assert_array_equal(getattr(remote, vector), getattr(local, vector))
    assert (remote.status, remote.residuals, remote.x.flags.writeable) == (local.status, local.residuals, True)
    assert [row[:-1] for row in remote.trace] == [row[:-1] for row in local.trace]


def test_certificates_warnings_and_kernel_objects_travel(client):
    assert_infeasible(Problem(**INFEASIBLE), client.solve(Problem(**INFEASIBLE)))
    free = Problem(Q=np.eye(2), A=[[1, 1]], b=[1])
    assert client.job(client.submit(free).id).result().warnings == free.warnings != ()
    job = client.submit(Problem(**SMALL), kernel=kernelqp.make_kernel("power", q=3))
    assert job.info().options["kernel"] == {"name": "power", "p": 1, "q": 3}


def test_bad_input_raises_the_same_error_wherever_it_is_found(client):
    class Mine(kernelqp.Kernel):
        def dpsi(self, t):
            return t - 1 / t

    with pytest.raises(InvalidProblem, match="3 entries") as caught:
        client.solve(SMALL | {"lower": [0, 0, 0]})
    assert caught.value.field == "problem.lower"
    with pytest.raises(InvalidProblem, match="eps_abs"):
        client.solve(SMALL, eps_ab=1)
    with pytest.raises(InvalidProblem, match="cannot carry code"):
        client.solve(SMALL, kernel=Mine())


def test_a_job_is_streamed_waited_for_cancelled_and_deleted(client):
    job = client.submit(SMALL, labels={"test": "handle"}, **ENDLESS)
    assert next(job.stream()).iteration == 0
    for waiting in (lambda: job.result(timeout=0.1), lambda: list(job.stream(timeout=0.3))):
        with pytest.raises(WaitTimeout) as caught:
            waiting()
        assert caught.value.id == job.id
    assert [found.id for found in client.jobs(state="running", labels={"test": "handle"})] == [job.id]
    client.job(job.id).cancel()
    with pytest.raises(JobCancelled):
        job.result()
    job.delete()
    for name in (job.id, "../kernels", "..", ""):
        with pytest.raises(NotFound):
            client.job(name).info()


def test_a_callback_sees_every_row(client):
    rows = []
    assert client.solve(SMALL, callback=rows.append).trace == rows


def test_batches_give_results_and_errors_in_order(client):
    first, bad = client.submit_batch([SMALL | {"Q": 2 * sp.eye_array(2)}, {"c": []}]).results()
    assert (first.x, type(bad)) == (pytest.approx(SMALL_X), InvalidProblem)
    batch = client.submit_batch(Problem(**SMALL), ({"c": pd.Series([-k, 1.0])} for k in (1, 2, 3)))
    assert [result.x[0] for result in client.batch(batch.id).results()] == pytest.approx([0.5, 1, 1.5])
    assert batch.info().counts.completed == 3


@pytest.mark.parametrize(
    ("changes", "sent_as"),
    [
        ({"c": [1, -1], "c0": 3, "name": "other", "upper": [1, None], "row_lower": 1}, "variations"),
        ({"Q": np.diag([2, 2]), "name": None}, "variations"),
        ({"Q": np.diag([2, 3])}, "problems"),
        ({"A": [[1, 2]]}, "problems"),
        ({"variable_names": ["a", "b"]}, "problems"),
    ],
)
def test_a_list_whose_matrices_agree_sends_them_once_and_gives_the_same_results(client, changes, sent_as):
    first = Problem(**SMALL, name="first")
    problems = [first, first.replace(**changes)]
    assert sent_as in unpack(batch_body(problems, None, Extras({})))
    for remote, local in zip(client.submit_batch(iter(problems)).results(), map(kernelqp.solve, problems), strict=True):
        assert (remote.objective, remote.name, remote.by_name()) == (local.objective, local.name, local.by_name())


def test_solve_qp_runs_on_the_service(client):
    assert client.solve_qp(SMALL["Q"], SMALL["c"], SMALL["A"], [2], lb=[0, 0]) == pytest.approx(SMALL_X)
    assert client.solve_qp(SMALL["Q"], SMALL["c"], SMALL["A"], [-2], lb=[0, 0]) is None


def test_the_url_and_the_key_come_from_the_environment(guarded, monkeypatch):
    monkeypatch.setenv("KERNELQP_URL", guarded.url)
    with Client() as keyless, pytest.raises(Unauthorized):
        keyless.solve(SMALL)
    monkeypatch.setenv("KERNELQP_API_KEY", "ann-secret")
    with Client() as keyed:
        assert keyed.solve(SMALL).status == "optimal"


def test_the_asynchronous_client_does_the_same(service):
    async def program():
        async with AsyncClient(service.url) as client:
            results = await asyncio.gather(*(client.solve(SMALL | {"c0": k}) for k in range(5)))
            assert [result.objective for result in results] == pytest.approx([k - 6.125 for k in range(5)])
            job = await client.submit(SMALL)
            assert [row async for row in job.stream()] == (await job.result()).trace == await job.trace()
            batch = await client.submit_batch(SMALL, [{}])
            assert (await batch.results())[0].x == pytest.approx(SMALL_X)
            await job.delete()
            with pytest.raises(NotFound):
                await job.info()

    asyncio.run(program())


@pytest.mark.parametrize("name", ["Client", "Job", "Batch", "Solver"])
def test_the_two_clients_take_the_same_arguments(name):
    def arguments(kind):
        methods = {key: value for key, value in vars(kind).items() if key == "__init__" or not key.startswith("_")}
        return {
            key: [(p.name, p.default) for p in inspect.signature(value).parameters.values()]
            for key, value in methods.items()
        }

    assert arguments(getattr(blocking, name)) == arguments(getattr(asynchronous, f"Async{name}"))
