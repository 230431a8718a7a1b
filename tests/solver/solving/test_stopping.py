"""A run is one compiled call, and every way to stop a solve reaches inside it."""

import signal
import sys

import pytest

from benchmarks.problems import mpc, svm
from kernelqp import Problem, solve
from kernelqp.options import Options
from kernelqp.runtime import watch
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving import driver
from tests.support.meshes import mesh
from tests.support.problems import SMALL


@pytest.fixture
def at_every_checkpoint(monkeypatch):
    monkeypatch.setattr(watch, "INTERVAL", -1.0)


def python_calls(problem):
    calls = []
    sys.setprofile(lambda _frame, event, _argument: calls.append(event == "call"))
    try:
        result = solve(problem)
    finally:
        sys.setprofile(None)
    return result.iterations, sum(calls)


def test_python_does_no_more_for_many_steps_than_for_few(monkeypatch):
    monkeypatch.setattr(watch, "INTERVAL", 1e9)
    for problem in (Problem(**SMALL), svm(300)):  # the first solve of each size makes its kernel
        solve(problem)
    (few, calls), (many, more_calls) = python_calls(Problem(**SMALL)), python_calls(svm(300))
    assert many >= few + 3
    assert more_calls <= calls + 2


@pytest.mark.usefixtures("at_every_checkpoint")
def test_a_long_set_up_has_many_checkpoints_and_the_caller_can_stop_it_at_any():
    def calls_until(most):
        rows, calls = [], []

        def checkpoint():
            calls.append(len(rows))
            if len(calls) == most or rows:
                raise InterruptedError

        with pytest.raises(InterruptedError):
            driver.run(problem, Options(), Supervision(rows.append, checkpoint))
        return len(calls)

    problem = mesh(26)
    assert (count := calls_until(0)) > 50
    assert [calls_until(most) for most in (1, count // 2, count - 1)] == [1, count // 2, count - 1]


def test_the_time_limit_stops_a_set_up():
    result = solve(mesh(26), time_limit=1e-9)
    assert (result.status, result.trace) == ("time_limit", [])


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that sends a signal")
def test_ctrl_c_is_handled_from_inside_the_compiled_call():
    def interrupt(_number, frame):
        where.append(frame.f_code.co_name)
        if where[-1] == "attend":
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise KeyboardInterrupt

    where, problem, usual = [], mesh(40), signal.signal(signal.SIGVTALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
        with pytest.raises(KeyboardInterrupt):
            solve(problem)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)
    assert solve(Problem(**SMALL)).status == "optimal"


def test_a_callback_may_solve_another_problem():
    inner = []
    outer = solve(mpc(200), callback=lambda _: inner.append(solve(Problem(**SMALL)).objective))
    assert (outer.x.tobytes(), len(inner)) == (solve(mpc(200)).x.tobytes(), outer.iterations + 1)
