"""The store as a worker uses it."""

import io
import math
import secrets
import time
from collections.abc import Iterable

from redis import exceptions

from kernelqp_worker.store.figures import figures_from
from kernelqp_worker.store.files import Files, Span
from kernelqp_worker.store.layout import FORMAT, PREFIX, key
from kernelqp_worker.store.link import BlockingLink
from kernelqp_worker.store.records import RELEASED, Claim, Outcome, Report, Share, Sweep
from kernelqp_worker.store.server import SECTIONS, Server, server_from

# The scores of turns.lua can tell this many apart.
MOST_MEGABYTES = 9_000_000


class Work:
    """Every method may raise `StoreError`, and is safe to call again. `memory_bytes` is what a job may take here."""

    def __init__(self, url: str, lease_seconds: float, files_url: str | None = None, memory_bytes: int = 1) -> None:
        self._link, self._lease = BlockingLink(url), int(1000 * lease_seconds)
        self._redis, self._run, self._files = self._link.redis, self._link.run, Files(self._link, files_url)
        self._megabytes = min(math.ceil(memory_bytes / 1e6), MOST_MEGABYTES)

    def note_restart(self) -> None:
        """Tell the next sweep that Redis has been away, however short the time was."""
        self._redis.hdel(PREFIX + "sweep", "last")

    def ping(self) -> None:
        self._redis.ping()

    def probe(self) -> Server:
        """Raises unless Redis would take a write, and would keep it."""
        self._run("probe")
        try:
            return server_from(self._redis.info(*SECTIONS))
        except exceptions.NoPermissionError:
            return Server()

    def claim(self, held_batch: str = "", wanted: int = 1) -> Share | None:
        """Lease the next job, and a share of its batch, with the batch's own payload.

        Of the batch that the slot holds already, it gets at most `wanted` items, and not that payload again.
        """
        lease, terms = secrets.token_hex(8), {"held_batch": held_batch, "wanted": wanted, "megabytes": self._megabytes}
        if not (reply := self._run("claim", lease=lease, duration=self._lease, **terms)):
            return None
        owner, name, batch = (text.decode() for text in reply[:3])
        time_limit, (file, offset, batch_bytes), leased, job_format = reply[3:]
        claims = []
        for job, attempt, payload, result_file in leased:
            # Of a payload that is not small it is told the size. Without a file, format 2 stored it.
            if isinstance(size := payload, int):
                payload = Span(file.decode(), offset, size) if file else self._payload(job.decode())
                offset += size
            claims.append(Claim(job.decode(), attempt, payload, result_file.decode()))
        shared: bytes | Span | None = None
        if batch and batch != held_batch:
            shared = Span(file.decode(), 0, batch_bytes) if file else self._payload(batch)
        return Share(lease, owner, name, batch, shared, float(time_limit), int(job_format), claims)

    def _payload(self, name: str) -> bytes:
        """Empty if it has been cancelled since, in which case no outcome is taken for it either."""
        return self._redis.get(key("payload", name)) or b""

    def loaded(self, share: Share) -> Share:
        """With its payloads read from their file. It also fails where the results could not be written."""
        if result_file := max(claim.result_file for claim in share.claims):
            self._files.require_place_for(result_file)
        if isinstance(share.batch_payload, Span):
            share = share._replace(batch_payload=self._files.read(share.batch_payload))
        if not (spans := [claim.payload for claim in share.claims if isinstance(claim.payload, Span)]):
            return share
        data = io.BytesIO(self._files.read(spans[0]._replace(size=sum(span.size for span in spans))))
        pairs = zip(share.claims, spans, strict=True)
        return share._replace(claims=[claim._replace(payload=data.read(span.size)) for claim, span in pairs])

    def filed(self, share: Share, claim: Claim, outcome: Outcome) -> Outcome:
        """Write its result to the claim's file, and name that in its place."""
        fields = dict(outcome)
        result = fields.pop("result")
        file = {"file": claim.result_file, "size": len(result)}
        if not self._run("draft", id=claim.id, lease=share.lease, **file):
            return RELEASED
        self._files.write(claim.result_file, io.BytesIO(result), len(result))
        return fields | file

    def report(self, share: Share, reports: Iterable[Report], seconds: float) -> tuple[list[str], int]:
        """Store rows and outcomes, renew leases, and charge the owner these seconds of the slot's time.

        Returns the jobs that are still under the share's lease, and how many slots to wake for those given back.
        """
        now = time.monotonic()
        ours, wakeups = self._run(
            "report",
            lease=share.lease,
            owner=share.owner,
            reports=[report.fields(now) for report in reports],
            microseconds=round(1e6 * seconds),
            duration=self._lease,
            megabytes=self._megabytes,
        )
        return [name.decode() for name in ours], wakeups

    def sweep(self, worker: str | None = None) -> Sweep:
        """Recover jobs whose lease ran out, delete what has expired, and note that this worker is alive."""
        return Sweep(*self._run("sweep", worker=worker, megabytes=self._megabytes))

    def live_workers(self) -> list[str]:
        return figures_from(self._run("figures")).workers

    def leave(self, worker: str) -> None:
        for slots in (f"slots:{FORMAT}", "slots", "workers"):
            self._redis.zrem(PREFIX + slots, worker)

    def close(self) -> None:
        self._link.close()
