"""The examples, and the code in the README and the docs. Blocks marked `python` and `sh` are run; `shell` is not."""

import re

import pytest

from kernelqp.formats.files import read_request
from kernelqp.kernels.registry import registered
from kernelqp.options import Options
from kernelqp.result import Status
from kernelqp_protocol.errors import KINDS, Reason
from kernelqp_service.settings import ServiceSettings
from tests.support.checkout import ROOT
from tests.support.manual import run, run_as_written

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("curl.sh", r'"completed".*"objective":-6\.12[45].*attempt,iteration'),
        ("frontier.py", r"8\.0%: risk \d.*12\.0%: infeasible"),
        ("mpc_loop.py", r"12 s: force .0\.00, distance 0\.000"),
        ("cvxpy_model.py", r"optimal with features \[2 7\]"),
        ("cvxpy_risk_limit.py", r"risk 6%: optimal.*risk 15%: optimal.*return 7\.52%"),
        ("pyomo_model.py", r"optimal at a price of 32\.00.*coal: 300 MW"),
        ("pulp_model.py", r"80 loaves and 40 cakes earn 360.*oven is worth 1\.00"),
        ("pypsa_network.py", r"optimal at a cost of 8050.*prices: \[20\.0, 20\.0, 50\.0, 50\.0\]"),
    ],
)
def test_each_example_gives_its_answer(name, printed, service, tmp_path):
    output = run(["sh" if name.endswith(".sh") else "python", ROOT / "examples" / name], service, tmp_path)
    assert re.search(printed, output, re.DOTALL), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_each_page_runs_and_its_links_lead_somewhere(page, service, tmp_path):
    for language in ("python", "sh"):
        if code := "\n".join(blocks(page, language)):
            run_as_written(code, language, service, tmp_path)
    for text in blocks(page, "json"):
        assert read_request(text.encode())[0].n
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("operations", [name.upper() for name in ServiceSettings.model_fields]),
        ("formats", Options.model_fields),
        ("statuses", Status),
        ("method", registered()),
        ("http", KINDS),
        ("http", Reason),
    ],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if f"`{name}`" not in text] == []
