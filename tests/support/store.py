"""The store on a real Redis, driven as the API and a slot drive it, and an audit of its accounts."""

import asyncio
import io
import json
import time
from collections import Counter, defaultdict

from kernelqp.inputs.limits import Limits
from kernelqp_service.intake.submissions import Terms, submission_from
from kernelqp_worker.store.admission import Allowance, Conditions, Policy
from kernelqp_worker.store.files import NAMED
from kernelqp_worker.store.jobs import Jobs
from kernelqp_worker.store.records import Report, failed
from tests.support.problems import SMALL

DONE = failed("internal", "It only had to end.")


def with_jobs(url, action, files_url=None):
    async def run():
        jobs = Jobs(url, files_url)
        try:
            return await action(jobs)
        finally:
            await jobs.close()

    return asyncio.run(run())


def submission(body):
    is_batch = "problems" in body or "variations" in body
    return submission_from(json.dumps(body).encode(), Terms(is_batch, "", Limits(), 60, 1))


def conditions(owner="", *, keep=1000, room=0, has_files=False, file_room=None, **allowance):
    return Conditions(Policy(room, {owner: Allowance(**allowance)}), 10**6, keep, None, has_files, file_room)


def create(server, body=SMALL, owner="", *, times=1, once=None, files_url=None, **limits):
    """The last one's `Creation`."""
    (checked, payloads), terms = submission(body), conditions(owner, has_files=bool(files_url), **limits)

    async def each(jobs):
        if files_url:
            jobs.files.prepare()
        return [await jobs.create(owner, checked, io.BytesIO(b"".join(payloads)), once, terms) for _ in range(times)][
            -1
        ]

    return with_jobs(server.url, each, files_url)


def act_on_all(server, action, which):
    async def total(jobs):
        return sum([count async for count in jobs.act_on_all(action, which)])

    return with_jobs(server.url, total)


def finish(work, share, seconds=0.0, outcome=DONE, rows=()):
    reports = [Report(claim.id, time.monotonic(), rows=list(rows), outcome=outcome) for claim in share.claims]
    return work.report(share, reports, seconds)


def field(server, job, name):
    return (server.client.hget(f"kqp:job:{job}", name) or b"").decode()


def audited(client):
    """The bytes that are charged in all, once the accounts and the named files are seen to agree with the records."""
    expected, named = defaultdict(Counter), set()
    for key in client.keys("kqp:job:*") + client.keys("kqp:batch:*"):
        record, charges = client.hgetall(key), Counter()
        charges[b"bytes"] = sum(int(record[part]) for part in (b"kept", b"reserved", b"row_room"))
        charges[record.get(b"results_in")] += int(record.get(b"result_room", 0))
        charges[record[b"state"]] = key.startswith(b"kqp:job:")
        for name, size in (record[part].split() for part in (b"payload_file", b"result_file") if part in record):
            charges[b"bytes" if name.startswith(b"kqp:") else b"file_bytes"] += int(size)
            named.add(name)
        for account in (b"kqp:account:" + record[b"owner"], b"kqp:totals"):
            expected[account].update(charges)
        if record.get(b"results_in") == b"file_bytes":
            expected[b"kqp:totals"][b"unwritten"] += int(record.get(b"result_room", 0))
    for account in {*expected, *client.keys("kqp:account:*"), b"kqp:totals"}:
        fields = (b"bytes", b"file_bytes", b"unwritten", b"queued", b"running")
        counts = {name: int(client.hget(account, name) or 0) for name in fields}
        assert counts == {name: expected[account][name] for name in counts}
    in_redis = set(client.keys("kqp:file:*")) - set(client.hkeys("kqp:drafts"))
    assert named == in_redis | set(client.zrangebyscore("kqp:files", NAMED, NAMED))
    return expected[b"kqp:totals"][b"bytes"] + expected[b"kqp:totals"][b"file_bytes"]
