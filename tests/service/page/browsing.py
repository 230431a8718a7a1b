"""What a visitor does on the page. SCREENSHOTS may name a folder to keep pictures in."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

from kernelqp.formats.problem_document import problem_fields
from kernelqp.formats.structured import pack


def open_form(page, service):
    page.goto(service.url)
    wait_for_form(page)


def wait_for_form(page):
    expect(page.locator("#kernel")).to_contain_text("hyperbolic")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def solve_example(page, name, word):
    page.locator("#example").select_option(name)
    expect(page.locator("#problem")).to_have_value(re.compile(word))
    press(page, "Solve")


def open_kept(page, service, problem, **request):
    body = pack({"problem": problem_fields(problem), "keep_problem": True} | request)
    job = service.http.post("/v1/jobs", content=body).raise_for_status().json()
    page.goto(f"{service.url}/#/jobs/{job['id']}")
    return job


def shown_job(page, service):
    return service.http.get(f"/v1/jobs/{page.url.split('/jobs/')[1].split('/')[0]}").json()


def lines(page, table):
    return page.get_by_role("region", name=table, exact=True).locator("tbody tr")


def cells(page, table, name):
    """Those of one row, after its name. A cell that can be edited has no text."""
    row = lines(page, table).filter(has=page.get_by_role("cell", name=name, exact=True))
    return row.locator("td:not(:first-child)")


def sweep(page, **fields):
    form = page.get_by_role("form", name="Sweep")
    for label, text in fields.items():
        form.get_by_label(label, exact=True).fill(text)
    press(page, "Run the sweep")


def column(page, heading):
    return lines(page, "Items").locator(f"[data-heading={heading}]")


def keep_picture(page, name, whole=True):
    if folder := os.environ.get("SCREENSHOTS"):
        page.wait_for_timeout(300)
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=whole)


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    return Path(download.value.path()).read_text("utf-8-sig")
