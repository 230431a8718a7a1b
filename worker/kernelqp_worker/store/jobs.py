"""The store as the API uses it."""

import secrets
from collections.abc import AsyncIterator, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

from redis.exceptions import NoPermissionError

from kernelqp_worker.store.admission import Conditions, Creation, Policy, Submission
from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.figures import Account, Figures, account_from, figures_from
from kernelqp_worker.store.layout import FORMAT, LARGE_PAYLOAD, digest, facets, item_id, key
from kernelqp_worker.store.link import BulkLink, Change, Link, patience
from kernelqp_worker.store.records import Item, Record, StoredResult, paired
from kernelqp_worker.store.server import Server, server_from
from kernelqp_worker.store.sizes import transit_bytes

Kind: TypeAlias = Literal["job", "batch"]
Action: TypeAlias = Literal["cancel", "remove"]
# Payloads are written about this many bytes at a time, as Redis holds each write twice for a moment.
UPLOAD_PIECE = 1_000_000
# An upload's room is held for this many times as long as it may take.
UPLOAD_LEEWAY = 3
# A script spends about as long on a batch's item as Redis does on this many bytes.
ITEM_WORK = 500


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
        raise StoreError("a record was stored by a newer release")
    return record


def _pieces(name: str, payloads: list[bytes]) -> Iterator[dict[str, bytes]]:
    piece, size = {}, 0
    for place, payload in enumerate(payloads):
        piece[key("payload", item_id(name, place - 1) if place else name)] = payload
        size += len(payload)
        if size >= UPLOAD_PIECE or place == len(payloads) - 1:
            yield piece
            piece, size = {}, 0


class Jobs:
    """Every method may raise `StoreError`."""

    def __init__(self, url: str) -> None:
        self._link, self._bulk = Link(url), BulkLink(url)

    async def create(self, owner: str, submission: Submission, once: str | None, conditions: Conditions) -> Creation:
        name, payloads = secrets.token_hex(12), submission.payloads
        reserve, *item_reserves = (
            len(data) + size for data, size in zip(payloads, submission.result_bytes, strict=True)
        )
        kept_payload = len(payloads[0]) if submission.keep_problem else 0
        create = partial(
            self._create,
            id=name,
            format=FORMAT,
            owner=digest(owner),
            once=digest(once) if once else None,
            fingerprint=submission.fingerprint,
            description=submission.description,
            item_description=submission.item_description,
            priority=submission.priority,
            labels=facets(submission.labels.items()),
            time_limit=submission.time_limit,
            kept_payload=kept_payload,
            reserve=reserve - kept_payload + transit_bytes(max(*map(len, payloads), *submission.result_bytes)),
            item_reserves=item_reserves or None,
            keep=int(1000 * conditions.keep_seconds),
            most_queued=conditions.most_queued,
            free_disk=conditions.free_disk,
            **conditions.policy.fields(),
        )
        size, work = sum(map(len, payloads)), ITEM_WORK * len(item_reserves)
        if size <= LARGE_PAYLOAD:
            return await create(work=work, payloads=payloads)
        held = await create(work=0, upload=int(1000 * UPLOAD_LEEWAY * patience(size)))
        if held.verdict != "upload":
            return held
        for piece in _pieces(name, payloads):
            await self._upload(piece)
        return await create(work=work)

    async def _create(self, work: int, **fields: Any) -> Creation:
        verdict, name, *counts = await self._link.run("create", work, **fields)
        if verdict == b"lapsed":
            raise StoreError("an upload took too long")
        return Creation(verdict.decode(), name.decode(), *counts)

    async def _upload(self, piece: dict[str, bytes]) -> None:
        await self._bulk.call(lambda redis: redis.mset(piece), sum(map(len, piece.values())))

    async def record(self, kind: Kind, owner: str, name: str) -> Record | None:
        """None if there is none, or it is another owner's."""
        fields = await self._link.call(lambda redis: redis.hgetall(key(kind, name)))
        return _record(name, fields) if fields.get(b"owner") == digest(owner).encode() else None

    async def made_by(self, owner: str, once: str, fingerprint: str) -> str | None:
        """The id of what this idempotency key made, if it came with this fingerprint."""
        earlier = await self._link.call(lambda redis: redis.get(key("once", f"{digest(owner)}:{digest(once)}")))
        its_fingerprint, _, name = (earlier or b"").decode().partition(" ")
        return name if its_fingerprint == fingerprint else None

    async def kept_payload(self, job: Record) -> bytes | None:
        """None if the job did not keep it, or has just been deleted."""
        if not (size := job.number("kept_payload")):
            return None
        link = self._bulk if size > LARGE_PAYLOAD else self._link
        payload: bytes | None = await link.call(lambda redis: redis.get(key("payload", job.id)), size)
        return payload

    async def result(self, job: Record, *, trace: bool) -> StoredResult | None:
        if job.text("state") != "completed":
            return None
        trace_start = job.number("trace_start") if trace else None
        data, events = await self._result_and_events(job.id, trace_start, job.number("kept"))
        return StoredResult(data, events, bool(job.raw("trace_cut"))) if data else None

    async def _result_and_events(
        self, job: str, trace_start: int | None, size: int
    ) -> tuple[bytes | None, list[bytes]]:
        async def read(redis: Any) -> Any:
            pipeline = redis.pipeline(transaction=False).get(key("result", job))
            if trace_start is not None:
                pipeline.lrange(key("events", job), trace_start, -1)
            return await pipeline.execute()

        data, *events = await (self._bulk if size > LARGE_PAYLOAD else self._link).call(read, size)
        return data, events[0] if events else []

    async def events(self, job: str, first: int, count: int) -> list[bytes]:
        return list(await self._link.call(lambda redis: redis.lrange(key("events", job), first, first + count - 1)))

    async def page(self, which: Selection, before: int | None, count: int) -> tuple[list[Record], int | None]:
        """Newest first, and the number that the next page starts before."""
        found, last = await self._link.run("list", **which.fields(), before=before, count=count)
        return [_record(name.decode(), paired(fields)) for name, fields in found], last or None

    async def items(self, batch: Record, first: int, count: int, *, traces: bool) -> list[Item]:
        """Large results make the page shorter."""
        count = min(count, batch.number("size") - first)
        found = await self._bulk.run("items", id=batch.id, first=first, count=count, traces=traces, large=LARGE_PAYLOAD)
        items = []
        for index, (state, error, data, events, cut, trace_start, size) in enumerate(found, start=first):
            if state == b"completed" and not data:
                data, events = await self._result_and_events(
                    item_id(batch.id, index), trace_start if traces else None, size
                )
            items.append(Item(state.decode(), error or None, StoredResult(data, events, bool(cut)) if data else None))
        return items

    async def act(self, action: Action, kind: Kind, record: Record) -> None:
        await self._link.run("act", ITEM_WORK * record.number("size"), action=action, kind=kind, id=record.id)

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
            return server_from(await self._link.call(lambda redis: redis.info("memory")))
        except NoPermissionError:
            return Server()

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
        await self._bulk.close()
