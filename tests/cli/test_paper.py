import csv
import re
import subprocess

import pytest

import kernelqp
from benchmarks.running import COMMAND
from tests.support.checkout import ROOT

KERNELS = """
import kernelqp

class Power(kernelqp.Kernel):
    parameters = (kernelqp.Parameter("p", default=1, minimum=1),)

    def __init__(self, p):
        self.p = p

    def dpsi(self, t):
        return t - t**-self.p

steep = Power(9)
"""


def paper(*arguments, folder):
    return subprocess.run([COMMAND, "paper", *arguments], cwd=folder, capture_output=True, text=True, timeout=300)


def saved(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """What is printed, and what is saved."""
    folder = tmp_path_factory.mktemp("paper")
    return paper("--output", "runs.csv", folder=folder).stdout, saved(folder / "runs.csv")


def test_the_manual_has_every_count_that_does_not_depend_on_rounding(tables):
    shown, is_marked = [], False
    for line in tables[0].splitlines():
        is_marked = "ψ_Fp ~" in line if line.startswith("Example") else is_marked
        shown.append((re.sub(r"/ \S+", "/ …", line, count=1) if is_marked else line).split())
    manual = re.search(r"(?ms)^Inner iterations.*?(?=^```)", (ROOT / "docs" / "method.md").read_text())[0]
    assert shown == [line.split() for line in manual.splitlines()]


def test_the_papers_counts_are_met_and_its_claim_holds(tables):
    runs = tables[1]
    assert len(runs) == 3 * 10 * 5
    for first in range(0, len(runs), 5):
        trigonometric, *hyperbolic, logarithmic = runs[first : first + 5]
        for run in hyperbolic:
            assert run["status"] == "optimal"
            assert int(logarithmic["iterations"]) <= int(run["iterations"]) <= int(run["printed"])
            assert trigonometric["status"] != "optimal" or int(run["iterations"]) < int(trigonometric["iterations"])


def test_a_users_kernels_are_run_on_the_examples_and_saved(tmp_path):
    (tmp_path / "mine.py").write_text(KERNELS)
    kernels = ("mine.py:Power", "mine.py:steep", "hyperbolic:p=4,q=log_n")
    done = paper(*(f"--kernel={kernel}" for kernel in kernels), "--output", "runs.csv", folder=tmp_path)
    assert done.stdout.splitlines()[3].split() == ["Example", *kernels, "hyperbolic", "logarithmic"]
    runs = saved(tmp_path / "runs.csv")
    counts = [[run["iterations"] for run in runs[column::5]] for column in range(5)]
    assert counts[0] == counts[4] != counts[1], "Power(1) is the logarithmic kernel"
    assert [run["kernel"] for run in runs[:2]] == ["Power:p=1", "Power:p=9"]

    example, run = kernelqp.paper_example(5, n=2000), runs[-3]
    again = kernelqp.solve(
        example.problem, method="large_update", step="ratio", kernel=run["kernel"], start=example.start
    )
    assert (run["n"], run["iterations"]) == ("2000", str(again.iterations))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--kernel mine.py:power", "Did you mean 'Power'"),
        ("--kernel mine.py", "Name the kernel's class"),
        ("--kernel missing.py:Power", "No such file"),
        ("--output runs.json", "ends in .csv"),
    ],
)
def test_bad_input_is_refused_before_anything_is_run(arguments, words, tmp_path):
    (tmp_path / "mine.py").write_text(KERNELS)
    done = paper(*arguments.split(), folder=tmp_path)
    assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True)
