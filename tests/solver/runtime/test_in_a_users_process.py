"""The library in someone else's process: threads, forks, folders that cannot be written, and little memory."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.problems import FAMILIES
from kernelqp import solve
from kernelqp.runtime import library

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
import scipy.linalg, threadpoolctl  # compiling would load that BLAS too, after the limit is set
threadpoolctl.threadpool_limits(3)
results = list(ThreadPoolExecutor(4).map(kernelqp.solve, [dense_portfolio(200 + k) for k in range(8)]))
print({str(result.status) for result in results}, {pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""
    assert printed(code) == "{'optimal'} {3}"


def test_a_cached_solver_never_loads_the_compiler_whatever_it_is_asked():
    library.load()
    code = """
import sys
from tests.support.generators import GENERATORS
for options in ({}, {"method": "large_update"}, {"eps_abs": 0, "eps_rel": 0}, {"threads": 2}):
    for generate in GENERATORS:
        kernelqp.solve(generate(1).problem, **options)
print("numba" in sys.modules)
"""
    assert printed(code) == "False"


def test_with_no_folder_to_write_it_compiles_once_in_memory_and_off_the_clock(tmp_path):
    """This is also the test of the library as users have it, without the checks of indices."""
    (blocked := tmp_path / "file").write_text("")
    code = f"""
import pathlib
from concurrent.futures import ThreadPoolExecutor
library._folders = lambda: iter([pathlib.Path({str(blocked)!r}) / "cache"])
library.CHECKED = False
results = ThreadPoolExecutor(4).map(lambda make: kernelqp.solve(make(300), time_limit=5), FAMILIES.values())
print({{str(result.status) for result in results}})
"""
    assert printed(code) == "{'optimal'}"


def test_a_folder_that_cannot_be_written_gives_way_to_the_next_and_a_damaged_file_is_not_run(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(library, "PACKAGE", tmp_path / "file")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    library._keep("code.bin", b"machine code")
    assert library._cached("code.bin") == b"machine code"
    (path := tmp_path / "home" / "kernelqp" / "code.bin").write_bytes(path.read_bytes()[:-1])
    assert library._cached("code.bin") == b""


@pytest.mark.parametrize(("mode", "is_used"), [(0o700, True), (0o777, False)])
def test_a_temporary_folder_is_used_only_if_nobody_else_can_write_to_it(mode, is_used, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (folder := tmp_path / f"kernelqp-{os.getuid()}").mkdir()
    folder.chmod(mode)
    assert (folder in library._folders()) == is_used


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
