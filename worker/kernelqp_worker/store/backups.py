"""The store's part in a backup: its files as they were at a snapshot, and the way back."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import IO

from kernelqp_worker.store.faults import FileGone, FilesDown, StoreError
from kernelqp_worker.store.files import BEING_WRITTEN, MARKER, NAMED, Files, Span
from kernelqp_worker.store.link import BlockingLink

# A backup that is killed keeps files from being deleted for no longer than this.
HOLD_SECONDS = 600


class Backups:
    """Every method blocks, and may raise `StoreError`."""

    def __init__(self, link: BlockingLink, files_url: str) -> None:
        self._link, self._files = link, Files(link, files_url)

    @contextmanager
    def holding_files(self) -> Iterator[None]:
        """No file is deleted meanwhile, however many records are."""
        self._link.run("hold", duration=1000 * HOLD_SECONDS)
        try:
            yield
            self._renew_hold()
        finally:
            with suppress(StoreError):
                self._link.run("hold", duration=0)

    def _renew_hold(self) -> None:
        if not self._link.run("hold", duration=1000 * HOLD_SECONDS):
            raise FilesDown(f"one step took over {HOLD_SECONDS} seconds, and files may have been deleted meanwhile")

    def held_files(self) -> Iterator[tuple[str, Iterator[bytes]]]:
        """The name and the pieces of each file that a record has named since the hold began, and of a few more."""
        for name, score in self._files.known().items():
            self._renew_hold()
            try:
                size = None if score == BEING_WRITTEN else self._files.place().size(name)
            except FileGone:
                if score == NAMED:
                    raise FileGone(f"the file {name} is missing. Delete the job or batch with that id") from None
                continue
            if size:
                yield name, self._files.pieces(Span(name, 0, size))

    def restore_files(self, sizes: dict[str, int], opened: Callable[[str], AbstractContextManager[IO[bytes]]]) -> None:
        """Into a new folder, as the store that was backed up may still be using its own. Raises `KeyError`."""
        wanted = {name: sizes[name] for name in self._files.known(NAMED)}
        self._link.run("hold", duration=0)
        self._files.start_folder(copied=True)
        place = self._files.place()
        try:
            for name, size in wanted.items():
                with opened(name) as source:
                    place.write(name, source, size)
        except BaseException:
            with suppress(StoreError):
                place.delete([*wanted, MARKER])
            raise

    def renew_retention(self) -> None:
        """What has ended is kept as if it had ended now."""
        now = int(1000 * time.time())
        while self._link.run("restore", time=now):
            pass
