"""The store as a worker uses it."""

import secrets
from collections.abc import Iterable
from typing import cast

from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from kernelqp_worker.store.layout import CONNECTION, FORMAT, LARGE_PAYLOAD, PREFIX, arguments, key, script
from kernelqp_worker.store.records import Claim, Report, Sweep, sweep_from


class Work:
    """Every method may raise `StoreError`, and is safe to call again."""

    def __init__(self, url: str, lease_seconds: float) -> None:
        self._redis = Redis.from_url(url, retry=Retry(NoBackoff(), 1), **CONNECTION)
        self._claim, self._report, self._sweep = (
            self._redis.register_script(script(name)) for name in ("claim", "report", "sweep")
        )
        self._lease = int(1000 * lease_seconds)

    def ping(self) -> None:
        self._redis.ping()

    def claim(self, held_batch: str = "") -> tuple[list[Claim], bytes | None]:
        """Lease the most urgent job, and a share of its batch. The batch's own payload comes too, unless it is held."""
        lease = secrets.token_hex(8)
        batch, jobs = self._claim(args=arguments(lease=lease, duration=self._lease, large=LARGE_PAYLOAD))
        claims = [
            Claim(
                name.decode(),
                lease,
                attempt,
                batch.decode(),
                float(limit),
                payload or self._payload(name),
                int(version) <= FORMAT,
            )
            for name, attempt, limit, payload, version in jobs
        ]
        return claims, self._payload(batch) if batch and batch.decode() != held_batch else None

    def _payload(self, name: bytes) -> bytes:
        """Empty if it has been cancelled since, in which case no outcome is taken for it either."""
        return cast(bytes, self._redis.get(key("payload", name.decode())) or b"")

    def report(self, reports: Iterable[Report]) -> list[str]:
        """Store rows and outcomes, and renew leases. Returns the jobs that are still running under theirs."""
        ours = self._report(args=arguments(reports=[vars(report) for report in reports], duration=self._lease))
        return [name.decode() for name in ours]

    def sweep(self, worker: str = "") -> Sweep:
        """Recover jobs whose lease ran out, delete what has expired, and note that this worker is alive."""
        return sweep_from(self._sweep(args=arguments(worker=worker)))

    def live_workers(self) -> list[str]:
        seconds, _ = self._redis.time()
        return [
            name.decode()
            for name in cast(list[bytes], self._redis.zrangebyscore(PREFIX + "workers", 1000 * seconds, "+inf"))
        ]

    def leave(self, worker: str) -> None:
        self._redis.zrem(PREFIX + "workers", worker)

    def close(self) -> None:
        self._redis.close()
