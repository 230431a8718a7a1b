"""The web page: submitting, watching and comparing."""

import json
import re
import time

import numpy as np
from playwright.sync_api import expect

import kernelqp
from kernelqp import Problem
from tests.service.page.browsing import cells, downloaded, keep_picture, lines, open_form, press, wait_for_form
from tests.support.problems import ENDLESS, RUN_AGAIN, SMALL, SMALL_MPS


def test_an_example_is_solved_by_keyboard_with_its_plot_and_downloads(page, service):
    open_form(page, service)
    expect(page.locator(".formula")).to_contain_text("½ x′Qx")
    keep_picture(page, "form")
    for _ in range(30):
        if page.evaluate("document.activeElement.id") != "solve":
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".verdict")).to_contain_text("Solved")
    expect(cells(page, "Variables", "bonds").first).to_contain_text("0.1843396")
    expect(page.locator("#jobs li").first).to_contain_text("optimal")
    result = json.loads(downloaded(page, "Result as JSON"))
    # The report adds a row to the trace for each of the four variables and two constraints.
    steps = result["iterations"] - 6
    expect(page.locator(".verdict")).to_contain_text(f"It took {steps} iterations")
    expect(page.locator("figure").first).to_have_attribute("data-points", str(steps + 1))
    assert downloaded(page, "Trace as CSV").startswith("attempt,iteration")
    keep_picture(page, "job")
    page.reload()
    expect(cells(page, "Shadow prices", "budget = 1")).to_contain_text("-0.00907")


def test_a_refusal_stands_beside_its_field(page, service):
    open_form(page, service)
    page.locator("#kernel").select_option("hyperbolic")
    page.get_by_label("p ≥ 1").fill("0.5")
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("input[name=p] + .refusal")).to_contain_text("p ≥ 1")
    page.locator("input[name=p]").fill("log_n")
    page.locator("#problem").fill('{"c": [1], "P": [[1]]}')
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#problem + .refusal")).to_contain_text("Did you mean 'Q'")
    expect(page.locator("input[name=p] + .refusal")).to_have_count(0)


def test_a_dropped_file_is_solved_with_the_chosen_method(page, service):
    open_form(page, service)
    script = "text => { const d = new DataTransfer(); d.items.add(new File([text], 'a.qps')); return d; }"
    page.dispatch_event("#problem", "drop", {"dataTransfer": page.evaluate_handle(script, SMALL_MPS)})
    page.locator("#method").select_option("large_update")
    page.locator("#kernel").select_option("power")
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#view")).to_contain_text("large_update with the search step · power (p = 1, q = 2)")
    expect(page.locator(".verdict")).to_contain_text("-6.125")


def test_rows_arrive_live_and_the_job_can_be_cancelled(page, service, client):
    job = client.submit(SMALL, **ENDLESS)
    page.goto(f"{service.url}/#/jobs/{job.id}")
    expect(page.locator("figure").first).to_have_attribute("data-points", re.compile(r"\d\d"))
    expect(page.locator(".verdict")).to_contain_text("Solving")
    expect(page.locator(".progress:visible")).to_have_text(re.compile(r"Iteration \d\d+ · .* gap \d\.\de.* · \d+ s"))
    keep_picture(page, "solving")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".verdict")).to_contain_text("cancelled")
    assert job.info().state == "cancelled"


def test_restarts_are_listed_under_the_charts_if_there_are_any(page, service, client):
    job = client.submit(RUN_AGAIN)
    restarts = [f"Step {row.iteration}: {row.restart}" for row in job.result().trace if row.restart]
    page.goto(f"{service.url}/#/jobs/{job.id}")
    page.get_by_text(re.compile(rf"^{len(restarts)} restarts? of the method")).click()
    expect(page.locator(".restarts li:visible")).to_have_text(restarts)
    keep_picture(page, "restarts")
    page.goto(f"{service.url}/#/jobs/{client.submit(SMALL).id}")
    expect(page.locator(".verdict")).to_contain_text("Solved")
    expect(page.locator(".restarts")).to_be_hidden()


def test_a_conflict_shows_at_phone_width_in_the_dark(page, service):
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    open_form(page, service)
    page.locator("#example").select_option("conflict")
    expect(page.locator("#problem")).to_have_value(re.compile("emissions"))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("button", name="Solve").click()
    press(page, "Explain")
    expect(page.get_by_role("region", name="Conflict")).to_contain_text("emissions")
    expect(page.locator("body")).to_have_css("background-color", "rgb(18, 21, 27)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    keep_picture(page, "phone")


def test_kernels_are_compared_with_their_curves(page, service):
    open_form(page, service)
    page.get_by_role("button", name="Compare kernels").click()
    expect(page.get_by_role("cell", name="optimal")).to_have_count(3)
    assert len(set(page.locator(".data td:nth-child(3)").all_inner_texts())) == 3
    expect(page.locator("[data-heading=Objective]")).to_have_text([re.compile(r"^0\.00\d{7}")] * 3)
    expect(page.locator("figure", has_text="The kernel")).to_have_attribute("data-points", "121")
    expect(page.locator("figure").first).to_contain_text("trigonometric")
    keep_picture(page, "compare")


def test_a_kernel_that_raises_is_named_and_hides_no_other(page, service, client):
    answer = service.http.get("/v1/kernels/broken/curve")
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, "kernel")
    ids = [client.submit(SMALL, kernel=kernel).id for kernel in ("broken", "logarithmic")]
    page.goto(f"{service.url}/#/compare/{','.join(ids)}")
    expect(page.get_by_role("alert")).to_contain_text("The broken kernel has no curve: it raised ZeroDivisionError.")
    expect(page.locator(".data td:nth-child(2)")).to_have_text(["failed", "optimal"])
    expect(page.locator("figure", has_text="The kernel")).to_have_attribute("data-points", "121")


def test_a_job_of_another_day_is_listed_with_its_date(page, service, client):
    client.solve(SMALL)
    page.clock.set_fixed_time("2100-01-01")
    page.goto(service.url)
    expect(page.locator("#jobs small").first).to_have_text(re.compile(r"\d+/\d+/\d{4}$"))


def test_a_stream_that_ends_early_is_not_asked_for_again_at_once(page, service, client):
    job, asked = client.submit(SMALL), []
    page.route("**/events", lambda route: (asked.append(time.monotonic()), route.fulfill(body="")))
    page.goto(f"{service.url}/#/jobs/{job.id}")
    while len(asked) < 2:
        page.wait_for_event("requestfinished")
    assert asked[1] - asked[0] > 0.5


def test_a_hundred_thousand_names_can_be_searched_and_stay_text(page, service, client):
    markup, n = "<img src=x onerror=alert(1)>", 100_000
    names = [markup, '=HYPERLINK("x")', *(f"v{j}" for j in range(2, n))]
    job = client.submit(
        Problem(c=np.ones(n), lower=-np.arange(n), variable_names=names, name=markup), labels={markup: markup}
    )
    page.goto(f"{service.url}/#/jobs/{job.id}")
    expect(page.get_by_role("cell", name=markup)).to_have_count(2)
    assert (page.locator("img").count(), lines(page, "Variables").count()) == (0, 25)
    page.get_by_label("Find in Variables").fill("v99999")
    expect(lines(page, "Variables")).to_have_text(["v99999-99999"])
    assert downloaded(page, "Variables as CSV").splitlines()[2] == '"\'=HYPERLINK(""x"")",-1'
    assert "default-src 'none'" in service.http.get("/").headers["content-security-policy"]


def test_the_key_is_asked_for_until_it_is_right(page, guarded):
    page.goto(guarded.url)
    for key in ("wrong", "ann-secret"):
        expect(page.locator("#key-note")).to_have_text("" if key == "wrong" else "That key was not accepted.")
        page.locator("#key").fill(key)
        page.keyboard.press("Enter")
    wait_for_form(page)
    page.get_by_role("button", name="Solve").click()
    expect(page.locator(".verdict")).to_contain_text("Solved")


def test_the_options_of_pasted_json_apply_until_the_form_says_that_it_replaces_them(page, service):
    open_form(page, service)
    options = {"method": "large_update", "kernel": "logarithmic", "max_iterations": 2}
    page.locator("#problem").fill(json.dumps({"problem": SMALL, "options": options, "keep_problem": False}))
    expect(page.locator("#options-note")).to_contain_text("own options apply: method = large_update, kernel = log")
    press(page, "Solve")
    expect(page.locator(".verdict")).to_contain_text("the iteration limit was reached")
    expect(page.locator("#view")).to_contain_text("large_update with the search step · logarithmic")
    expect(page.locator("#view")).to_contain_text("was not kept")

    page.get_by_role("link", name="New problem").click()
    page.get_by_text("More options").click()
    page.get_by_label("max_iterations").fill("90")
    expect(page.locator(".notice")).to_have_text("The problem has max_iterations = 2. The form replaces that with 90.")
    keep_picture(page, "options")
    press(page, "Solve")
    expect(page.locator(".verdict")).to_contain_text("Solved")


def test_a_binary_file_goes_up_as_it_is(page, service, tmp_path):
    kernelqp.write(Problem(**SMALL), file := tmp_path / "small.msgpack.gz")
    open_form(page, service)
    page.locator("#file").set_input_files(file)
    press(page, "Solve")
    expect(page.locator(".verdict")).to_contain_text("-6.125")


def test_a_batch_is_listed_and_plots_the_objective_of_its_items(page, service, client):
    caps = [{"row_upper": [cap / 100], "name": f"cap {cap}"} for cap in range(-1, 201)]
    batch = client.submit_batch(SMALL, [*caps, {"c": [1]}], labels={"sweep": "cap"})
    page.goto(service.url)
    page.get_by_role("link", name="203 items · sweep=cap").click()
    expect(page.locator(".verdict")).to_have_text("1 infeasible, 201 optimal, 1 failed")
    page.locator(".u-over").hover(position={"x": page.locator(".u-over").bounding_box()["width"] / 2, "y": 50})
    expect(page.locator(".u-value")).to_have_text(["101", "-4"])
    keep_picture(page, "batch")
    page.get_by_label("Show in Items").select_option("Not optimal")
    expect(page.locator(".data tbody a")).to_have_text(["cap -1", "item 202"])
    page.get_by_role("link", name="cap -1").click()
    expect(page.locator("#view")).to_contain_text("The problems of a batch are not kept")
    expect(page.get_by_role("link", name="its batch")).to_have_attribute("href", f"#/batches/{batch.id}")


def test_a_running_batch_can_be_cancelled(page, service, client):
    batch = client.submit_batch(SMALL, [{"c0": 1}, {"c0": 2}], **ENDLESS)
    page.goto(f"{service.url}/#/batches/{batch.id}")
    expect(page.locator(".verdict")).to_contain_text("running")
    press(page, "Cancel")
    expect(page.locator(".verdict")).to_have_text("2 cancelled")
    expect(cells(page, "Items", "item 1")).to_have_text(["1", "cancelled", "", ""])
