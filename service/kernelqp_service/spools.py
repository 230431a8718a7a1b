"""Large bodies and answers wait in temporary files, and take turns wherever they must be in memory."""

import asyncio
import os
import tempfile
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from kernelqp_worker.logs import log
from kernelqp_worker.store.places import disk_faults, require_disk

# A spool stays in memory up to this size, and is written and read in pieces of it.
PIECE_BYTES = 2**18


def spool_folder(data_folder: Path | None) -> Path | None:
    """The service's own folder comes first, since the system's is often in memory. None if there is neither."""
    with suppress(OSError):
        return data_folder or Path(tempfile.gettempdir())
    log.warning("There is no temporary folder, so large requests and responses stay in memory. Set TMPDIR.")
    return None


class Spool(tempfile.SpooledTemporaryFile[bytes]):
    """Its file has no name, so no crash leaves it behind. A write may raise `DiskFull`, and never fills the disk."""

    def __init__(self, folder: Path | None) -> None:
        super().__init__(PIECE_BYTES if folder else 0, dir=str(folder))
        self._folder = folder

    def write(self, data: Any) -> int:
        with disk_faults():
            if self._folder and self.tell() % PIECE_BYTES + len(data) >= PIECE_BYTES:
                require_disk(self._folder, len(data))
                self.rollover()
            return super().write(data)

    def writelines(self, pieces: Iterable[Any]) -> None:
        for piece in pieces:
            self.write(piece)

    def size(self) -> int:
        """It is left at its end."""
        return self.seek(0, os.SEEK_END)


class Turns:
    """So many at once in all, and so many of one team's. So one team's long line keeps no other waiting for long."""

    def __init__(self, *, each: int, in_all: int) -> None:
        self._own: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(each))
        self._shared = asyncio.Semaphore(in_all)

    @asynccontextmanager
    async def of(self, team: str, *, needed: bool = True) -> AsyncIterator[None]:
        if not needed:
            yield
            return
        async with self._own[team], self._shared:
            yield
