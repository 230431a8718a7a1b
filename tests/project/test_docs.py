"""The examples, and the code in the README and the docs.

Blocks marked `python` and `sh` are run, and `shell` is not. `json` is a problem, and `jsonc` a shortened response.
"""

import re
from dataclasses import fields

import pytest

from kernelqp.formats.files import read_request
from kernelqp.kernels.registry import registered
from kernelqp.options import Options
from kernelqp.result import Result, Status, TraceRow
from kernelqp_protocol.errors import KINDS, Reason
from kernelqp_service.settings import ServiceSettings
from tests.support.checkout import ROOT
from tests.support.manual import run, run_as_written

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# What `make serve` does not install, and how an example shows that it needs it.
OPTIONAL = {
    "pandas": r"import pandas|to_dataframe",
    "matplotlib": r"\.plot\(|--plot",
    **{tool: rf"import {tool}" for tool in ("cvxpy", "pyomo", "pulp", "linopy")},
}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", prose)}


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
def test_the_code_of_each_page_runs_and_gives_what_the_page_shows(page, service, tmp_path):
    for language in ("python", "sh"):
        if code := "\n".join(blocks(page, language)):
            run_as_written(code, language, service, tmp_path, blocks(page, "jsonc") if language == "sh" else ())
    for text in blocks(page, "json"):
        assert read_request(text.encode())[0].n


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_says_what_to_install_before_its_first_example(page):
    introduction = re.split(r"(?m)^```(?:python|sh)$", page.read_text())[0]
    code = "\n".join(blocks(page, "python") + blocks(page, "sh"))
    needed = [package for package, use in OPTIONAL.items() if re.search(use, code)]
    assert [package for package in needed if not re.search(rf"pip install .*{package}", introduction)] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in PAGES[0].read_text()] == []


def test_each_field_of_a_result_has_a_row_of_its_own():
    text = (ROOT / "docs" / "statuses.md").read_text()
    assert [field.name for field in fields(Result) if f"\n| `{field.name}` |" not in text] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("operations", [name.upper() for name in ServiceSettings.model_fields]),
        ("formats", Options.model_fields),
        ("statuses", Status),
        ("statuses", TraceRow._fields),
        ("method", registered()),
        ("http", KINDS),
        ("http", Reason),
    ],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if f"`{name}`" not in text] == []
