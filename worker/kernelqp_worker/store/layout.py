"""Format 4 of the store. Every change is one Lua script, so it happens whole or not at all.

Records of formats 2 and 3 are valid as they stand, and their rows have no notes. One of format 2 has no files either,
so its payload and its result may be of any size.

A row of the trace is R and a MessagePack list: its attempt, its values and, only if it has any, a map of its notes. A
reader ignores a note that it does not know, so a new one needs no new format.

kqp:job:ID, kqp:batch:ID    hash     the record, with its `format`; a batch's item has the id BATCH-INDEX
kqp:payload:ID              string   MessagePack: the options and the problem, or an item's variation; until the
                                     end, or for as long as a job with `kept_payload`
kqp:result:ID               string   MessagePack: the result, which has its trace only if format 1 stored it
ID.problem                  file     in place of the payloads of a large submission: all of them, each at its `span`
ID.LEASE                    file     in place of a large result
kqp:file:NAME               string   such a file, where there is no folder or bucket
kqp:files, kqp:drafts       zset     the files in the folder or bucket; hash: the bytes so far of a new one in Redis
kqp:events:ID               list     changes of state and rows of the trace; a cursor is an index into it
kqp:waiting:OWNER           zset     an owner's queued jobs, most urgent first
kqp:contenders, kqp:owners  set      the owners that have such jobs; all owners
kqp:teams                   set      the owners that have a key, and so a reserve
kqp:turns                   hash     the slots' time that each contender has had
kqp:leased                  zset     the jobs that slots hold, by the end of their lease
kqp:uploads                 zset     large submissions on their way in, by when they are given up
kqp:expiring, kqp:ended     zset     ended jobs and batches, by when they are deleted and by when they ended
kqp:index:OWNER:FACET       zset     an owner's jobs by number: all, those in a state, those with a label
kqp:batches:OWNER:FACET     zset     the same of its batches
kqp:once:OWNER:KEY          string   what an idempotency key made
kqp:account:OWNER           hash     an owner's name, bytes, live jobs, time and limits
kqp:totals, kqp:metrics     hash     the same for the whole store, with its format and where its files are; counters
kqp:slots:FORMAT            zset     the live slots, by when they must next be heard from
kqp:slots, kqp:workers      zset     the same for the APIs of format 3 and of earlier ones, with their own slots too
kqp:memories                zset     the megabytes that slots have for a job, by when such a slot was last heard from
kqp:number, kqp:sweep                the last record's number; when the last sweep was
"""

import hashlib
import json
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import msgpack

FORMAT = 4
FIRST_FORMAT_WITH_NOTES = 4
PREFIX = "kqp:"
# Celery's queue, and the channel whose words name jobs and batches as they end, or after a + as they go on.
WAKEUPS = PREFIX + "bells"
CHANGES = PREFIX + "changes"
SWEEP_SECONDS = 1.0
# A value larger than this is kept in a file. A script would copy it several times while Redis stands still.
LARGE_BYTES = 200_000
# These touch no record, or convert it, so they run on a store of any format.
_OF_ANY_FORMAT = ("migrate", "probe", "hold")


def key(kind: str, name: str) -> str:
    return f"{PREFIX}{kind}:{name}"


def item_id(batch: str, index: int) -> str:
    return f"{batch}-{index}"


def digest(*parts: str) -> str:
    """A user's text never becomes part of a key."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def facets(labels: Iterable[tuple[str, str]]) -> list[str]:
    return [digest(*label) for label in labels]


def script(name: str) -> str:
    """The script's first line, which holds its flags; then what scripts share; then its own body."""
    folder = files(__package__) / "scripts"
    flags, body = (folder / f"{name}.lua").read_text("utf-8").split("\n", 1)
    guards = ([] if "no-writes" in flags else ["rights"]) + ([] if name in _OF_ANY_FORMAT else ["migrated"])
    parts = ("basics", *guards, "records", "accounts", "files", "admission", "turns", "states", "search")
    shared = [(folder / "shared" / f"{part}.lua").read_text("utf-8") for part in parts]
    start, end = f"local FORMAT, LARGE_BYTES = {FORMAT}, {LARGE_BYTES}", "write_back()\nreturn reply"
    return "\n".join((flags, start, *shared, "local reply = (function()", body, "end)()", end))


def arguments(**fields: Any) -> list[bytes]:
    """A script's one argument. Lua's MessagePack has only strings, for text and bytes alike."""
    return [msgpack.packb(fields, use_bin_type=False)]
