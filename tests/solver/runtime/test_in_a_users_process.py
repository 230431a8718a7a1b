"""The library in someone else's process: threads, forks, signals, and little memory."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.problems import FAMILIES
from kernelqp import solve

PRELUDE = "import kernelqp; from benchmarks.problems import *; from kernelqp.runtime import library\n"


def printed(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_first_solves_from_four_threads_leave_the_callers_blas_as_it_was():
    code = """
from concurrent.futures import ThreadPoolExecutor
import threadpoolctl
threadpoolctl.threadpool_limits(3)
results = list(ThreadPoolExecutor(4).map(kernelqp.solve, [dense_portfolio(200 + k) for k in range(8)]))
print({str(result.status) for result in results}, {pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""
    assert printed(code) == "{'optimal'} {3}"


def test_whatever_it_is_asked_it_loads_no_compiler_and_ignores_numbas_settings(tmp_path):
    code = """
import sys
from tests.support.generators import GENERATORS
for options in ({}, {"method": "large_update"}, {"eps_abs": 0, "eps_rel": 0}, {"threads": 2}):
    for generate in GENERATORS:
        kernelqp.solve(generate(1).problem, **options)
print({"numba", "llvmlite", "pymetis"} & set(sys.modules))
"""
    assert printed(code, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path)) == "set()"
    assert list(tmp_path.iterdir()) == []


def test_a_child_that_is_forked_during_the_first_solve_solves():
    code = """
import multiprocessing, threading, time
import kernelqp.solving.driver
def status(size):
    return str(kernelqp.solve(mpc(size)).status)
threading.Thread(target=status, args=[100]).start()
time.sleep(0.01)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(status, [100]).get(200))
"""
    assert printed(code) == "optimal"


@pytest.mark.parametrize("solving", ["solve()", "ThreadPoolExecutor().submit(solve).result()"])
def test_sigterm_reaches_the_users_handler_all_through_a_solve_that_dissects(solving):
    code = f"""
import os, signal, subprocess, sys
from concurrent.futures import ThreadPoolExecutor
from tests.support.meshes import mesh
problem, seen = mesh(22), []
solve = lambda: kernelqp.solve(problem)
library.load()
signal.signal(signal.SIGTERM, lambda *_: seen.append(1))
sending = f"import os, time\\nfor _ in range(10**4): os.kill({{os.getpid()}}, 15); time.sleep(0.002)"
with subprocess.Popen([sys.executable, "-c", sending]) as sender:
    while not seen:
        signal.pause()
    print({solving}.status, len(seen) > 1)
    sender.kill()
"""
    assert printed(code) == "optimal True"


def test_a_child_that_is_forked_after_a_solve_on_threads_solves_on_threads():
    code = """
import multiprocessing
def objective(size):
    return kernelqp.solve(dense_portfolio(size), threads=2).objective
first = objective(500)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(objective, [500, 500]) == [first, first])
"""
    assert printed(code) == "True"


def test_running_out_of_memory_is_an_exception_and_what_a_solve_took_is_given_back():
    code = """
import psutil, resource
small, large = mpc(20_000), mpc(600_000)
kernelqp.solve(small)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 150 * 2**20, -1))
try:
    kernelqp.solve(large)
except MemoryError:
    print("refused")
print({str(kernelqp.solve(small).status) for _ in range(20)})
"""
    assert printed(code) == "refused\n{'optimal'}"


def test_solves_that_overlap_reuse_memory_and_never_see_each_others_numbers():
    problems = [make(size) for make in FAMILIES.values() for size in (30, 300)]
    alone = [solve(problem).x.tobytes() for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        assert [result.x.tobytes() for result in pool.map(solve, 10 * problems)] == 10 * alone
