"""Several names on one service: their shares of it, their keys, an admin's tools, and the proxy before it."""

import re

import pytest

from benchmarks.running import until
from kernelqp import InvalidProblem
from kernelqp_client import Client, NotFound, Unauthorized, Unavailable
from tests.support.http import WAIT, refusal, submit
from tests.support.problems import ENDLESS, SMALL, SMALL_X, slow


def running(client):
    return client.usage()[0].running_jobs


def test_a_job_waits_for_no_more_than_what_is_running(team):
    batch = team.ann.submit_batch(SMALL, [{}] * 500, priority=9, **slow(0.004))
    until(lambda: running(team.ann) == 2)
    job = team.bob.submit(SMALL, priority=0)
    job.result()
    own, batch_items = job.info(), [team.ann.job(f"{batch.id}-{k}").info() for k in range(60)]
    overtaking = [item for item in batch_items if item.started_at and own.created_at < item.started_at < own.started_at]
    assert (len(overtaking) <= 2, batch.info().counts.queued > 440) == (True, True)


def test_a_cap_leaves_the_other_slot_to_others(team):
    first, second = (team.capped.submit(SMALL, **ENDLESS) for _ in range(2))
    until(lambda: first.info().progress)
    assert team.bob.solve(SMALL).status == "optimal"
    (usage,) = team.capped.usage()
    assert (usage.running_jobs, usage.max_running_jobs, usage.queued_jobs) == (1, 1, 1)
    first.cancel()
    until(lambda: second.info().progress)


def test_quick_items_neither_wait_behind_a_slow_one_nor_count_as_running(team):
    # With no variable left after presolve, the slow kernel is never called.
    quick = {"c": [1], "lower": 1, "upper": 1}
    batch = team.ann.submit_batch([SMALL, *[quick] * 40], **ENDLESS)
    counts = []
    until(lambda: counts.append(batch.info().counts) or counts[-1].completed == 40)
    assert (max(each.running for each in counts) <= 2, counts[-1].running) == (True, 1)
    assert team.ann.job(f"{batch.id}-1").info().attempts == 1


def test_a_quota_stops_only_its_own_name_until_it_deletes(teams, team):
    with pytest.raises(InvalidProblem, match=r"more than this team's quota \(quota_bytes\) of 100,000"):
        team.thrifty.submit_batch([SMALL] * 50)
    key = {"Authorization": "Bearer thrifty-key"}
    answers = [teams.http.post("/v1/jobs", json=SMALL, headers=WAIT | key) for _ in range(40)]
    document = refusal(answers[-1], 429)
    assert (document["type"], answers[-1].headers["retry-after"]) == ("urn:kernelqp:over-quota", "2")
    assert re.search(r"[\d,]+ more than is left of this team's quota", document["detail"])
    assert 85_000 < team.thrifty.usage()[0].stored_bytes <= team.thrifty.usage()[0].quota_bytes == 100_000
    with Client(teams.url, "thrifty-key", retries=0) as impatient, pytest.raises(Unavailable, match="quota"):
        impatient.solve(SMALL)
    assert team.bob.solve(SMALL).status == "optimal"
    assert team.thrifty.delete_all(state="completed") == sum(answer.is_success for answer in answers)
    assert team.thrifty.solve(SMALL).status == "optimal"


def test_batches_are_listed_and_work_is_cancelled_and_deleted_by_label(teams, team):
    labels = {"run": "a=b:c *"}
    done = team.ann.submit_batch([SMALL], labels=labels)
    done.results()
    batch, job = (
        team.ann.submit_batch([SMALL] * 3, labels=labels, **ENDLESS),
        team.ann.submit(SMALL, labels=labels, **ENDLESS),
    )
    spared = [team.ann.submit_batch([SMALL], **ENDLESS), team.bob.submit(SMALL, labels=labels, **ENDLESS)]
    assert [found.id for found in team.ann.batches(labels=labels)] == [batch.id, done.id]
    assert [found.id for found in team.ann.batches(state="completed")] == [done.id]
    page = teams.http.get("/v1/batches?limit=2").json()
    assert [found["id"] for found in teams.http.get(f"/v1/batches?after={page['next']}").json()["batches"]] == [done.id]
    with pytest.raises(InvalidProblem, match="label"):
        team.ann.delete_all()
    assert (team.ann.cancel_all(labels=labels), batch.info().state, job.info().state) == (2, "cancelled", "cancelled")
    assert (team.ann.delete_all(labels=labels), team.ann.jobs(), len(team.ann.batches())) == (3, [], 1)
    assert not any(each.info().state.final for each in spared)


def test_only_an_admin_reaches_another_names_work_and_the_log_says_so(teams, team):
    job, batch = team.bob.submit(SMALL), team.bob.submit_batch([SMALL])
    paths = teams.http.get("/openapi.json").json()["paths"]
    routes = [
        (method, path)
        for path in paths
        for method, operation in paths[path].items()
        if "'owner'" in str(operation.get("parameters"))
    ]
    assert len(routes) == 18
    for method, path in routes:
        refusal(teams.http.request(method, path.format(job_id=job.id, batch_id=batch.id), params={"owner": "bob"}), 403)
    with pytest.raises(NotFound):
        team.root.job(job.id).info()
    seen = team.root.job(job.id, owner="bob")
    assert (seen.result().x, list(seen.stream())) == (pytest.approx(SMALL_X), seen.trace())
    assert team.root.batch(batch.id, owner="bob").results()[0].status == "optimal"
    assert teams.http.get(seen.info().links.result, headers={"Authorization": "Bearer root-key"}).is_success
    assert [found.id for found in team.root.jobs(owner="bob")] == [job.id]
    seen.delete()
    lines = until(
        lambda: (logs := [each for each in teams.logs() if each.get("job") == job.id])[-1].get("status") == 204 and logs
    )
    facts = {(entry.get("method"), entry["owner"], entry.get("admin")) for entry in lines}
    assert facts >= {("POST", "bob", None), (None, "bob", None), ("DELETE", "bob", "root")}


def test_the_log_tells_who_deleted_how_many_by_which_filter(teams, team):
    for _ in range(2):
        team.ann.solve(SMALL, labels={"run": 'a "b"\n'})
    headers = {"X-Request-ID": "bulk", "X-Forwarded-For": "203.0.113.7"}
    teams.http.delete("/v1/jobs", params={"state": "completed", "label": 'run=a "b"\n'}, headers=headers)
    (line,) = until(lambda: [entry for entry in teams.logs() if entry.get("request_id") == "bulk"])
    assert (line["owner"], line["client"], line["forwarded_for"]) == ("ann", "127.0.0.1", "203.0.113.7")
    assert (line["filter"], line["count"]) == ({"state": "completed", "labels": ['run=a "b"\n']}, 2)


def test_usage_is_the_callers_own_or_for_an_admin_everyones(team):
    (before,) = team.bob.usage()
    team.bob.solve(SMALL, **slow(0.004))
    (after,) = team.bob.usage()
    assert (after.name, before.stored_bytes, after.stored_bytes > 0) == ("bob", 0, True)
    assert after.solving_seconds - before.solving_seconds > 0.1
    assert team.root.usage(owner="bob") == [after]
    everyone = {usage.name: usage for usage in team.root.usage()}
    assert (list(everyone), everyone["bob"]) == (["ann", "bob", "capped", "root", "thrifty"], after)


def test_keys_change_with_their_file_and_a_broken_file_changes_none(teams, team):
    file = teams.folder / "keys"
    original = file.read_text()
    try:
        file.write_text("\ufeffbob:new-key\r\n")
        with pytest.raises(Unauthorized):
            team.bob.jobs()
        with Client(teams.url, "new-key") as bob:
            job = bob.submit(SMALL)
            file.write_text("only-a-secret")
            assert job.result().status == "optimal"
            file.unlink()
            assert bob.usage()[0].name == "bob"
            file.write_text("")
            with pytest.raises(Unauthorized):
                bob.jobs()
        refusal(teams.http.get("/v1/jobs", headers={"Authorization": ""}), 401)
    finally:
        file.write_text(original)
    assert [found.id for found in team.bob.jobs()] == [job.id]
    assert ("stay as they were" in teams.output(), "secret" in teams.output()) == (True, False)


@pytest.mark.parametrize("kept", ["/team/qp", ""], ids=["passed on", "stripped"])
def test_under_a_prefix_every_link_has_it(teams, team, kept):
    address = submit(teams)
    links = teams.http.get(kept + address.removeprefix("/team/qp")).json()["links"]
    assert all(link.startswith("/team/qp/v1/jobs/") for link in (address, *links.values()))
    assert teams.http.get(f"{kept}/openapi.json").json()["servers"] == [{"url": "/team/qp"}]
    for link in re.findall(r"""["'](/[^"']+\.(?:js|css|json))["']""", teams.http.get(f"{kept}/docs").text):
        assert teams.http.get(kept + link.removeprefix("/team/qp")).is_success
        assert link.startswith("/team/qp/")
    assert all(teams.http.get(kept + path).is_success for path in ("/", "/static/main.js", "/readyz"))
    assert teams.http.get("/team/qp").headers["location"] == "/team/qp/"


def test_only_the_listed_pages_may_call_and_they_see_refusals_too(teams):
    asking = {"Access-Control-Request-Method": "DELETE", "Access-Control-Request-Headers": "authorization,prefer"}
    for origin, allowed in (("https://app.example", "https://app.example"), ("https://other.example", None)):
        preflight = teams.http.options("/v1/jobs", headers=asking | {"Origin": origin, "Authorization": ""})
        refused = teams.http.get("/v1/jobs", headers={"Origin": origin, "Authorization": ""})
        assert (preflight.is_success, refused.headers.get("access-control-allow-origin")) == (bool(allowed), allowed)
    assert "Location" in refused.headers["access-control-expose-headers"]
