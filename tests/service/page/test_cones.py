"""The web page: quadratic constraints and cones."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from kernelqp import Problem
from tests.service.page.browsing import (
    cells,
    column,
    keep_picture,
    lines,
    open_form,
    open_kept,
    press,
    shown_job,
    solve_example,
    sweep,
)
from tests.support.conic_inputs import DISC_AS_CONE
from tests.support.files import NORM_CBF

# A point within 5 of (0, 1), on a line that is 7 from there.
FAR = Problem(
    c=[0, 0, 1],
    A=[[1, 0, 0]],
    row_lower=[7],
    lower=[None, None, 0],
    upper=[None, None, 0],
    cone_matrix=[[0, 0, 2], [1, 0, 0], [0, 1, 0]],
    cone_offset=[5, 0, -1],
    cone_sizes=[3],
    variable_names=["east", "north", "extra"],
    row_names=["shore"],
    cone_names=["<b>reach"],
)


def test_the_example_with_a_limit_on_risk_is_written_out_solved_and_swept(page, service):
    open_form(page, service)
    solve_example(page, "risk", "variance")
    expect(page.locator(".verdict")).to_contain_text("Solved")
    equation = cells(page, "Constraints", "variance").first
    expect(equation).to_contain_text("0.004 bonds² + 0.004 bonds·property + 0.002 bonds·stocks + 0.03 property²")
    press(page, "3 more terms")
    expect(equation).to_contain_text("− 0.008 stocks·gold + 0.05 gold² ≤ 0.01")
    expect(cells(page, "Constraints", "variance").nth(1)).to_have_text("0.01")
    expect(cells(page, "Dual values", "variance").last).to_have_text("constraint")
    expect(page.get_by_role("button", name="Find the prices")).to_have_count(0)
    assert shown_job(page, service)["options"].keys().isdisjoint({"vertex", "sensitivity"})
    keep_picture(page, "risk")

    expect(page.get_by_label("Of", exact=True)).to_have_value("variance")
    sweep(page, From="0.001", To="0.021", Points="3")
    expect(page.locator(".verdict")).to_have_text("1 infeasible, 2 optimal")


def test_a_cone_is_explained_held_and_moved(page, service):
    open_kept(page, service, FAR, options={"explain": True, "relax_weights": {"rows": 2}})
    written = "‖(east, north − 1)‖ ≤ 2 extra + 5"
    expect(lines(page, "Conflict").locator(".equation")).to_have_text(["east ≥ 7", written, "extra ≤ 0"])
    page.get_by_text("The proof that it is infeasible").click()
    expect(cells(page, "Certificate", "<b>reach").first).to_have_text("limit of the cone")
    expect(cells(page, "Suggested fix", "<b>reach")).to_contain_text(["limit of the cone", "5", "7", "Hold"])
    keep_picture(page, "cone_conflict")
    page.get_by_role("button", name="Hold <b>reach").click()
    expect(cells(page, "Suggested fix", "shore").first).to_have_text("lower limit")
    page.go_back()
    expect(cells(page, "Suggested fix", "<b>reach").first).to_be_visible()
    press(page, "Apply and solve")
    expect(page.locator(".verdict")).to_contain_text("Solved")
    expect(page.locator(".verdict")).to_contain_text("the limit of <b>reach from 5 to 7")


def test_a_cones_limit_is_edited_and_swept(page, service):
    open_kept(page, service, Problem(**DISC_AS_CONE))
    page.get_by_role("textbox", name="Limit of disc").fill("3")
    page.keyboard.press("Enter")
    expect(cells(page, "Cones", "disc")).to_have_text(["‖(x[0], x[1])‖ ≤ 3", "3", "", "0"])
    expect(cells(page, "Dual values", "disc")).to_have_text(["-1.4142136", "cone"])
    keep_picture(page, "cone")
    sweep(page, From=str(2**0.5), To=str(8**0.5), Points="2")
    expect(column(page, "Objective")).to_have_text(["-2", "-4"])


def test_a_file_that_turns_out_to_have_a_quadratic_constraint_gets_no_vertex(page, service):
    open_form(page, service)
    page.locator("#problem").fill("max\n x + y\nst\n disc: [ x^2 + y^2 ] <= 2\nend")
    press(page, "Solve")
    expect(page.locator(".verdict")).to_contain_text("The objective is 2.")
    assert "vertex" not in shown_job(page, service)["options"]


def test_kernels_are_compared_on_a_long_cone_under_the_default_method(page, service):
    open_form(page, service)
    ball = {"c": [1] * 9, "cone_matrix": np.eye(10, 9, -1).tolist(), "cone_offset": [1] + [0] * 9, "cone_sizes": [10]}
    page.locator("#problem").fill(json.dumps(ball))
    press(page, "Compare kernels")
    expect(page.locator("[data-heading=Status]")).to_have_text(["optimal"] * 3)
    page.locator("[data-heading=Kernel] a").first.click()
    press(page, "3 more rows")
    expect(cells(page, "Cones", "cone 0").first).to_contain_text("x[7], x[8])‖ ≤ 1")


def test_a_chosen_cbf_file_is_solved(page, service):
    open_form(page, service)
    page.locator("#file").set_input_files({"name": "norm.cbf", "mimeType": "text/plain", "buffer": NORM_CBF.encode()})
    page.get_by_role("button", name="Solve").click()
    expect(page.locator(".verdict")).to_contain_text("Solved")
    result = service.http.get(f"/v1/jobs/{shown_job(page, service)['id']}/result").json()
    assert result["objective"] == pytest.approx(5)
