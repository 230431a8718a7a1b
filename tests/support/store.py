"""The store on a real Redis, driven as the API and a slot drive it, and an audit of its accounts."""

import asyncio
import json
import time
from collections import Counter, defaultdict

from kernelqp.inputs.limits import Limits
from kernelqp_service.intake.submissions import Terms, submission_from
from kernelqp_worker.store.admission import Allowance, Conditions, Policy
from kernelqp_worker.store.jobs import Jobs
from kernelqp_worker.store.records import Report, failed
from tests.support.problems import SMALL

DONE = failed("internal", "It only had to end.")


def with_jobs(url, action):
    async def run():
        jobs = Jobs(url)
        try:
            return await action(jobs)
        finally:
            await jobs.close()

    return asyncio.run(run())


def submission(body):
    is_batch = "problems" in body or "variations" in body
    return submission_from(json.dumps(body).encode(), Terms(is_batch, "", Limits(), 60, 1))


def conditions(owner="", *, keep=1000, room=0, **allowance):
    return Conditions(Policy(room, {owner: Allowance(**allowance)}), 10**6, keep)


def create(server, body=SMALL, owner="", *, times=1, once=None, **limits):
    """The last one's `Creation`."""
    checked = submission(body)

    async def each(jobs):
        return [await jobs.create(owner, checked, once, conditions(owner, **limits)) for _ in range(times)][-1]

    return with_jobs(server.url, each)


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
    """The bytes that are charged in all, once each account is seen to be the sum of its records."""
    expected = defaultdict(Counter)
    for key in client.keys("kqp:job:*") + client.keys("kqp:batch:*"):
        record = client.hgetall(key)
        for account in (b"kqp:account:" + record[b"owner"], b"kqp:totals"):
            expected[account][b"bytes"] += sum(int(record[part]) for part in (b"kept", b"reserved", b"row_room"))
            expected[account][record[b"state"]] += key.startswith(b"kqp:job:")
    for account in {*expected, *client.keys("kqp:account:*"), b"kqp:totals"}:
        counts = {name: int(client.hget(account, name) or 0) for name in (b"bytes", b"queued", b"running")}
        assert counts == {name: expected[account][name] for name in counts}
    return expected[b"kqp:totals"][b"bytes"]
