"""The API's connections to Redis. No call outlasts its deadline, or stays with a server that has been demoted."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple

from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from kernelqp_worker.store import migration
from kernelqp_worker.store.address import asyncio_options
from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.layout import CHANGES, arguments, script

# A frozen Redis is reported within 5 seconds, of which a request may have spent one before it calls.
PATIENCE_SECONDS = 4.0
# Much data gets more time, at this rate.
SLOWEST_BYTES_A_SECOND = 10_000_000
# Redis has one thread, so more connections would only cost it memory.
CONNECTIONS = 16
# A subscription that has been silent for this long is asked whether it is alive.
QUIET_SECONDS = 5.0


class Change(NamedTuple):
    """A job or batch has ended or been deleted, or else a job has a new state or new rows."""

    id: str
    is_end: bool


def patience(size: int) -> float:
    return PATIENCE_SECONDS + size / SLOWEST_BYTES_A_SECOND


class Link:
    """Every method may raise `StoreError`. A call may be made twice."""

    def __init__(self, url: str) -> None:
        retry = Retry(NoBackoff(), 1, supported_errors=(exceptions.ConnectionError,))
        self._pool = BlockingConnectionPool(CONNECTIONS, timeout=None, retry=retry, **asyncio_options(url))
        self._redis: Any = Redis.from_pool(self._pool)
        self._scripts: dict[str, Any] = {}

    async def call(self, command: Callable[[Any], Awaitable[Any]], size: int = 0) -> Any:
        """`size` is about the bytes that it moves."""
        try:
            async with asyncio.timeout(patience(size)):
                try:
                    return await command(self._redis)
                except exceptions.ReadOnlyError:
                    # The address may lead to the new primary by now, but open connections lead to the old.
                    await self._pool.disconnect()
                    return await command(self._redis)
        except TimeoutError:
            raise exceptions.TimeoutError(f"no answer within {patience(size):.0f} seconds") from None

    async def run(self, name: str, size: int = 0, /, **fields: Any) -> Any:
        """The script of this name."""

        async def once_migrated(_redis: Any) -> Any:
            while True:
                try:
                    return await self._script(name)(args=arguments(**fields))
                except StoreError as error:
                    if not migration.is_needed(error):
                        raise
                migrate = self._script("migrate")
                await migrate(args=migration.next_step(await migrate(args=migration.next_step())))

        return await self.call(once_migrated, size)

    def _script(self, name: str) -> Any:
        if name not in self._scripts:
            self._scripts[name] = self._redis.register_script(script(name))
        return self._scripts[name]

    async def changes(self) -> AsyncIterator[Change | None]:
        """Each change, and None whenever some may have been missed."""
        async with self._redis.pubsub() as subscription:
            await self.call(lambda _redis: subscription.subscribe(CHANGES))
            asked = False
            while True:
                message = await subscription.get_message(timeout=QUIET_SECONDS)
                if message is None and asked:
                    raise exceptions.TimeoutError("the subscription does not answer")
                asked = message is None
                if message is None:
                    await subscription.ping()
                elif message["type"] == "subscribe":
                    yield None
                elif message["type"] == "message":
                    for word in message["data"].decode().split():
                        yield Change(word.removeprefix("+"), not word.startswith("+"))

    async def close(self) -> None:
        with suppress(StoreError):
            await self._redis.aclose()


class BulkLink(Link):
    """For large values, which take turns. Redis keeps a copy for each connection that is moving one, or lately has."""

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._turn, self._timeouts = asyncio.Lock(), 0

    async def call(self, command: Callable[[Any], Awaitable[Any]], size: int = 0) -> Any:
        timeouts_before = self._timeouts
        async with self._turn:
            # Those in line behind a frozen Redis do not each wait out a deadline of their own.
            if self._timeouts > timeouts_before:
                raise exceptions.TimeoutError("no answer to the call before")
            try:
                return await super().call(command, size)
            except exceptions.TimeoutError:
                self._timeouts += 1
                raise
