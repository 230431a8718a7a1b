"""The web page: equations, numbers without their noise, and a phone's width."""

import numpy as np
import pytest
from playwright.sync_api import expect

from kernelqp import Problem
from tests.service.page.browsing import cells, keep_picture, lines, open_kept, press
from tests.support.problems import INFEASIBLE

# The solution is (0.1, 0) and the objective 0, each but for rounding.
NOISY = {"Q": [[2, 0.6], [0.6, 1.4]], "c": [-0.2, -0.06], "c0": 0.01, "A": [[3, 1], [0, 1]], "row_upper": [0.7, 1]}


def values(page, table):
    return lines(page, table).locator("[data-heading=Value]")


def test_every_kind_of_constraint_is_written_as_an_equation(page, service):
    A = np.zeros((5, 30))
    A[0, :3], A[1, :2], A[2, 2], A[4] = (-1, 2.5, -3), (1, -1), 1e-9, 1
    limits = {"row_lower": [-4, 0, None, -1, 1], "row_upper": [7, 0, None, None, None]}
    names = ["<b>a</b>", "b", *(f"v{j}" for j in range(2, 30))]
    open_kept(page, service, Problem(c=np.ones(30), A=A, lower=0, variable_names=names, **limits))
    equations = lines(page, "Constraints").locator(".equation")
    long_sum = "<b>a</b> + b + v2 + v3 + v4 + v5 + 24 more terms ≥ 1"
    expect(equations).to_have_text(
        ["-4 ≤ −<b>a</b> + 2.5 b − 3 v2 ≤ 7", "<b>a</b> − b = 0", "1e-9 v2", "0 ≥ -1", long_sum]
    )
    press(page, "24 more terms")
    page.keyboard.press("Enter")
    expect(equations.last).to_contain_text("v28 + v29 ≥ 1")


def test_a_conflict_without_its_problem_names_its_constraints(page, service, client):
    page.goto(f"{service.url}/#/jobs/{client.submit(INFEASIBLE, explain=True).id}")
    expect(lines(page, "Conflict").locator(".equation")).to_have_text(["need ≥ 3", "a ≤ 1", "b ≤ 1"])


@pytest.mark.parametrize("is_kept", [True, False])
def test_rounding_noise_is_shown_as_zero(page, service, is_kept):
    job = open_kept(page, service, Problem(**NOISY), keep_problem=is_kept)

    # Which entries come out as noise depends on the processor, so the noise is put there.
    def add_noise(route):
        result = route.fetch().json()
        noise = {"x": [0.1, 4e-17], "row_values": [0.3, 4e-17], "y": [-2e-17, 0], "objective": -2e-18}
        route.fulfill(json=result | noise | {"residuals": {"primal": 0, "dual": 6e-17, "gap": 6e-18}})

    page.route(f"**/{job['id']}/result", add_noise)
    page.reload()
    expect(values(page, "Variables")).to_have_text(["0.1", "0"])
    expect(values(page, "Constraints")).to_have_text(["0.3", "0"])
    expect(cells(page, "Dual values", "row 0").first).to_have_text("0")
    expect(page.locator(".verdict")).to_contain_text("The objective is 0.")


def test_small_units_are_not_noise_and_a_slack_has_only_its_true_digits(page, service):
    A, fixed = [[1e-12, 0], [0, 1]], [3, 1e9 + 0.1]
    open_kept(page, service, Problem(c=[1e-15, 0], A=A, row_lower=[1e-12, 1e9], lower=fixed, upper=fixed))
    expect(values(page, "Constraints").first).to_have_text("3e-12")
    expect(lines(page, "Constraints").locator("[data-heading=Slack]")).to_have_text(["2e-12", "0.1"])


def test_on_a_phone_nothing_scrolls_sideways_and_the_prices_are_one_press_away(page, service):
    page.set_viewport_size({"width": 360, "height": 700})
    names = [f"the_output_of_the_power_plant_number_{j}" for j in range(40)]
    problem = Problem(c=np.arange(1, 41) / 7, A=np.ones((1, 40)), b=[10 / 3], lower=0, upper=1, variable_names=names)
    open_kept(page, service, problem, options={"sensitivity": True})
    first_price = lines(page, "Shadow prices").first
    expect(first_price).to_contain_text("0.57142857 per unit, from 3 to 4")
    expect(first_price).not_to_be_in_viewport()
    page.mouse.wheel(0, 1000)
    expect(page.get_by_role("heading", level=1)).not_to_be_in_viewport()
    expect(page.get_by_role("button", name="Prices", exact=True)).to_be_in_viewport()
    press(page, "Prices")
    expect(first_price).to_be_in_viewport(ratio=1)
    overflow = "nodes => nodes.map((node) => node.scrollWidth - node.clientWidth)"
    assert set(page.locator("html, .scrolling").evaluate_all(overflow)) == {0}
    keep_picture(page, "phone-prices", whole=False)
