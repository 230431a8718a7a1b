import pandas as pd
import pytest
import redis

from benchmarks.running import until
from kernelqp import Problem
from tests.support.http import WAIT, ended, refusal
from tests.support.problems import ENDLESS, INFEASIBLE, SMALL, SMALL_X, slow


def items_of(service, batch):
    items, after = [], ""
    while after is not None:
        page = service.http.get(batch["links"]["items"], params={"after": after, "limit": 40}).json()
        items, after = items + page["items"], page["next"]
    return items


def test_a_bad_item_fails_alone(service):
    problems = [SMALL, SMALL | {"c": [1]}, INFEASIBLE, 7, SMALL | {"upper": 10**30}]
    response = service.http.post("/v1/batches", json={"problems": problems}, headers=WAIT)
    batch = response.json()
    assert (response.status_code, batch["state"]) == (200, "completed")
    assert batch["counts"] == {"queued": 0, "running": 0, "completed": 3, "failed": 2, "cancelled": 0}
    good, bad, infeasible, _, huge = items_of(service, batch)
    assert good["result"]["x"] == huge["result"]["x"] == pytest.approx(SMALL_X)
    assert (bad["error"]["errors"][0]["field"], infeasible["result"]["status"]) == ("problems.1.Q", "infeasible")
    assert service.http.get(f"/v1/jobs/{good['job']}/trace").json()["rows"][0]["iteration"] == 0


def test_variations_replace_only_what_they_name(service):
    caps = [1.5 + k / 100 for k in range(120)]
    variations = [{"row_upper": [cap]} for cap in caps] + [{"b": [5]}, {"c": [2, 2], "lower": None}, {}, {"Q": 1}]
    batch = service.http.post("/v1/batches", json={"problem": SMALL, "variations": variations}, headers=WAIT).json()
    *items, bad = items_of(service, batch)
    assert [sum(item["result"]["x"]) for item in items] == pytest.approx([*caps, 5, -2, 2], abs=1e-4)
    assert bad["error"]["errors"][0]["field"] == "variations.123.Q"


@pytest.mark.parametrize("body", [{}, {"problems": []}, {"problem": SMALL}, {"problems": [SMALL], "variations": [{}]}])
def test_a_batch_needs_one_of_its_two_forms(service, body):
    assert "either" in refusal(service.http.post("/v1/batches", json=body), 422)["detail"]


@pytest.mark.parametrize("changes", [{"c": [1, 1]}, {"A": [[1, 2]]}], ids=["as variations", "as a list"])
def test_a_list_warns_of_weights_in_another_order(client, changes):
    first = Problem(**SMALL, variable_names=["a", "b"])
    with pytest.warns(UserWarning, match="relax_weights.bounds"):
        client.submit_batch([first, first.replace(**changes)], relax_weights={"bounds": pd.Series({"b": 1, "a": 2})})


def test_a_batch_is_cancelled_and_deleted_as_one(service):
    batch = service.http.post("/v1/batches", json={"problems": [SMALL] * 5, "options": ENDLESS}).json()
    item = f"/v1/jobs/{batch['id']}-0"
    until(lambda: service.http.get(item).json()["progress"])
    refusal(service.http.delete(item), 409)
    cancelled = service.http.post(batch["links"]["cancel"]).json()
    assert (cancelled["state"], cancelled["counts"]["cancelled"]) == ("cancelled", 5)
    assert service.http.delete(batch["links"]["self"]).status_code == 204
    refusal(service.http.get(item), 404)


def test_a_batch_that_is_deleted_while_its_page_is_read_does_not_seem_to_end_there(service):
    batch = service.http.post("/v1/batches", json={"problems": [SMALL] * 2}, headers=WAIT).json()
    assert service.http.get(batch["links"]["items"], params={"after": 2}).json() == {"items": [], "next": None}
    with redis.Redis.from_url(service.redis_url()) as store:
        # As the route finds it when the deletion falls between its two reads.
        store.rename(f"kqp:job:{batch['id']}-1", "kqp:aside")
        response = service.http.get(batch["links"]["items"], params={"after": 1})
        store.rename("kqp:aside", f"kqp:job:{batch['id']}-1")
    refusal(response, 404)


def test_slow_items_make_way_for_an_urgent_job(service):
    batch = service.http.post("/v1/batches", json={"problems": [SMALL] * 4, "options": slow(0.02)}).json()
    until(lambda: service.http.get(batch["links"]["self"]).json()["state"] == "running")
    urgent = service.http.post("/v1/jobs", json={"problem": SMALL, "priority": 9}, headers=WAIT).json()
    last = ended(service, f"/v1/jobs/{batch['id']}-3")
    assert (urgent["finished_at"] < last["started_at"], last["attempts"], last["status"]) == (True, 1, "optimal")
