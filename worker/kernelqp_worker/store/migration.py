"""Python's part in migrate.lua. Any other script says when it is needed, and is then run again."""

from collections.abc import Sequence

import msgpack

from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.layout import arguments, facets


def is_needed(error: StoreError) -> bool:
    return str(error).startswith("UNMIGRATED")


def next_step(unlabelled: Sequence[Sequence[bytes]] = ()) -> list[bytes]:
    """The script's arguments, from what it last returned."""
    labels = {batch: facets(msgpack.unpackb(description)["labels"].items()) for batch, description in unlabelled}
    return arguments(labels=labels)
