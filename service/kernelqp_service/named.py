"""Settings that speak of names: their keys, and limits that differ between them."""

import re
from typing import NamedTuple

# A key may hold a #, so a comment begins only where no key could go on.
_COMMENT = re.compile(r"(?:^|(?<=[\s,]))#.*")
# What follows a key and looks like a comment of some other style. Read as entries, its words would become keys.
_UNCLEAR = re.compile(r"#.*[\s,]|:\s*[^\s,]+\s+[^\s,].*,")


def _lines(text: str) -> list[str]:
    """Without their comments."""
    return [_COMMENT.sub("", line).strip() for line in re.split(r"[\r\n]", text)]


def named_keys(text: str) -> list[tuple[str, str]]:
    """From `name:key`, parted by commas or lines. A name may have several keys, so that one can replace another.

    Raises `ValueError`, whose text shows no key.
    """
    entries = (entry.partition(":") for line in _lines(text) for entry in listed(line))
    keys = [(name.strip(), key.strip()) for name, _, key in entries]
    if not all(name and key and key.isascii() for name, key in keys):
        raise ValueError("it must be name:key,name:key, with keys in ASCII")
    if len({key for _, key in keys}) < len(keys):
        raise ValueError("no two entries may have the same key")
    return keys


def keys_in_file(data: bytes) -> list[tuple[str, str]]:
    """As `named_keys`."""
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError("it must be text in UTF-8") from None
    for number, line in enumerate(_lines(text.replace("\r\n", "\n")), start=1):
        if _UNCLEAR.search(line):
            raise ValueError(f"line {number} must hold one name:key, and any comment must follow a space and a #")
    return named_keys(text)


def listed(text: str) -> list[str]:
    return [entry.strip() for entry in text.split(",") if entry.strip()]


class PerName(NamedTuple):
    """A limit such as `4,rates:8`: one number for all, and others for some. None is no word on it."""

    usual: int | None
    exceptions: dict[str, int]

    def of(self, name: str) -> int | None:
        return self.exceptions.get(name, self.usual)


def per_name(text: str) -> PerName:
    """Raises `ValueError`."""
    entries = [(name.strip(), number.strip()) for name, _, number in (entry.rpartition(":") for entry in listed(text))]
    numbers = {name: int(number) for name, number in entries if re.fullmatch(r"[0-9]{1,15}", number)}
    if len(numbers) < len(entries):
        raise ValueError("it must be a whole number, or a list such as 4,rates:8 that has each name once")
    return PerName(numbers.pop("", None), numbers)
