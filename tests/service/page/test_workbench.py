"""The web page: explaining a job, editing it, and solving it again."""

import json
import re

import numpy as np
from playwright.sync_api import expect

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
    wait_for_form,
)
from tests.support.problems import INFEASIBLE, SMALL, UNBOUNDED


def test_the_infeasible_example_is_explained_and_fixed_with_a_key_behind_a_prefix(page, teams, team):
    paths = []
    page.on("request", lambda request: paths.append(request.url.removeprefix(teams.url)))
    page.goto(f"{teams.url}/team/qp/")
    page.locator("#key").fill("thrifty-key")
    page.keyboard.press("Enter")
    wait_for_form(page)
    expect(page.locator("#usage")).to_contain_text("thrifty: 0 B of 100 kB stored")
    solve_example(page, "conflict", "emissions")
    expect(page.get_by_role("button", name="Explain")).to_be_visible()

    press(page, "Explain")
    expect(lines(page, "Conflict").locator(".equation")).to_have_text(
        ["north + south + imports ≥ 120", "0.5 north + 0.9 south ≤ 45", "north ≤ 60", "imports ≤ 20"]
    )
    expect(cells(page, "Suggested fix", "emissions")).to_have_text(["upper limit", "45", "66", "Hold"])

    press(page, "Apply and solve")
    expect(page.locator(".verdict")).to_contain_text("The objective is 400.")
    expect(page.locator(".verdict")).to_contain_text("the upper limit of emissions from 45 to 66")
    expect(page.get_by_role("textbox", name="Upper limit of emissions")).to_have_value("66")
    expect(page.locator("#usage")).to_contain_text(re.compile(r"\d kB of 100 kB"))
    assert [path for path in paths if not path.startswith("/team/qp/")] == []


def test_bounds_may_be_let_move_and_a_move_may_be_refused(page, service):
    open_kept(page, service, Problem(**INFEASIBLE), options={"explain": True})
    page.get_by_role("button", name="Hold need").click()
    expect(page.get_by_role("region", name="Suggested fix")).to_contain_text("None was found")
    press(page, "Release")
    expect(cells(page, "Suggested fix", "need")).to_have_text(["lower limit", "3", "2", "Hold"])
    page.get_by_label("What may be relaxed").select_option("the bounds of variables")
    press(page, "Explain again")
    expect(page.get_by_role("region", name="Suggested fix")).to_contain_text("upper bound")
    moved = page.get_by_role("region", name="Suggested fix").locator("td").first.inner_text()
    other = {"a": "b", "b": "a"}[moved]
    page.get_by_role("button", name=f"Hold {moved} ").click()
    expect(cells(page, "Suggested fix", other)).to_have_text(["upper bound", "1", "2", "Hold"])
    expect(page.get_by_role("region", name="Explanation")).to_contain_text(f"Held: {moved}")
    keep_picture(page, "held")
    press(page, "Apply and solve")
    expect(page.locator(".verdict")).to_contain_text(f"the upper bound of {other} from 1 to 2")
    expect(page.locator(".verdict")).to_contain_text("The objective is 3.")


def test_limits_bounds_and_costs_are_edited_and_the_change_is_shown(page, service):
    open_form(page, service)
    solve_example(page, "production", "varnish")
    expect(cells(page, "Constraints", "wood")).to_have_text(
        ["5 chairs + 20 tables + 8 shelves ≤ 400", "400", "", "", "upper", "0"]
    )
    expect(cells(page, "Constraints", "varnish")).to_have_text(
        ["chairs + 2 tables + shelves ≤ 60", "52", "", "", "no", "8"]
    )

    wood = page.get_by_role("textbox", name="Upper limit of wood")
    wood.fill("4,5")
    wood.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text('The upper limit of wood is "4,5"')
    press(page, "Undo the edits")
    expect(wood).to_have_value("400")
    page.get_by_role("textbox", name="Lower limit of wood").fill("500")
    press(page, "Solve again")
    expect(page.get_by_role("alert")).to_contain_text("500")
    keep_picture(page, "refused")

    page.get_by_role("textbox", name="Lower limit of wood").fill("")
    wood.fill("425")
    page.get_by_role("textbox", name="Upper bound of chairs").fill("20")
    page.get_by_role("textbox", name="Cost of shelves").fill("25")
    expect(page.locator(".edit-bar")).to_contain_text("3 edits")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict")).to_contain_text("The objective is 2200.")
    expect(page.locator(".verdict")).to_contain_text("The objective is the same, and 2 of 3 variables moved.")
    expect(cells(page, "Variables", "chairs")).to_have_text(["20", "-4", "", "", "", "upper"])

    page.get_by_role("textbox", name="Upper bound of chairs").fill("")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict")).to_contain_text("from 20 to none. The objective changed by +25 from 2200")
    problem = json.loads(downloaded(page, "Problem as JSON"))
    assert (problem["c"], problem["row_upper"]) == ([45, 80, 25], [425, 450, 60])
    page.get_by_role("textbox", name="Upper limit of labour").fill("500")
    keep_picture(page, "edited")


def test_a_job_is_solved_again_with_its_options_and_labels_and_outlives_the_earlier_one(page, service):
    options = {"method": "large_update", "kernel": "logarithmic", "theta": 0.9}
    first = open_kept(page, service, Problem(**SMALL), options=options, labels={"plan": "spring"}, priority=7)
    page.get_by_role("textbox", name="Upper limit of row 0").fill("1")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict")).to_contain_text("The objective changed by +2.125 from -6.125")
    second = shown_job(page, service)
    assert second["options"] == first["options"] | {"sensitivity": True}
    assert all(second[field] == first[field] for field in ("labels", "priority"))

    service.http.delete(f"/v1/jobs/{first['id']}").raise_for_status()
    page.reload()
    expect(page.locator(".verdict")).to_contain_text("has expired or been deleted")
    expect(page.get_by_role("textbox", name="Upper limit of row 0")).to_have_value("1")


def test_an_unbounded_job_shows_its_ray_and_can_be_given_a_bound(page, service):
    open_kept(page, service, Problem(**UNBOUNDED))
    expect(page.get_by_role("region", name="Ray")).to_contain_text("x[0]")
    page.get_by_role("textbox", name="Upper bound of x[1]").fill("4")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict")).to_contain_text("The objective is -5.")
    expect(page.locator(".verdict")).to_contain_text("That job's status was unbounded.")


def test_edits_outlast_the_pages_of_a_long_table_and_what_moved_is_found(page, service):
    n = 20_000
    open_kept(page, service, Problem(c=np.ones(n), lower=np.zeros(n)))
    for j, bound in ((7, "1"), (19_999, "-3")):
        page.get_by_label("Find in Variables").fill(f"x[{j}]")
        page.get_by_role("textbox", name=f"Lower bound of x[{j}]").fill(bound)
    page.get_by_label("Find in Variables").fill("")
    expect(page.get_by_role("textbox", name="Lower bound of x[7]")).to_have_value("1")
    press(page, "Solve again")
    expect(page.locator(".verdict")).to_contain_text("changed by -2 from 0, and 2 of 20,000 variables moved")
    page.get_by_label("Show in Variables").select_option("Moved, most first")
    expect(lines(page, "Variables").locator("td:first-child")).to_have_text(["x[19999]", "x[7]"])
    expect(page.locator("figure").first).to_be_hidden()
    keep_picture(page, "long")


def test_a_problem_with_large_matrices_is_fetched_only_on_request(page, service):
    open_kept(
        page, service, Problem(c=np.ones(10_001), A=np.ones((100, 10_001)), row_lower=1), options={"max_iterations": 0}
    )
    fetch = page.get_by_role("button", name="Fetch the problem")
    expect(fetch).to_be_visible()
    expect(page.locator(".data input")).to_have_count(0)
    fetch.click()
    expect(page.get_by_role("textbox", name="Lower limit of row 9")).to_have_value("1")


def test_a_tiny_value_is_not_taken_to_be_at_its_bound(page, service):
    open_kept(page, service, Problem(c=[1, 2], A=[[1, 1]], row_lower=[1e-9], lower=0, upper=5e-9))
    expect(cells(page, "Variables", "x[0]")).to_have_text(["1e-9", "", "", "", "no"])
    expect(cells(page, "Variables", "x[1]")).to_have_text(["0", "", "", "", "lower"])


def test_a_slight_move_is_shown_with_the_digits_that_tell_it(page, service):
    open_kept(page, service, Problem(c=[1], A=[[1]], row_lower=[5e8 + 1], upper=5e8), options={"explain": True})
    expect(cells(page, "Suggested fix", "row 0")).to_have_text(["lower limit", "500000001", "500000000", "Hold"])
    press(page, "Apply and solve")
    expect(page.locator(".verdict")).to_contain_text("from 500000001 to 500000000")
