"""The store as the API uses it."""

import asyncio
import io
import secrets
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from typing import IO, Any, Literal, NamedTuple, TypeAlias

from redis.exceptions import NoPermissionError, ResponseError

from kernelqp_worker.store.admission import Conditions, Creation, Policy, Submission
from kernelqp_worker.store.faults import FilesDown, StoreError
from kernelqp_worker.store.figures import Account, Figures, account_from, figures_from
from kernelqp_worker.store.files import Files, Span
from kernelqp_worker.store.layout import FORMAT, LARGE_BYTES, digest, facets, item_id, key
from kernelqp_worker.store.link import BlockingLink, Change, Link
from kernelqp_worker.store.records import Item, Part, Record, StoredResult, paired
from kernelqp_worker.store.server import SECTIONS, Server, server_from
from kernelqp_worker.store.sizes import FIXED_RESULT_BYTES

Kind: TypeAlias = Literal["job", "batch"]
Action: TypeAlias = Literal["cancel", "remove"]
# A submission's room is held for this long while its file is written, and a second more for each so many bytes.
UPLOAD_SECONDS, SLOWEST_BYTES_A_SECOND = 15, 1_000_000
# About as many as make a large value.
EVENTS_AT_ONCE = 2000


class Selection(NamedTuple):
    """An owner's jobs or batches that are in this state, if one is given, and have all these labels."""

    kind: Kind
    owner: str
    state: str | None
    labels: list[tuple[str, str]]

    def fields(self) -> dict[str, Any]:
        return {"kind": self.kind, "owner": digest(self.owner), "facets": [*facets(self.labels), self.state or "all"]}


def _record(name: str, fields: dict[bytes, bytes]) -> Record:
    record = Record(name, fields)
    if record.number("format") > FORMAT:
        raise StoreError("OUTDATED a newer release stored this record")
    return record


def _creation(reply: list[Any]) -> Creation:
    parts: list[Any] = [part.decode() if isinstance(part, bytes) else part for part in reply]
    return Creation(*parts)


def _sender(owner: str, once: str | None, conditions: Conditions) -> dict[str, Any]:
    return {"owner": digest(owner), "once": digest(once) if once else None} | conditions.fields()


class Jobs:
    """Every method may raise `StoreError`. Files are moved by threads, and it is for the caller to bound how many."""

    def __init__(self, url: str, files_url: str | None = None) -> None:
        self._link, self._blocking = Link(url), BlockingLink(url)
        self.files = Files(self._blocking, files_url)

    async def precheck(self, owner: str, least_bytes: int, once: str | None, conditions: Conditions) -> Creation | None:
        """The refusal of any submission whose large values take this much, if there is one."""
        reply = await self._link.run("precheck", least=least_bytes, **_sender(owner, once, conditions))
        return _creation(reply) if reply else None

    async def create(
        self, owner: str, submission: Submission, payloads: IO[bytes], once: str | None, conditions: Conditions
    ) -> Creation:
        fields = submission._asdict() | {"labels": facets(submission.labels.items())} | _sender(owner, once, conditions)
        fields |= {"id": secrets.token_hex(12), "small_result_bytes": FIXED_RESULT_BYTES}
        create = partial(self._link.run, "create", len(submission.payload_bytes), **fields)
        payloads.seek(0)
        if not submission.is_large:
            return _creation(await create(payloads=list(map(payloads.read, submission.payload_bytes))))
        size = sum(submission.payload_bytes)
        held = _creation(await create(upload=int(1000 * (UPLOAD_SECONDS + size / SLOWEST_BYTES_A_SECOND))))
        if held.verdict != "upload":
            return held
        try:
            await asyncio.to_thread(self.files.write, held.id, payloads, size)
        except FilesDown:
            with suppress(StoreError):
                await create(failed=True)
            raise
        if (creation := _creation(await create(written=True))).verdict == "lapsed":
            raise FilesDown(f"writing {size:,} bytes took too long")
        return creation

    async def record(self, kind: Kind, owner: str, name: str) -> Record | None:
        """None if there is none, or it is another owner's."""
        fields = await self._link.call(lambda redis: redis.hgetall(key(kind, name)))
        return _record(name, fields) if fields.get(b"owner") == digest(owner).encode() else None

    async def made_by(self, owner: str, once: str, fingerprint: str) -> str | None:
        """The id of what this idempotency key made, if it came with this fingerprint."""
        earlier = await self._link.call(lambda redis: redis.get(key("once", f"{digest(owner)}:{digest(once)}")))
        its_fingerprint, _, name = (earlier or b"").decode().partition(" ")
        return name if its_fingerprint == fingerprint else None

    async def copy(self, job: Record, part: Part, target: IO[bytes]) -> int:
        """Write the job's payload or result there, and return its size. That is 0 if it has none, or has just gone."""
        name, span = key(part, job.id), job.file(part)
        if not span and job.number("kept") <= LARGE_BYTES:
            return target.write(await self._link.call(lambda redis: redis.get(name)) or b"")
        span = span or Span(name, 0, await self._link.call(lambda redis: redis.strlen(name)))
        await asyncio.to_thread(target.writelines, self.files.pieces(span))
        return span.size

    async def result(self, job: Record, *, trace: bool) -> StoredResult | None:
        if job.text("state") != "completed":
            return None
        start = job.number("trace_start") if trace else None
        data, events = await (self._large_result(job, start) if job.is_large else self._small_result(job.id, start))
        # An attempt has events of its own, so without any the job has just been deleted.
        return StoredResult(data, events, bool(job.raw("trace_cut"))) if data and (events or not trace) else None

    async def _small_result(self, job: str, trace_start: int | None) -> tuple[bytes | None, list[bytes]]:
        async def read(redis: Any) -> Any:
            pipeline = redis.pipeline(transaction=False).get(key("result", job))
            if trace_start is not None:
                pipeline.lrange(key("events", job), trace_start, -1)
            return await pipeline.execute()

        data, *events = await self._link.call(read)
        return data, events[0] if events else []

    async def _large_result(self, job: Record, start: int | None) -> tuple[bytes | None, list[bytes]]:
        data, events = io.BytesIO(), list[bytes]()
        while start is not None and (more := await self.events(job.id, start + len(events), EVENTS_AT_ONCE)):
            events += more
        await self.copy(job, "result", data)
        return data.getvalue(), events

    async def events(self, job: str, first: int, count: int) -> list[bytes]:
        return list(await self._link.call(lambda redis: redis.lrange(key("events", job), first, first + count - 1)))

    async def page(self, which: Selection, before: int | None, count: int) -> tuple[list[Record], int | None]:
        """Newest first, and the number that the next page starts before."""
        found, last = await self._link.run("list", **which.fields(), before=before, count=count)
        return [_record(name.decode(), paired(fields)) for name, fields in found], last or None

    async def items(self, batch: Record, first: int, count: int, *, traces: bool) -> list[Item]:
        """Large results make the page shorter."""
        count = min(count, batch.number("size") - first)
        found = await self._link.run("items", id=batch.id, first=first, count=count, traces=traces)
        items = []
        for index, (state, error, data, events, cut, large) in enumerate(found, start=first):
            result = StoredResult(data, events, bool(cut)) if data else None
            if large:
                result = await self.result(_record(item_id(batch.id, index), paired(large)), trace=traces)
            items.append(Item(state.decode(), error or None, result))
        return items

    async def act(self, action: Action, kind: Kind, record: Record) -> None:
        await self._link.run("act", record.number("size"), action=action, kind=kind, id=record.id)

    async def act_on_all(self, action: Action, which: Selection) -> AsyncIterator[int]:
        """How many it changed, step by step. What is submitted meanwhile is left alone."""
        before = None
        while before != 0:
            count, before = await self._link.run("act_on_all", action=action, **which.fields(), before=before)
            yield count

    async def sweep(self, policy: Policy | None, retention_seconds: float | None) -> None:
        """As a slot's does. It also stores a policy, and deletes whatever ended longer ago than a retention."""
        retention = None if retention_seconds is None else int(1000 * retention_seconds)
        await self._link.run("sweep", retention=retention, **(policy.fields() if policy else {}))

    async def probe(self) -> None:
        """Raises unless Redis would take a write."""
        await self._link.run("probe")

    async def server(self) -> Server:
        try:
            return server_from(await self._link.call(lambda redis: redis.info(*SECTIONS)))
        except NoPermissionError:
            return Server()

    async def rewrite_log(self) -> None:
        """Have Redis begin to, unless it is busy with that or with a snapshot."""
        with suppress(ResponseError):
            await self._link.call(lambda redis: redis.bgrewriteaof())

    async def figures(self) -> Figures:
        return figures_from(await self._link.run("figures"))

    async def accounts(self, names: set[str], *, and_all_others: bool = False) -> list[Account]:
        """By name. The others are the owners that have lost their keys, while anything of theirs is stored."""
        owners = {digest(name): name for name in names}
        asked, others = await self._link.run("usage", owners=list(owners), others=and_all_others)
        accounts = [
            account_from(fields)._replace(name=name) for name, fields in zip(owners.values(), asked, strict=True)
        ]
        accounts += [account for account in map(account_from, others) if account.stored_bytes]
        return sorted(accounts, key=lambda account: account.name or "")

    def changes(self) -> AsyncIterator[Change | None]:
        return self._link.changes()

    async def close(self) -> None:
        await self._link.close()
        self._blocking.close()
