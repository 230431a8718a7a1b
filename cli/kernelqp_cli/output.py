"""Printing. Names and labels are users' text, so their control characters never reach a terminal."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from kernelqp.formats.structured import to_json


def harmless(value: object) -> str:
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in str(value))


def complain(message: str) -> None:
    print(f"kernelqp: {harmless(message)}", file=sys.stderr)


def print_json(document: Any) -> None:
    sys.stdout.buffer.write(to_json(document) + b"\n")


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """In aligned columns. None is left blank."""
    cells = [["" if value is None else harmless(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
