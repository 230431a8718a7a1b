"""The interpreted mode is chosen when the solver is imported, so each test has a process of its own."""

import json
import os
import subprocess
import sys

import pytest

SOLVES = """
import json
from benchmarks.problems import FAMILIES
from kernelqp import Problem, Solver, solve
from tests.support.problems import INFEASIBLE, SMALL
solver = Solver(Problem(**SMALL))
results = [solver.solve(), solver.update(row_upper=[1]) or solver.solve()]
results += [solve(make(30)) for make in FAMILIES.values()]
results += [solve(Problem(**INFEASIBLE), explain=True), solve(Problem(c=[-1], lower=0))]
results += [solve(Problem(Q=[[1, 2], [2, 1]])), solve(Problem(**SMALL), method="large_update")]
print(json.dumps([(result.status, result.objective) for result in results]))
"""


def printed(code, interpreted=True, typed=None):
    environment = os.environ | {"INTERPRET_KERNELQP": "1" if interpreted else ""}
    command = [sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, input=typed)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_it_gives_the_librarys_answers():
    ours, compiled = (json.loads(printed(SOLVES, interpreted)) for interpreted in (True, False))
    assert ours == [[status, pytest.approx(objective)] for status, objective in compiled]
    assert {status for status, _ in ours} == {"optimal", "infeasible", "unbounded", "nonconvex"}


def test_it_shares_parts_among_threads():
    code = """
import threading
from benchmarks.problems import dense_portfolio
from kernelqp import solve
from kernelqp.ipm import parts
from kernelqp.linalg import thread_pool
whole, counts = solve(dense_portfolio(16)), set()
parts.NODES_PER_PART, thread_pool.FLOPS_PER_THREAD, thread_pool.cores = 3, 1, lambda: 2
cut = solve(dense_portfolio(16), threads=2, callback=lambda row: counts.add(threading.active_count()))
print(counts, cut.iterations == whole.iterations, abs(cut.x - whole.x).max() < 1e-12)
"""
    assert printed(code) == "{2} True True\n"


def test_a_debugger_stops_in_compiled_code_and_shows_its_arrays():
    code = """
import pdb, kernelqp
from kernelqp.linalg.pivots import accept_pivot
from tests.support.problems import SMALL
pdb.run("kernelqp.solve(kernelqp.Problem(**SMALL))")
"""
    shown = printed(code, typed="break accept_pivot\ncontinue\np sorted(pivots.signs)\nquit\n")
    assert "accept_pivot()" in shown
    assert "[np.float64(-1.0), np.float64(1.0), np.float64(1.0)]" in shown


def test_its_numbers_and_indices_are_those_of_compiled_code():
    code = """
import math
import numpy as np
from kernelqp.arrays import Addresses
from kernelqp.runtime.compiler import entry
@entry
def probe(counts: Addresses, zero: float, k: int) -> None:
    print(counts[0] - counts[1] << 32, 1 / zero, math.sqrt(zero - 1), counts[k])
probe(counts := np.array([1, 2], np.uint32), 0.0, 1)
try:
    probe(counts, 0.0, -1)
except IndexError as error:
    print(error)
"""
    assert printed(code) == f"{-(2**32)} inf nan 2\n-1 is no index of 2 entries.\n"
