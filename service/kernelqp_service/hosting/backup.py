"""`kernelqp backup` and `restore`: the embedded store as one file, a zip of Redis's snapshot and the store's files.

Before format 3 a backup was the snapshot alone.
"""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from redis.exceptions import ResponseError

from kernelqp.errors import InvalidProblem, KernelQPError
from kernelqp_service.hosting.embedded_redis import LOG_FOLDER, embedded_redis, files_url, running_url, store_folder
from kernelqp_service.settings import ServiceSettings
from kernelqp_worker.settings import CannotStart
from kernelqp_worker.store.backups import Backups
from kernelqp_worker.store.faults import StoreError, fault_of
from kernelqp_worker.store.link import BlockingLink
from kernelqp_worker.store.places import sync_folder

SNAPSHOT = "dump.rdb"
# Redis takes a snapshot as the first part of its log, if the log's manifest names it.
_BASE = "appendonly.aof.1.base.rdb"
_MANIFEST = "appendonly.aof.manifest"
_BARE, _ZIP = (b"REDIS", b"VALKEY"), b"PK\x03\x04"
POLL_SECONDS = 0.05


class BackupFailed(KernelQPError):
    """Nothing has been changed."""


def backup(settings: ServiceSettings, file: Path) -> None:
    """The file is replaced whole or not at all, and only its owner may read it. The service may be running or not."""
    folder = store_folder(settings)
    if settings.redis_url:
        raise BackupFailed(
            "KERNELQP_REDIS_URL is set, so the store is not embedded. Use Redis's own tools to back it up."
        )
    if not (folder / LOG_FOLDER).is_dir():
        raise BackupFailed(f"{folder.parent} holds no store. Give the service's --data-dir.")
    if file.is_dir() or not file.parent.is_dir():
        raise InvalidProblem(f"{file} must be a file, in a folder that exists.", "file")
    with _own_snapshot(folder) as snapshot, _whole(file) as target, ZipFile(target, "w") as archive:
        _pack(settings, snapshot, archive)


def _pack(settings: ServiceSettings, snapshot: Path, archive: ZipFile) -> None:
    with _server(settings) as link, (store := Backups(link, files_url(settings))).holding_files():
        _take_snapshot(link.redis, snapshot.parent)
        archive.write(snapshot, SNAPSHOT)
        for name, pieces in store.held_files():
            with archive.open(name, "w", force_zip64=True) as member:
                member.writelines(pieces)


def restore(settings: ServiceSettings, file: Path) -> None:
    """The backup is opened beside the data directory's store, and takes its place only if it loads."""
    folder = store_folder(settings)
    with file.open("rb") as source:
        start = source.read(max(map(len, _BARE)))
    if not start.startswith((*_BARE, _ZIP)):
        raise InvalidProblem(f"{file} is not a file that `kernelqp backup` wrote.", "file")
    if (folder / LOG_FOLDER).exists():
        raise BackupFailed(f"{folder.parent} holds a store already. Restore into an empty --data-dir.")
    with embedded_redis(settings), tempfile.TemporaryDirectory(dir=folder) as name:
        trial = settings.model_copy(update={"data_dir": Path(name), "files_url": files_url(settings)})
        try:
            if start.startswith(_ZIP):
                with ZipFile(file) as archive, archive.open(SNAPSHOT) as snapshot, _loaded(trial, snapshot) as store:
                    store.restore_files({each.filename: each.file_size for each in archive.infolist()}, archive.open)
            else:
                with file.open("rb") as snapshot, _loaded(trial, snapshot):
                    pass
        except (CannotStart, BadZipFile, EOFError, KeyError, NotImplementedError):
            raise InvalidProblem(f"{file} is damaged or cut short, or a newer release wrote it.", "file") from None
        (store_folder(trial) / LOG_FOLDER).rename(folder / LOG_FOLDER)
        sync_folder(folder)


@contextmanager
def _loaded(trial: ServiceSettings, snapshot: IO[bytes]) -> Iterator[Backups]:
    """The snapshot as the store of that data directory, with a fresh retention."""
    (log_folder := store_folder(trial) / LOG_FOLDER).mkdir(parents=True)
    with _whole(log_folder / _BASE) as base:
        shutil.copyfileobj(snapshot, base)
    (log_folder / _MANIFEST).write_text(f"file {_BASE} seq 1 type b\n")
    with _server(trial) as link:
        store = Backups(link, files_url(trial))
        store.renew_retention()
        yield store


@contextmanager
def _own_snapshot(folder: Path) -> Iterator[Path]:
    """Where Redis will write it. Nothing is there before or after, and any other backup waits."""
    lock = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        (folder / SNAPSHOT).unlink(missing_ok=True)
        yield folder / SNAPSHOT
    finally:
        (folder / SNAPSHOT).unlink(missing_ok=True)
        os.close(lock)


@contextmanager
def _server(settings: ServiceSettings) -> Iterator[BlockingLink]:
    """The service's Redis if it is running, and otherwise one that runs on its files for the while."""
    if url := running_url(settings):
        with _connected(url) as link:
            yield link
        return
    with embedded_redis(settings) as store:
        store.child.start()
        try:
            while not store.answers():
                if store.child.process.poll() is not None:
                    raise store.failure()
                time.sleep(POLL_SECONDS)
            with _connected(store.url) as link:
                yield link
        finally:
            store.child.process.terminate()
            store.child.process.wait()


@contextmanager
def _connected(url: str) -> Iterator[BlockingLink]:
    try:
        with closing(BlockingLink(url)) as link:
            yield link
    except StoreError as error:
        raise BackupFailed(fault_of(error).in_full) from None


def _take_snapshot(redis: Any, folder: Path) -> None:
    """Redis forks, so the snapshot is of one moment. It makes one at a time, and none while it rewrites its log."""
    while True:
        try:
            redis.bgsave(schedule=False)
            break
        except ResponseError as error:
            if "in progress" not in str(error) and "child process is active" not in str(error):
                raise
        time.sleep(POLL_SECONDS)
    while (state := redis.info("persistence"))["rdb_bgsave_in_progress"]:
        time.sleep(POLL_SECONDS)
    if state["rdb_last_bgsave_status"] != "ok" or not (folder / SNAPSHOT).exists():
        raise BackupFailed(f"Redis could not write its snapshot. Is the disk full? See {folder / 'log'}.")


@contextmanager
def _whole(target: Path) -> Iterator[IO[bytes]]:
    """A file that becomes the target once it has been written."""
    descriptor, name = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        Path(name).replace(target)
    finally:
        Path(name).unlink(missing_ok=True)
