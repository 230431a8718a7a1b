"""Unpacks gzip, bzip2, xz and zip, and stops at the limit on a body's size."""

import io
import re
import zipfile
import zlib
from importlib import import_module
from typing import IO

from kernelqp.errors import InvalidProblem, shortened
from kernelqp.formats.other_kinds import FROM_TABLES
from kernelqp.inputs.limits import Limits

# Each with its module, which is imported late because Python can be built without bz2 and lzma.
_STREAMS = {b"\x1f\x8b": ("gzip", "gzip"), b"BZh": ("bzip2", "bz2"), b"\xfd7zXZ": ("xz", "lzma")}
_ZIP, _ZIP_ENTRY = (b"PK\x03\x04", b"PK\x05\x06"), b"PK\x01\x02"
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, OverflowError, ValueError)
# What macOS adds to an archive, and folders.
_CLUTTER = re.compile(r"^__MACOSX/|(?:^|/)\.DS_Store$|/$")
_CHUNK = 1 << 20
# A compressed file in a zip, sent with Content-Encoding: gzip, has this many layers.
_LAYERS = 3
# No zip or .mat that holds one problem needs more parts than this.
MOST_PARTS = 1000


def is_packed(data: bytes) -> bool:
    return data.startswith((*_STREAMS, *_ZIP))


def is_zip(data: bytes) -> bool:
    return data.startswith(_ZIP)


def unpacked(data: bytes, limits: Limits) -> bytes:
    """The file within. A zip of NumPy's arrays is left as it is."""
    for _ in range(_LAYERS + 1):
        if is_zip(data):
            archive = Archive(data, limits)
            if archive.holds_arrays():
                return data
            data = archive.only_file()
        elif is_packed(data):
            data = _decompressed(data, limits)
        else:
            return data
    raise InvalidProblem(f"The file has more than {_LAYERS} layers of compression. Unpack it.")


def _decompressed(data: bytes, limits: Limits) -> bytes:
    kind, module_name = next(stream for magic, stream in _STREAMS.items() if data.startswith(magic))
    try:
        module = import_module(module_name)
    except ImportError:
        raise InvalidProblem(f"This is {kind} data, and this Python has no {module_name}. Unpack it.") from None
    try:
        with module.open(io.BytesIO(data)) as stream:
            return _within_limit(stream, limits)
    except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)):
        raise InvalidProblem(f"The {kind} data is damaged or cut short. Compress it again.") from None


def _within_limit(stream: IO[bytes], limits: Limits, earlier: int = 0) -> bytes:
    plain = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        plain.write(chunk)
        limits.require("max_body_bytes", earlier + plain.tell(), "bytes after decompression")
    return plain.getvalue()


class Archive:
    """A zip. Its files count against the limit together."""

    def __init__(self, data: bytes, limits: Limits) -> None:
        self._limits, self._bytes_read = limits, 0
        if data.count(_ZIP_ENTRY) > MOST_PARTS:
            raise InvalidProblem(f"The zip holds over {MOST_PARTS:,} files. It must hold one problem.")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _ZIP_FAULTS:
            raise _damaged_zip() from None
        self.names = [name for name in self._zip.namelist() if not _CLUTTER.search(name)]

    def holds_arrays(self) -> bool:
        return bool(self.names) and all(name.endswith(".npy") for name in self.names)

    def only_file(self) -> bytes:
        if {"[Content_Types].xml", "mimetype"} & set(self.names):
            raise InvalidProblem(f"This is a spreadsheet or an office document. {FROM_TABLES}")
        if len(self.names) > 1 and all(name.lower().endswith((".csv", ".tsv", ".xlsx")) for name in self.names):
            raise InvalidProblem(f"The zip holds {len(self.names)} tables. {FROM_TABLES}")
        if len(self.names) != 1:
            listed = f" ({shortened(', '.join(self.names))})" if self.names else ""
            raise InvalidProblem(f"The zip holds {len(self.names)} files{listed}. It must hold one, the problem.")
        return self.read(self.names[0])

    def read(self, name: str) -> bytes:
        entry = self._zip.getinfo(name)
        if entry.flag_bits & 1:
            raise InvalidProblem("The zip is encrypted. Unpack it, or zip it with no password.")
        # zipfile cannot stop the other methods at a limit.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InvalidProblem("The zip is compressed by another method than Deflate. Unpack it, or zip it again.")
        try:
            with self._zip.open(entry) as stream:
                data = _within_limit(stream, self._limits, self._bytes_read)
        except InvalidProblem:
            raise
        except _ZIP_FAULTS:
            raise _damaged_zip() from None
        self._bytes_read += len(data)
        return data


def _damaged_zip() -> InvalidProblem:
    return InvalidProblem("The zip data is damaged or cut short. Make it again.")
