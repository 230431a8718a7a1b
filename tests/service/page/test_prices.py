"""The web page: vertices, shadow prices and their ranges."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

import kernelqp
from benchmarks.running import until
from kernelqp import Problem
from tests.service.page.browsing import (
    cells,
    downloaded,
    keep_picture,
    lines,
    open_form,
    open_kept,
    press,
    shown_job,
    solve_example,
)
from tests.support.problems import ENDLESS, SMALL

# The demand just fills the coal plant, so its dual value may be anything from 20 to 50.
PLANTS = Problem(
    c=[20, 50], A=[[1, 1]], b=[100], lower=0, upper=[100, 80], variable_names=["coal", "gas"], row_names=["demand"]
)
ASSIGNMENT = Problem(c=[1, 1, 1, 1], A=[[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]], b=1, lower=0)


def price(page, limit):
    return cells(page, "Shadow prices", limit).locator(".words > div")


@pytest.mark.parametrize("width", [1360, 360])
def test_the_infeasible_example_leads_to_its_one_sided_prices(page, service, width):
    page.set_viewport_size({"width": width, "height": 760})
    open_form(page, service)
    solve_example(page, "conflict", "emissions")
    expect(page.locator(".verdict")).to_contain_text("Infeasible")
    keep_picture(page, f"{width}-1-infeasible")
    press(page, "Explain")
    expect(page.get_by_role("region", name="Conflict")).to_be_visible()
    keep_picture(page, f"{width}-2-explained")
    press(page, "Apply and solve")

    # A unit less of demand saves an import at 7, until the 20 imports are gone.
    expect(price(page, "demand ≥ 120")).to_have_text(
        ["If lowered: 7 per unit, from 100 to 120", "If raised: infeasible"]
    )
    # A unit more of emissions first lets south replace 1/0.9 imports, which saves 5 on each.
    expect(price(page, "emissions ≤ 66")).to_have_text(
        ["If lowered: infeasible", "If raised: -5.5555556 per unit, from 66 to 84"]
    )
    expect(price(page, "south ≤ 80")).to_have_text(["0 per unit, from 40 up"])
    expect(cells(page, "Cost ranges", "north")).to_have_text(["3", "at any value"])
    expect(page.get_by_role("region", name="Dual values")).to_have_count(0)
    keep_picture(page, f"{width}-3-prices")
    assert '"demand","row","lower",120,7,,100,120' in downloaded(page, "Shadow prices as CSV").splitlines()


def test_a_dual_value_is_not_called_a_price_and_the_two_prices_are_found_on_request(page, service):
    open_kept(page, service, PLANTS)
    expect(page.get_by_role("region", name="Dual values")).to_contain_text("A dual value may not be the shadow price")
    expect(page.get_by_role("region", name="Shadow prices")).to_have_count(0)
    keep_picture(page, "duals")
    press(page, "Find the prices")
    expect(price(page, "demand = 100")).to_have_text(
        ["If lowered: 20 per unit, from 0 to 100", "If raised: 50 per unit, from 100 to 180"]
    )
    expect(cells(page, "Cost ranges", "coal")).to_have_text(["20", "up to 50"])
    expect(cells(page, "Cost ranges", "gas")).to_have_text(["50", "from 20 up"])


def test_a_price_that_changes_at_once_holds_at_its_value_only(page, service):
    open_form(page, service)
    page.locator("#problem").fill(json.dumps(SMALL))
    press(page, "Solve")
    expect(price(page, "row 0 ≤ 2")).to_have_text(["-1.5 per unit, at 2 only"])
    assert "vertex" not in shown_job(page, service)["options"]


def test_a_linear_program_in_a_packed_file_gets_a_vertex_and_prices_in_one_job(page, service, client, tmp_path):
    kernelqp.write(ASSIGNMENT, file := tmp_path / "assignment.mps.gz")
    marker = client.submit(SMALL)
    open_form(page, service)
    page.locator("#file").set_input_files(file)
    press(page, "Solve")
    expect(page.get_by_role("region", name="Shadow prices")).to_be_visible()
    assert sorted(lines(page, "Variables").locator("td:nth-child(2)").all_inner_texts()) == ["0", "0", "1", "1"]
    newest = service.http.get("/v1/jobs?limit=2").json()["jobs"]
    assert [job["id"] for job in newest] == [shown_job(page, service)["id"], marker.id]


@pytest.mark.parametrize("where", ["form", "problem"])
def test_the_vertex_and_the_prices_can_be_turned_off(page, service, where):
    options = {"vertex": False, "sensitivity": False}
    problem = {"c": [1, 1], "A": [[1, 1]], "b": [1], "lower": 0}
    open_form(page, service)
    page.locator("#problem").fill(json.dumps({"problem": problem, "options": options if where == "problem" else {}}))
    page.get_by_text("More options").click()
    for name in options if where == "form" else ():
        page.get_by_label(name).select_option("No")
    press(page, "Solve")
    expect(cells(page, "Variables", "x[0]").first).to_have_text("0.5")
    expect(page.get_by_role("region", name="Dual values")).to_be_visible()


def test_a_large_problem_is_priced_a_few_lines_at_a_time(page, service):
    n = 400
    names = [f"plant {j}" for j in range(n)]
    problem = {"c": list(range(1, n + 1)), "A": [[1] * n], "b": [10], "lower": 0, "upper": 1, "variable_names": names}
    open_form(page, service)
    page.locator("#problem").fill(json.dumps(problem))
    press(page, "Solve")
    for name, count in (("row 0", 1), ("plant 399", 3)):
        page.get_by_label("Find in Dual values").fill(name)
        press(page, "Find the prices of the lines shown")
        expect(lines(page, "Shadow prices")).to_have_count(count)
    expect(price(page, "row 0 = 10")).to_have_text(
        ["If lowered: 10 per unit, from 9 to 10", "If raised: 11 per unit, from 10 to 11"]
    )
    expect(lines(page, "Shadow prices").first).to_be_in_viewport()
    expect(cells(page, "Cost ranges", "plant 399")).to_have_text(["400", "from 10 up"])
    expect(page.get_by_role("region", name="Dual values")).to_contain_text("1 to 25 of 399")
    keep_picture(page, "large")


def test_a_job_whose_long_options_are_omitted_can_be_solved_again(page, service):
    n = 900
    options = {"sensitivity": {"variables": list(range(n))}, "relax_weights": {"bounds": [1] * n}}
    job = open_kept(page, service, Problem(c=np.ones(n), A=np.ones((1, n)), row_upper=[-1], lower=0), options=options)
    assert job["options"]["sensitivity"] == job["options"]["relax_weights"]["bounds"] == "omitted"
    page.get_by_role("textbox", name="Upper limit of row 0").fill("1")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict")).to_contain_text("Solved")


def test_a_job_stands_without_its_prices_if_the_queue_has_no_place_for_a_second(page, guarded):
    waiting = {"problem": SMALL, "options": ENDLESS, "labels": {"fills": "queue"}}
    while guarded.http.post("/v1/jobs", json=waiting).is_success:
        until(lambda: guarded.http.get("/v1/jobs?state=running").json()["jobs"])
    guarded.http.delete(guarded.http.get("/v1/jobs?state=queued").json()["jobs"][0]["links"]["self"])
    page.add_init_script("sessionStorage.setItem('key', 'ann-secret')")
    try:
        open_form(page, guarded)
        press(page, "Solve")
        expect(page.locator(".verdict")).to_contain_text("Waiting for a worker")
    finally:
        guarded.http.delete("/v1/jobs?label=fills=queue")
    press(page, "Find the prices")
    expect(lines(page, "Shadow prices").first).to_contain_text("budget = 1")


def test_a_limit_that_can_move_neither_way_says_so(page, service):
    open_kept(page, service, Problem(c=[1], A=[[1]], b=[2], lower=2, upper=2), options={"sensitivity": True})
    expect(price(page, "row 0 = 2")).to_have_text(["If lowered: infeasible", "If raised: infeasible"])


def test_a_point_that_is_not_optimal_has_no_prices_and_nothing_binds(page, service):
    open_kept(page, service, PLANTS, options={"max_iterations": 1, "sensitivity": True})
    expect(lines(page, "Variables")).to_have_count(2)
    expect(page.locator(".prices, [data-heading=Binds]")).to_have_count(0)
