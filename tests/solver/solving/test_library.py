import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.problems import FAMILIES, mpc
from benchmarks.solvers import SOLVERS, Answer, measure, passes
from kernelqp import Problem, solve
from kernelqp.errors import ProblemTooLarge
from kernelqp.options import Options
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving import driver
from tests.support.problems import SMALL, SMALL_X


def in_a_new_process(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_the_client_and_the_api_load_no_compiled_code():
    modules = "kernelqp_client, kernelqp_service.app, kernelqp_worker.slot.__main__"
    made = "kernelqp.Problem(Q=scipy.sparse.csc_array([[1.0]]), lower=0)"
    loaded = "kernelqp.runtime.library.load.cache_info().misses, 'kernelqp.linalg' in sys.modules"
    assert in_a_new_process(f"import sys, scipy, kernelqp, {modules}; {made}; print({loaded})") == "0 False"


def test_the_trace_has_the_start_and_every_step_and_the_callback_sees_them():
    seen = []
    result = solve(Problem(**SMALL), callback=seen.append)
    assert seen == result.trace
    assert [row.iteration for row in seen] == list(range(result.iterations + 1))
    assert (seen[0].step_primal, seen[-1].mu < 1e-6 * seen[0].mu) == (0, True)
    assert seen[-1].objective == pytest.approx(result.objective)


def test_the_kernel_steers_the_default_method():
    ours, classic = (solve(mpc(200), kernel=name) for name in ("hyperbolic", "logarithmic"))
    assert ours.trace[0].objective == classic.trace[0].objective
    assert abs(ours.trace[1].mu / classic.trace[1].mu - 1) > 0.01
    assert ours.trace[1].objective != pytest.approx(classic.trace[1].objective)
    assert ours.objective == pytest.approx(classic.objective, rel=1e-7)


def test_a_result_shows_itself_by_name_and_names_stay_text():
    result = solve(Problem(**SMALL, variable_names=["<b>", "y"], row_names=["cap"]))
    assert result.by_name() == pytest.approx({"<b>": 0.25, "y": 1.75})
    assert result.by_name("y") == pytest.approx({"cap": -1.5})
    assert "&lt;b&gt;" in result._repr_html_()
    assert result.trace.to_dataframe().loc[1, "mu"] == result.trace[1].mu
    assert result.trace.plot().axes[0].lines[0].get_ydata()[0] == result.trace[0].mu


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_agrees_with_the_peers(family):
    problem = FAMILIES[family](200)
    able = ["kernelqp", "clarabel"] if len(problem.cone_sizes) else list(SOLVERS)
    assert {measure(SOLVERS[name], problem, 1).verdict for name in able} == {"solved"}
    theirs = SOLVERS[able[1]](problem)().x
    assert solve(problem, threads=2).objective == pytest.approx(theirs @ (problem.Q @ theirs / 2 + problem.c), rel=1e-6)


def test_the_benchmarks_check_refuses_a_wrong_answer():
    assert passes(Problem(**SMALL), Answer(True, 1, np.array(SMALL_X), np.array([0, 0, -1.5])))
    assert not passes(Problem(**SMALL), Answer(True, 1, np.array([0.3, 1.7]), np.array([0, 0, -1.5])))


def test_threads_may_solve_at_once():
    problems = [mpc(size) for size in range(100, 900, 100)]
    with ThreadPoolExecutor(4) as pool:
        assert [r.objective for r in pool.map(solve, problems)] == [solve(problem).objective for problem in problems]


def test_memory_is_judged_before_the_factor_is_made():
    with pytest.raises(ProblemTooLarge, match="MB"):
        driver.run(mpc(300), Options(), Supervision(memory_limit=10_000))


def test_a_result_has_the_values_of_its_rows_and_can_print_its_trace(capsys):
    result = solve(problem := mpc(100), verbose=True)
    assert result.row_values == pytest.approx(problem.A @ result.x, abs=1e-12)
    lines = capsys.readouterr().out.splitlines()
    assert (len(lines), max(map(len, lines)) <= 80) == (result.iterations + 2, True)
