"""The store as a worker uses it."""

import secrets
import time
from collections.abc import Iterable
from typing import Any

from redis import ConnectionPool, Redis, exceptions

from kernelqp_worker.store import migration
from kernelqp_worker.store.address import blocking_options
from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.figures import figures_from
from kernelqp_worker.store.layout import FORMAT, LARGE_PAYLOAD, PREFIX, arguments, key, script
from kernelqp_worker.store.records import Claim, Report, Share, Sweep
from kernelqp_worker.store.server import Server, server_from


class Work:
    """Every method may raise `StoreError`, and is safe to call again."""

    def __init__(self, url: str, lease_seconds: float) -> None:
        self._redis: Any = Redis.from_pool(ConnectionPool(**blocking_options(url)))
        names = ("claim", "report", "sweep", "probe", "figures", "migrate")
        self._scripts = {name: self._redis.register_script(script(name)) for name in names}
        self._lease = int(1000 * lease_seconds)

    def _run(self, name: str, **fields: Any) -> Any:
        while True:
            try:
                return self._scripts[name](args=arguments(**fields))
            except StoreError as error:
                if not migration.is_needed(error):
                    raise
            migrate = self._scripts["migrate"]
            migrate(args=migration.next_step(migrate(args=migration.next_step())))

    def note_restart(self) -> None:
        """Tell the next sweep that Redis has been away, however short the time was."""
        self._redis.hdel(PREFIX + "sweep", "last")

    def ping(self) -> None:
        self._redis.ping()

    def probe(self) -> Server:
        """Raises unless Redis would take a write, and would keep it."""
        self._run("probe")
        try:
            return server_from(self._redis.info("memory"))
        except exceptions.NoPermissionError:
            return Server()

    def claim(self, held_batch: str = "", wanted: int = 1) -> Share | None:
        """Lease the next job, and a share of its batch, with the batch's own payload.

        Of the batch that the slot holds already, it gets at most `wanted` items, and not that payload again.
        """
        lease = secrets.token_hex(8)
        reply = self._run(
            "claim", lease=lease, duration=self._lease, large=LARGE_PAYLOAD, held_batch=held_batch, wanted=wanted
        )
        if not reply:
            return None
        owner, name, batch = (text.decode() for text in reply[:3])
        time_limit, version, leased = reply[3:]
        claims = [
            Claim(job.decode(), attempt, payload or self._payload(job.decode())) for job, attempt, payload in leased
        ]
        shared = self._payload(batch) if batch and batch != held_batch else None
        return Share(lease, owner, name, batch, shared, float(time_limit), int(version) <= FORMAT, claims)

    def _payload(self, name: str) -> bytes:
        """Empty if it has been cancelled since, in which case no outcome is taken for it either."""
        return self._redis.get(key("payload", name)) or b""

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
        )
        return [name.decode() for name in ours], wakeups

    def sweep(self, worker: str | None = None) -> Sweep:
        """Recover jobs whose lease ran out, delete what has expired, and note that this worker is alive."""
        return Sweep(*self._run("sweep", worker=worker))

    def live_workers(self) -> list[str]:
        return figures_from(self._run("figures")).workers

    def leave(self, worker: str) -> None:
        self._redis.zrem(PREFIX + "workers", worker)

    def close(self) -> None:
        self._redis.close()
