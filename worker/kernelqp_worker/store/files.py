"""The files of large problems and results. scripts/shared/files.lua has the rules by which they come and go.

Each store has a folder of its own under the URL, with a random name and a marker in it. So two stores that are given
one URL never sweep each other's files, and a process that sees another disk there knows it before it writes.
"""

import io
import re
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO, NamedTuple

from kernelqp_worker.store.faults import FileGone, FilesDown
from kernelqp_worker.store.layout import PREFIX
from kernelqp_worker.store.link import BlockingLink
from kernelqp_worker.store.places import Bucket, Folder, InRedis, place_at

MARKER = "kernelqp-store"
# Whatever else lies in the folder is left alone.
FILE_NAME = re.compile(r"[0-9a-f]{24}(-\d+)?\.[0-9a-z]+", re.ASCII)
NAMES_AT_ONCE = 1000
# The scores of files.lua.
BEING_WRITTEN, NAMED = 10**15, 2 * 10**15


class Span(NamedTuple):
    """Some bytes of a file, or of a string in Redis."""

    file: str
    offset: int
    size: int


class Files:
    """With no `url`, the files are where the store says. Every method blocks, and may raise `StoreError`."""

    def __init__(self, link: BlockingLink, url: str | None) -> None:
        self._link, self._url, self._in_redis = link, url, InRedis(link)
        self._making, self._has_made = threading.Lock(), False

    def _stored(self) -> tuple[str, str]:
        """The URL that an API last gave, and the name of the store's folder. Both are empty until one has."""
        url, folder = self._link.redis.hmget(PREFIX + "totals", "files_url", "files_folder")
        return (url or b"").decode(), (folder or b"").decode()

    def place(self, *, checked: bool = True) -> Folder | Bucket:
        """Without the check, which costs a request, it may be some other disk."""
        stored_url, folder = self._stored()
        where = f"{self._url or stored_url}/{folder}"
        if not folder or (checked and not _is_marked(place_at(where))):
            raise FilesDown(
                f"{where} does not hold this store's files. Every API and worker must reach the same folder or bucket, "
                "as KERNELQP_FILES_URL. If the files are lost, delete the large jobs and restart the API"
            )
        return place_at(where)

    def _place_of(self, name: str, *, checked: bool = True) -> Folder | Bucket | InRedis:
        return self._in_redis if name.startswith(PREFIX) else self.place(checked=checked)

    def require_place_for(self, name: str) -> None:
        self._place_of(name)

    def write(self, name: str, source: IO[bytes], size: int) -> None:
        """The store must have announced it."""
        self._place_of(name).write(name, source, size)

    def pieces(self, span: Span) -> Iterator[bytes]:
        """Raises `FileGone` only where the file should be, and is not."""
        place, end = self._place_of(span.file, checked=False), span.offset + span.size
        try:
            for offset in range(span.offset, end, place.piece_bytes):
                size = min(place.piece_bytes, end - offset)
                if len(piece := place.read(span.file, offset, size)) < size:
                    raise FileGone(f"{span.file} is missing or cut short")
                yield piece
        except FileGone:
            self.require_place_for(span.file)
            raise

    def read(self, span: Span) -> bytes:
        whole = io.BytesIO()
        whole.writelines(self.pieces(span))
        return whole.getvalue()

    def prepare(self) -> int | None:
        """For an API with a URL: see that files can be kept there. Returns the free bytes, where it is a disk."""
        stored_url, folder = self._stored()
        if folder and _is_marked(place := place_at(f"{self._url}/{folder}")):
            if stored_url != self._url:
                self._link.run("place", url=self._url, folder=folder, earlier=folder)
            return place.free_bytes()
        with self._making:
            # APIs that each see a disk of their own would otherwise take turns at this for ever.
            may_start = not (folder and self._has_made)
            if may_start and self._stored()[1] == folder and not self.known(BEING_WRITTEN, count=1):
                self.start_folder()
        return self.place().free_bytes()

    def start_folder(self, *, copied: bool = False) -> None:
        """Move the store to a new, empty folder: if it has no files, or they are about to be `copied` there."""
        earlier, folder = self._stored()[1], secrets.token_hex(8)
        place = place_at(f"{self._url}/{folder}")
        place.create()
        place.write(MARKER, io.BytesIO(), 0)
        self._has_made = bool(self._link.run("place", url=self._url, folder=folder, earlier=earlier, copied=copied))
        if not self._has_made:
            place.delete([MARKER])

    def delete_discarded(self, found: Sequence[str] = ()) -> None:
        """Also those of `found` that the store does not know."""
        due = self._link.run("tidy", deleted=[], found=found)
        while due:
            self.place().delete(list(filter(FILE_NAME.fullmatch, map(bytes.decode, due))))
            due = self._link.run("tidy", deleted=due, found=[])

    def delete_strays(self) -> None:
        """A writer that stood still for long may have ended its file after the store had given it up."""
        names = filter(FILE_NAME.fullmatch, self.place().names())
        while found := list(islice(names, NAMES_AT_ONCE)):
            self.delete_discarded(found)

    def known(self, least_score: int = 0, count: int = -1) -> dict[str, float]:
        """Files of the folder or bucket, with their scores."""
        limits = {"byscore": True, "offset": 0, "num": count, "withscores": True}
        scores = self._link.redis.zrange(PREFIX + "files", least_score, "+inf", **limits)
        return {name.decode(): score for name, score in scores if FILE_NAME.fullmatch(name.decode())}


def _is_marked(place: Folder | Bucket) -> bool:
    with suppress(FileGone):
        place.size(MARKER)
        return True
    return False
