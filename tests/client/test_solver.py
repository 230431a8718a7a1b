"""`client.solver`, and what the client does with a user's own objects."""

import asyncio

import numpy as np
import pandas as pd
import pytest

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp_client import AsyncClient
from tests.support.problems import SMALL, SMALL_X

UPDATES = [
    {},
    {"row_upper": [1.9]},
    {"c": [-2, -4.9]},
    {"row_upper": [-1]},
    {"b": [1]},
    {"Q": [[2, 1], [1, 2]], "A": [[1, 2]]},
    {"Q": None, "sense": "maximize", "variable_names": ["a", "b"]},
    {"Q": SMALL["Q"], "sense": "minimize", "lower": None},
]


def test_it_follows_the_local_solver_through_every_kind_of_update(client):
    remote, local = client.solver(Problem(**SMALL), labels={"run": "updates"}), kernelqp.Solver(Problem(**SMALL))
    for changes in UPDATES:
        remote.update(**changes)
        local.update(**changes)
        theirs, ours = remote.solve(), local.solve()
        assert (theirs.status, theirs.by_name()) == (ours.status, pytest.approx(ours.by_name(), abs=1e-6))
    *later, first = client.jobs(labels={"run": "updates"})
    assert (first.keep_problem, {(job.from_job, job.keep_problem) for job in later}) == (True, {(first.id, False)})


def test_it_starts_warm_and_goes_on_when_its_jobs_are_gone(client):
    solver, rows = client.solver(Problem(**SMALL), labels={"run": "gone"}), []
    cold = solver.solve()
    with pytest.raises(InvalidProblem):
        solver.update(c=[1, 2, 3])
    client.delete_all(labels={"run": "gone"})
    warm = solver.solve(callback=rows.append)
    assert (warm.x, rows) == (pytest.approx(SMALL_X), warm.trace)
    assert warm.iterations < cold.iterations == solver.solve(warm_start=False).iterations
    assert client.solve(solver.problem, warm_start=cold).iterations == warm.iterations
    assert solver.solve(method="large_update").x == pytest.approx(SMALL_X)


def test_it_keeps_its_own_copy_of_a_warm_start(client):
    solver = client.solver(Problem(**SMALL), warm_start=(guess := {"x": np.array(SMALL_X)}))
    guess["x"][:] = np.nan
    assert solver.solve().x == pytest.approx(SMALL_X)


def test_a_bare_vector_is_refused_as_a_warm_start_as_it_is_locally(client):
    for solver in (kernelqp.Solver(Problem(**SMALL)), client.solver(Problem(**SMALL))):
        with pytest.raises(InvalidProblem, match="warm_start"):
            solver.solve(warm_start=np.array(SMALL_X))


def test_the_asynchronous_one_does_the_same(service):
    async def twice():
        async with AsyncClient(service.url) as client:
            solver = client.solver(Problem(**SMALL))
            first = await solver.solve()
            solver.update(row_upper=[1.9])
            job = await client.submit(solver.problem, keep_problem=True)
            return first, await solver.solve(), await job.problem()

    first, second, kept = asyncio.run(twice())
    assert (second.x, list(kept.row_upper)) == (pytest.approx([0.2, 1.7]), [1.9])
    assert second.iterations < first.iterations


def test_labels_in_two_orders_are_warned_of_and_a_masked_bound_is_none(client):
    fields = {"c": pd.Series({"a": 1, "b": 2}), "lower": pd.Series({"b": 0, "a": 1})}
    with pytest.warns(UserWarning, match="from_pandas"):
        assert "from_pandas" in client.solve(fields).warnings[0]
    assert client.solve(SMALL | {"upper": np.ma.array([0.1, 0.1], mask=[False, True])}).x == pytest.approx([0.1, 1.9])


def test_a_variation_in_another_order_than_the_names_is_warned_of(client):
    with pytest.warns(UserWarning, match="variable_names and c.index"):
        client.submit_batch(Problem(**SMALL, variable_names=["a", "b"]), [{"c": pd.Series({"b": -5, "a": -2})}])


def test_verbose_prints_the_table(client, capsys):
    assert len(client.solve(SMALL, verbose=True).trace) + 1 == len(capsys.readouterr().out.splitlines())
