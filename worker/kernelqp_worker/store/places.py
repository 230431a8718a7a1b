"""Where files can lie: a folder, a bucket of S3, or Redis itself. Every method blocks, and may raise `StoreError`."""

import errno
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from kernelqp_worker.store.faults import DiskFull, FileGone, FilesDown
from kernelqp_worker.store.layout import LARGE_BYTES
from kernelqp_worker.store.link import BlockingLink
from kernelqp_worker.store.sizes import DISK_FLOOR_BYTES

_BUCKET_URL = re.compile(r"s3://[a-z0-9][\w.-]*(/[\w-][\w.-]*)*", re.ASCII)


def usable_url(text: str) -> str:
    """A folder's absolute path, or a bucket's URL. Touches neither. Raises `ValueError`, whose text shows no secret."""
    if text.startswith("file:///"):
        return unquote(text.removeprefix("file://"))
    if not re.match(r"[A-Za-z][A-Za-z0-9+.-]*:/", text):
        return str(Path(text).expanduser().absolute())
    if not _BUCKET_URL.fullmatch(url := text.rstrip("/")):
        raise ValueError("it must be a folder or s3://bucket/prefix. Keys and the endpoint go in AWS_ variables")
    return url


@lru_cache(maxsize=4)
def place_at(url: str) -> "Folder | Bucket":
    return Bucket(url) if url.startswith("s3://") else Folder(Path(url))


def require_disk(folder: Path, size: int) -> None:
    if shutil.disk_usage(folder).free < size + DISK_FLOOR_BYTES:
        raise DiskFull(f"{folder} has no space for {size:,} more bytes")


@contextmanager
def disk_faults() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise FileGone(str(error)) from None
    except OSError as error:
        raise (DiskFull if error.errno in (errno.ENOSPC, errno.EDQUOT) else FilesDown)(str(error)) from None


def sync_folder(folder: Path) -> None:
    """A file survives a power cut only if its name does."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Folder:
    """A write is on the disk when it returns, which no library for both folders and S3 promises."""

    piece_bytes = 2**20

    def __init__(self, path: Path) -> None:
        self._path = path

    def create(self) -> None:
        with disk_faults():
            self._path.mkdir(mode=0o770, parents=True, exist_ok=True)
            for parent in self._path.parents[:2]:
                sync_folder(parent)

    def write(self, name: str, source: IO[bytes], size: int) -> None:
        with disk_faults():
            require_disk(self._path, size)
            with (self._path / name).open("wb") as file:
                shutil.copyfileobj(source, file, self.piece_bytes)
                file.flush()
                os.fsync(file.fileno())
            sync_folder(self._path)

    def read(self, name: str, offset: int, size: int) -> bytes:
        with disk_faults(), (self._path / name).open("rb") as file:
            file.seek(offset)
            return file.read(size)

    def size(self, name: str) -> int:
        with disk_faults():
            return (self._path / name).stat().st_size

    def delete(self, names: Sequence[str]) -> None:
        with disk_faults():
            for name in names:
                (self._path / name).unlink(missing_ok=True)

    def names(self) -> Iterable[str]:
        with disk_faults():
            return [path.name for path in self._path.iterdir()]

    def free_bytes(self) -> int | None:
        with disk_faults():
            return shutil.disk_usage(self._path).free


class Bucket:
    """Its credentials, region and endpoint come from the environment, as obstore reads it."""

    # The least that S3 takes as a part of an upload.
    piece_bytes = 5 * 2**20

    def __init__(self, url: str) -> None:
        # Most services never use it, and it is large.
        from obstore import exceptions, store

        self._errors = exceptions
        with self._faults():
            # Any `client_options` would hide those of the environment, such as AWS_ALLOW_HTTP.
            self._store = store.S3Store.from_url(
                url, retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10)}
            )

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (self._errors.BaseError, OSError) as error:
            is_gone = isinstance(error, FileNotFoundError | self._errors.NotFoundError)
            raise (FileGone if is_gone else FilesDown)(str(error).partition("\n")[0]) from None

    def create(self) -> None:
        """A prefix needs no making."""

    def write(self, name: str, source: IO[bytes], size: int) -> None:
        with self._faults():
            if size <= self.piece_bytes:
                self._store.put(name, source.read(), use_multipart=False)
            else:
                pieces = iter(lambda: source.read(self.piece_bytes), b"")
                self._store.put(name, pieces, chunk_size=self.piece_bytes, max_concurrency=2)

    def read(self, name: str, offset: int, size: int) -> bytes:
        with self._faults():
            return bytes(self._store.get_range(name, start=offset, length=size))

    def size(self, name: str) -> int:
        with self._faults():
            return self._store.head(name)["size"]

    def delete(self, names: Sequence[str]) -> None:
        with self._faults():
            self._store.delete(names)

    def names(self) -> Iterable[str]:
        with self._faults():
            yield from (entry["path"] for page in self._store.list() for entry in page)

    def free_bytes(self) -> int | None:
        return None


class InRedis:
    """A file's name is its key. It moves in small pieces, so it holds up no other call and is never copied whole."""

    piece_bytes = LARGE_BYTES

    def __init__(self, link: BlockingLink) -> None:
        self._link = link

    def write(self, name: str, source: IO[bytes], size: int) -> None:
        for offset in range(0, size, self.piece_bytes):
            if not self._link.run("append", file=name, offset=offset, piece=source.read(self.piece_bytes)):
                raise FilesDown(f"{name} was given up while it was being written")

    def read(self, name: str, offset: int, size: int) -> bytes:
        piece: bytes = self._link.redis.getrange(name, offset, offset + size - 1)
        return piece
