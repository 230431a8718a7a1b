"""What each format stored must open, whole, in every later release. The samples are never to be regenerated."""

import json
import shutil
import zlib
from pathlib import Path

import pytest
import redis

from benchmarks.running import Service
from kernelqp_client import Client
from kernelqp_service.hosting.backup import restore
from kernelqp_service.intake.submissions import Terms, submission_from
from kernelqp_service.settings import ServiceSettings
from kernelqp_worker.store.layout import FORMAT
from tests.support.http import ended
from tests.support.problems import SMALL, SMALL_X
from tests.support.store import audited


def is_within(stored, served):
    """A later release may add fields."""
    if isinstance(stored, dict):
        return all(name in served and is_within(value, served[name]) for name, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(served) and all(map(is_within, stored, served))
    return stored == served


@pytest.mark.parametrize(
    ("body", "stored"),
    [
        ({"problem": SMALL}, "b8439c8007f14bdbf7cc9e8fbabcb2e643b0573d24cca705abe7f2d86f94c474"),
        ({"problems": [SMALL]}, "1131f832a442ede853458c15281173422ee02a0489cb71d3f475cc7689c1de76"),
    ],
    ids=["job", "batch"],
)
def test_a_request_that_is_retried_across_an_upgrade_has_the_fingerprint_that_format_1_stored(body, stored):
    terms = Terms("problems" in body, "", ServiceSettings().limits, 3600.0, 1)
    assert submission_from(json.dumps(body).encode(), terms).submission.fingerprint == stored


@pytest.mark.parametrize("source", ["data", "backup"])
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_data_directory_or_a_backup_of_each_format_opens_and_its_queued_jobs_run(version, source, tmp_path):
    sample = Path(__file__).with_name(f"format_{version}")
    if source == "data":
        shutil.copytree(sample / "data", tmp_path / "data")
    else:
        restore(ServiceSettings.load(data_dir=tmp_path / "data"), sample / "backup")
    # A restored job expires later than it would have.
    ignored = {"expires_at"} if source == "backup" else set()
    expected = json.loads(
        (sample / "expected.json").read_text(),
        object_hook=lambda fields: {name: value for name, value in fields.items() if name not in ignored},
    )
    with Service(tmp_path) as service:
        for address, answer in expected["answers"].items():
            assert is_within(answer, service.http.get(address).json()), address
        for address in expected["queued"]:
            assert ended(service, address)["result"]["x"] == pytest.approx(SMALL_X)

        with Client(service.url) as client, redis.Redis.from_url(service.redis_url()) as store:
            batches = {batch.id for batch in client.batches()}
            assert batches == {key.decode().removeprefix("kqp:batch:") for key in store.keys("kqp:batch:*")} != set()
            for batch in batches:
                client.batch(batch).results()
            assert len(client.batches(state="completed")) == len(batches)
            for job, checksum in expected.get("large", {}).items():
                result, problem = client.job(job).result(), client.job(job).problem()
                assert zlib.crc32(result.x.tobytes() + problem.c.tobytes()) == checksum
            oldest = client.jobs(labels={"kept": "yes"})[0]
            assert client.job(oldest.id).result().trace == client.job(oldest.id).trace() != []
            assert client.usage()[0].stored_bytes == audited(store) > 0
            for state in ("completed", "cancelled"):
                client.delete_all(state=state)
            assert (audited(store), store.keys("kqp:job:*"), store.keys("kqp:ended")) == (0, [], [])
