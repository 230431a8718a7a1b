"""Connections to Redis. No call outlasts its deadline, or stays with a server that has been demoted."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import redis
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from kernelqp_worker.store import migration
from kernelqp_worker.store.address import asyncio_options, blocking_options
from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.layout import CHANGES, arguments, script

# A frozen Redis is reported within 5 seconds, of which a request may have spent one before it calls.
PATIENCE_SECONDS = 4.0
# A script on a whole batch gets this much more for each item.
ITEM_SECONDS = 5e-5
# Redis has one thread, so more connections would only cost it memory.
CONNECTIONS = 16
# A subscription that has been silent for this long is sent an empty message. A ping would also be answered by a server
# that has been demoted.
QUIET_SECONDS = 2.0


class Change(NamedTuple):
    """A job or batch has ended or been deleted, or else a job has a new state or new rows."""

    id: str
    is_end: bool


def _scripts_on(client: Any) -> Callable[[str], Any]:
    return cache(lambda name: client.register_script(script(name)))


class Link:
    """For the API's event loop. Every method may raise `StoreError`. A call may be made twice."""

    def __init__(self, url: str) -> None:
        retry = Retry(NoBackoff(), 1, supported_errors=(exceptions.ConnectionError,))
        self._pool = BlockingConnectionPool(CONNECTIONS, timeout=None, retry=retry, **asyncio_options(url))
        self._redis: Any = Redis.from_pool(self._pool)
        self._script = _scripts_on(self._redis)

    async def call(self, command: Callable[[Any], Awaitable[Any]], items: int = 0) -> Any:
        patience = PATIENCE_SECONDS + ITEM_SECONDS * items
        try:
            async with asyncio.timeout(patience):
                try:
                    return await command(self._redis)
                except exceptions.ReadOnlyError:
                    # The address may lead to the new primary by now, but open connections lead to the old.
                    await self._pool.disconnect()
                    return await command(self._redis)
        except TimeoutError:
            raise exceptions.TimeoutError(f"no answer within {patience:.0f} seconds") from None

    async def run(self, name: str, items: int = 0, /, **fields: Any) -> Any:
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

        return await self.call(once_migrated, items)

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
                    await self.call(lambda redis: redis.publish(CHANGES, ""))
                elif message["type"] == "subscribe":
                    yield None
                elif message["type"] == "message":
                    for word in message["data"].decode().split():
                        yield Change(word.removeprefix("+"), not word.startswith("+"))

    async def close(self) -> None:
        with suppress(StoreError):
            await self._redis.aclose()


class BlockingLink:
    """For threads. Every method may raise `StoreError`. A call may be made twice."""

    def __init__(self, url: str) -> None:
        self.redis: Any = redis.Redis.from_pool(redis.ConnectionPool(**blocking_options(url)))
        self._script = _scripts_on(self.redis)

    def run(self, name: str, /, **fields: Any) -> Any:
        """The script of this name."""
        while True:
            try:
                return self._script(name)(args=arguments(**fields))
            except StoreError as error:
                if not migration.is_needed(error):
                    raise
            migrate = self._script("migrate")
            migrate(args=migration.next_step(migrate(args=migration.next_step())))

    def close(self) -> None:
        self.redis.close()
