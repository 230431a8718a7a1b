"""Python's calls into the library."""

import subprocess
import sys

import numpy as np
import pytest

from kernelqp.inputs.screens import are_finite_nonzeros, are_plain
from kernelqp.runtime.supervision import Supervision
from kernelqp.runtime.watch import Watch, elapsed


def test_numbers_arrays_and_structs_go_in_and_each_kind_of_value_comes_out():
    ones = np.frombuffer(np.ones(3).tobytes())  # read-only
    assert (are_plain(ones, np.int32(1)), are_finite_nonzeros(ones - 1), are_finite_nonzeros(ones[:0])) == (
        True,
        False,
        True,
    )
    assert type(are_plain(ones, 1)) is bool
    watch = Watch(Supervision())
    watch.started -= 1000.5
    assert 1000.5 <= elapsed(watch) < 2000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.ones(3, np.float32), 1), "elements of another size"),
        ((np.ones(6)[::2], 1), "contiguous"),
        (([1.0], 1), "bytes-like"),
        ((np.ones(3), 1.5), "integer"),
        ((np.ones(3),), r"are_plain\(\) takes exactly 2"),
    ],
)
def test_an_argument_of_another_kind_is_refused(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        are_plain(*arguments)


def test_a_call_keeps_no_hold_on_its_arguments_even_if_it_fails():
    good, bad = np.ones(3), np.ones(3, np.float32)
    before = sys.getrefcount(good), sys.getrefcount(bad)
    are_plain(good, 1)
    for arguments in ((bad, 1), (good, None)):
        with pytest.raises(TypeError):
            are_plain(*arguments)
    del arguments
    assert (sys.getrefcount(good), sys.getrefcount(bad)) == before


def test_a_process_can_exit_while_a_daemon_thread_is_in_the_library():
    code = """
import threading, numpy, kernelqp
problem, solved = kernelqp.Problem(Q=numpy.eye(200) + 1, c=numpy.arange(200) - 99, lower=0), threading.Event()
def solve():
    while kernelqp.solve(problem):
        solved.set()
threading.Thread(target=solve, daemon=True).start()
solved.wait()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
