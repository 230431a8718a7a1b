"""The web page: progress, sweeps, and searching and deleting jobs."""

import json
import re

import numpy as np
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
    solve_example,
    sweep,
)
from tests.support.problems import ENDLESS, INFEASIBLE, SMALL


def test_an_upload_shows_how_far_it_is_and_can_be_stopped(page, service):
    open_form(page, service)
    padded = (json.dumps(SMALL) + " " * 600_000).encode()
    page.locator("#file").set_input_files({"name": "padded.json", "mimeType": "application/json", "buffer": padded})
    network, conditions = page.context.new_cdp_session(page), {"offline": False, "latency": 0, "downloadThroughput": -1}
    network.send("Network.enable")
    network.send("Network.emulateNetworkConditions", conditions | {"uploadThroughput": 20_000})
    press(page, "Solve")
    expect(page.locator(".progress:visible")).to_have_text(re.compile(r"Uploading: [\d.]+ kB of 60\d kB"))
    expect(page.get_by_role("progressbar")).to_be_in_viewport()
    assert 0 < page.get_by_role("progressbar").evaluate("bar => bar.position") < 1
    keep_picture(page, "uploading")
    press(page, "Stop the upload")
    expect(page.get_by_role("alert")).to_have_text("The upload was stopped.")
    expect(page.get_by_role("progressbar")).to_have_count(0)

    network.send("Network.emulateNetworkConditions", conditions | {"uploadThroughput": -1})
    press(page, "Solve")
    expect(page.locator(".verdict")).to_contain_text("-6.125")


def test_a_long_report_shows_how_many_prices_are_done(page, service):
    rng = np.random.default_rng(0)
    problem = Problem(c=-rng.random(900), A=rng.random((60, 900)), row_upper=1, lower=0)
    job = open_kept(page, service, problem, options={"sensitivity": True})
    expect(page.locator(".progress:visible")).to_contain_text(re.compile(r"Finding prices: \d+ of 960 done"))
    keep_picture(page, "pricing")
    service.http.delete(f"/v1/jobs/{job['id']}")


def test_a_limit_is_swept_as_a_batch_from_the_edited_problem(page, service):
    open_form(page, service)
    solve_example(page, "conflict", "emissions")
    page.get_by_role("textbox", name="Cost of imports").fill("8")
    expect(page.get_by_label("Of", exact=True)).to_have_value("emissions")
    for fields, advice in (
        ({"Of": "emission"}, 'No constraint is called "emission"'),
        ({"Of": "emissions", "From": "4,8"}, "two different numbers"),
        ({"From": "102", "To": "48", "Points": "1"}, "from 2 to 1000"),
    ):
        sweep(page, **fields)
        expect(page.get_by_role("alert")).to_contain_text(advice)
    sweep(page, Points="4")
    expect(page.locator(".verdict")).to_have_text("1 infeasible, 3 optimal")
    expect(column(page, "Value")).to_have_text(["48", "66", "84", "102"])
    expect(column(page, "Objective")).to_have_text(["", "420", "300", "280"])
    expect(page.locator("figcaption")).to_have_text("The optimal objective against the upper limit of emissions")
    keep_picture(page, "sweep")


def test_both_limits_of_an_equality_are_swept_together(page, service):
    open_kept(page, service, Problem(Q=[[2]], A=[[1]], b=[1], row_names=["level"]))
    sweep(page, From="-0.1", To="0.2", Points="4")
    expect(column(page, "Name")).to_have_text([f"value of level = {value}" for value in (-0.1, 0, 0.1, 0.2)])
    expect(column(page, "Objective")).to_have_text(["0.01", "0", "0.01", "0.04"])


def test_a_cost_is_swept_in_a_problem_with_no_constraints(page, service):
    open_kept(page, service, Problem(c=[1], lower=1, upper=2))
    sweep(page, From="-1", To="1", Points="2")
    expect(column(page, "Objective")).to_have_text(["-2", "1"])


def test_jobs_are_found_by_name_status_or_label_and_deleted_after_a_question(page, service, client):
    jobs = [client.submit(SMALL | {"name": f"Harvest {k}"}, labels={"farm": "Elmfield"}) for k in range(3)]
    odd = client.submit(INFEASIBLE | {"name": "Harvest in a drought"})
    odd.result()
    page.goto(service.url)
    page.get_by_role("link", name="Search or delete jobs").click()
    names, search = lines(page, "Jobs").get_by_role("link"), page.get_by_label("Find in Jobs")
    search.fill("harvest")
    expect(names).to_have_text(["Harvest in a drought", "Harvest 2", "Harvest 1", "Harvest 0"])
    keep_picture(page, "jobs")
    search.fill("infeasible")
    expect(names.first).to_have_text("Harvest in a drought")

    search.fill("farm=elm")
    questions = []
    page.once("dialog", lambda dialog: dialog.dismiss())
    press(page, "Delete all that match")
    page.on("dialog", lambda dialog: (questions.append(dialog.message.partition("?")[0]), dialog.accept()))
    press(page, "Delete Harvest 1")
    expect(names).to_have_text(["Harvest 2", "Harvest 0"])
    jobs[2].delete()
    press(page, "Delete all that match")
    expect(names).to_have_count(0)
    assert questions == ['Delete the job "Harvest 1"', "Delete 2 jobs"]
    assert [service.http.get(f"/v1/jobs/{job.id}").status_code for job in (*jobs, odd)] == [404, 404, 404, 200]

    search.fill(odd.id)
    names.click()
    press(page, "Delete")
    expect(page.get_by_role("heading", name="Your jobs")).to_be_visible()
    assert service.http.get(f"/v1/jobs/{odd.id}").status_code == 404


def test_the_search_reaches_past_the_first_page_of_the_list(page, service, client):
    for name in ("The oldest", "The middle", "The newest"):
        client.submit(SMALL | {"name": name})
    short_page = f"{service.url}/v1/jobs?limit=2"
    page.route(re.compile("limit=1000&after=$"), lambda route: route.continue_(url=short_page))
    page.goto(f"{service.url}/#/jobs")
    page.get_by_label("Find in Jobs").fill("the oldest")
    expect(cells(page, "Jobs", "The oldest")).to_have_count(4)


def test_a_running_batch_shows_its_progress_and_can_be_deleted(page, service, client):
    batch = client.submit_batch(SMALL, [{"c": [1]}, {"c0": 2}], **ENDLESS)
    page.goto(f"{service.url}/#/batches/{batch.id}")
    expect(page.locator(".progress:visible")).to_have_text("1 of 2 done")
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(page.get_by_role("heading", name="Your batches")).to_be_visible()
    assert service.http.get(f"/v1/batches/{batch.id}").status_code == 404
