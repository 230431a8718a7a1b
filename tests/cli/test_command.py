import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from benchmarks.running import COMMAND, free_port
from kernelqp.options import Options
from tests.support.plans import COAL_AND_GAS
from tests.support.problems import ENDLESS, INFEASIBLE, RUN_AGAIN, SMALL, SMALL_MPS, SMALL_X

NOWHERE = f"http://127.0.0.1:{free_port()}"


def run(*arguments, given=None):
    given = json.dumps(given) if isinstance(given, dict) else given
    done = subprocess.run([COMMAND, *map(str, arguments)], input=given, capture_output=True, text=True, timeout=200)
    assert "Traceback" not in done.stderr
    return done


def test_help_loads_no_numerics_and_has_a_flag_for_every_option():
    code = "import sys, kernelqp_cli.main; print({'numpy', 'pydantic', 'httpx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert {f"--{name.replace('_', '-')}" for name in Options.model_fields} <= set(
        run("solve", "--help").stdout.split()
    )


def test_a_pipe_gets_plain_text_and_a_plot_is_drawn(tmp_path):
    (path := tmp_path / "small.qps").write_text(SMALL_MPS)
    done = run("solve", path, "--plot", tmp_path / "out.png")
    assert (done.returncode, done.stdout.split()[:2], done.stdout.split()[-4:]) == (
        0,
        ["status", "optimal"],
        ["x", "0.25", "y", "1.75"],
    )
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_json_with_options_from_the_file_and_the_flags(service):
    body = {"problem": SMALL, "options": {"method": "large_update"}}
    result = json.loads(
        run("solve", "-", "--json", "--url", service.url, "--kernel", "hyperbolic:p=3", given=body).stdout
    )
    assert (result["x"], result["iteration_bound"] > 0) == (pytest.approx(SMALL_X), True)


def test_a_files_priority_labels_and_keep_problem_reach_the_service(service, client):
    body = {"problem": SMALL, "priority": 8, "labels": {"from": "a file"}, "keep_problem": True}
    assert run("solve", "-", "--url", service.url, given=body).returncode == 0
    [job] = client.jobs(labels={"from": "a file"})
    assert (job.priority, client.job(job.id).problem().n) == (8, 2)


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    command = subprocess.Popen([COMMAND, *arguments], stdout=theirs, env=os.environ | {"COLUMNS": "80"})
    os.close(theirs)
    shown = b""
    with command, suppress(OSError):
        while chunk := os.read(ours, 10_000):
            shown += chunk
    os.close(ours)
    return shown


def test_an_explanation_is_a_table_by_name_within_80_columns(tmp_path):
    (path := tmp_path / "plan.json").write_text(json.dumps(INFEASIBLE))
    lines = on_a_terminal("solve", path, "--explain", "--relax-weights", '{"rows": null, "bounds": [1, 2]}').decode()
    assert max(map(len, lines.splitlines())) <= 80
    assert re.search(r"in conflict +side +value\s+row 'need' +lower +3\s+'a' +upper +1\s+'b' +upper +1", lines)
    assert re.search(r"to move +side +from +to\s+'a' +upper +1 +2\s+The objective is then 3", lines)


def test_a_terminal_is_told_where_each_new_run_starts_and_why(service, client, tmp_path):
    (path := tmp_path / "hard.json").write_text(json.dumps(RUN_AGAIN))
    restarts = [row for row in client.solve(RUN_AGAIN).trace if row.restart]
    for place in ((), ("--url", service.url)):
        text = on_a_terminal("solve", path, *place).decode()
        shown = re.findall(r"(?ms)^restart: (.*?)\n {0,4}(\d+) ", text)
        assert [(int(k), why.split()) for why, k in shown] == [(row.iteration, row.restart.split()) for row in restarts]
        assert shown


def test_weights_may_be_given_by_name():
    weights = '{"rows": {"need": null}, "bounds": {"b": 1}}'
    result = json.loads(run("solve", "-", "--json", "--explain", "--relax-weights", weights, given=INFEASIBLE).stdout)
    assert [(change["name"], change["new"]) for change in result["relaxation"]["changes"]] == [("b", pytest.approx(2))]


def test_a_printed_result_is_a_warm_start(tmp_path):
    (path := tmp_path / "result.json").write_text(run("solve", "-", "--json", given=SMALL).stdout)
    warm = json.loads(run("solve", "-", "--json", "--warm-start", path, given=SMALL).stdout)
    assert warm["x"] == pytest.approx(SMALL_X)
    assert warm["iterations"] < json.loads(path.read_text())["iterations"]
    run("solve", "-", "--output", path, given=SMALL)
    assert "what --json prints" in run("solve", "-", "--warm-start", path, given=SMALL).stderr


def test_a_terminal_gets_the_iterations_and_no_control_character_from_a_name(tmp_path):
    (path := tmp_path / "small.json").write_text(json.dumps(SMALL | {"variable_names": ["\x1b[2J", "y"]}))
    shown = on_a_terminal("solve", path)
    assert re.match(rb" step +objective.*\n +0 .*\n +1 ", shown)
    assert (b"\x1b" in shown, rb"\x1b[2J" in shown) == (False, True)


@pytest.mark.parametrize(
    ("arguments", "given", "code", "words"),
    [
        (["-"], INFEASIBLE, 1, "row 'need'"),
        (["-"], SMALL_MPS.replace("-5", "x5"), 2, "Line 7"),
        (["missing.mps"], None, 2, "missing.mps: No such file"),
        (["-", "--theta", "0.5"], SMALL, 2, "Algorithm 1"),
        (["-"], {"problem": SMALL, "options": {"callback": 1}}, 2, "Unknown option 'callback'"),
        (["-", "--url", NOWHERE], {"problem": SMALL, "options": {"problem": 1}}, 2, "Unknown option 'problem'"),
        (["-", "--url", NOWHERE], {"problem": SMALL, "labels": "night"}, 2, "labels"),
        (["-", "--plot", "out.doc"], SMALL, 2, "--plot"),
        (["-", "--max-iterations", "1"], SMALL, 3, "iteration_limit"),
        (["-", "--url", NOWHERE], SMALL, 4, "Cannot reach"),
    ],
    ids=[
        "infeasible",
        "bad file",
        "no file",
        "bad option",
        "bad option in the file",
        "an option named problem",
        "bad labels",
        "bad plot",
        "limit",
        "no service",
    ],
)
def test_the_exit_code_tells_the_outcome(arguments, given, code, words):
    done = run("solve", *arguments, given=given)
    assert (done.returncode, words in done.stdout + done.stderr) == (code, True)


def test_jobs_are_listed_shown_and_cancelled(service, client, monkeypatch):
    monkeypatch.setenv("KERNELQP_URL", service.url)
    job = client.submit(SMALL, labels={"test": "command"}, **ENDLESS)
    assert run("jobs", "--label", "test=command").stdout.splitlines()[1].startswith(job.id)
    assert "cancelled" in run("cancel", job.id).stdout
    assert json.loads(run("status", job.id, "--json").stdout)["state"] == "cancelled"


def test_an_admin_lists_shows_cancels_and_deletes_another_names_work(teams, team, monkeypatch):
    monkeypatch.setenv("KERNELQP_URL", teams.url)
    monkeypatch.setenv("KERNELQP_API_KEY", "root-key")
    batch = team.bob.submit_batch([SMALL] * 3, labels={"run": "7"}, **ENDLESS)
    team.bob.submit(SMALL, labels={"run": "7"}, **ENDLESS)
    assert run("batches", "--owner", "bob").stdout.splitlines()[1].startswith(batch.id)
    assert re.search(r"(?m)^bob +[\d,]+ of [\d,]+ +[234] of 100,000 ", run("usage").stdout)
    assert run("delete", "--owner", "bob").returncode == 2
    assert run("cancel", "--owner", "bob", "--label", "run=7").stdout == "2 cancelled\n"
    assert "3 cancelled" in run("status", batch.id, "--owner", "bob").stdout
    assert run("delete", batch.id, "--owner", "bob").stdout == "1 deleted\n"
    assert json.loads(run("delete", "--owner", "bob", "--state", "cancelled", "--json").stdout) == {"count": 1}


def test_kernels_are_listed_with_their_ranges():
    listing = run("kernels").stdout
    assert (listing.count("ψ(t)"), "0 < q ≤ 1" in listing) == (14, True)


def test_prices_are_printed_with_their_ranges_for_all_or_for_some():
    lines = [
        line.split() for line in run("solve", "-", "--vertex", "--sensitivity", given=COAL_AND_GAS).stdout.split("\n")
    ]
    assert ["vertex", "yes"] in lines
    assert ["row", "'demand'", "both", "100", "0", "180", "20", "50"] in lines
    assert ["'coal'", "20", "-inf", "50"] in lines
    some = run("solve", "-", "--json", "--sensitivity-of", '{"rows": ["demand"]}', given=COAL_AND_GAS).stdout
    assert [limit["price_up"] for limit in json.loads(some)["sensitivity"]["limits"]] == [50]
