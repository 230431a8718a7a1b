"""Keeps the libraries of a checkout up to date. Each file is named by its sources, so a stale one is never found."""

import os
import subprocess
import sys
from pathlib import Path

from kernelqp_builder import sources
from kernelqp_builder.targets import Target

FOLDER = sources.ROOT / ".built"
# Settings that would change the translation, or keep the builder from finding this checkout.
_UNWANTED = ("NUMBA_", "INTERPRET_KERNELQP", "PYTHONSAFEPATH")


class BuildError(Exception):
    """Its text says what to change."""


def up_to_date(targets: list[Target], *, checked: bool = False, folder: Path = FOLDER) -> list[Path]:
    """The library of each target, built if need be."""
    digest, variant = sources.digest(), "checked" if checked else "plain"
    paths = {folder / f"{target.name}.{variant}.{digest}{target.suffix}": target for target in targets}
    if all(path.exists() for path in paths):
        return list(paths)
    try:
        folder.mkdir(exist_ok=True)
        with (folder / "lock").open("w") as lock:
            _wait_for_other_builds(lock.fileno())
            if missing := [path for path in paths if not path.exists()]:
                _build(missing)
    except OSError as error:
        raise BuildError(f"The solver's library cannot be written to {folder}: {error.strerror}.") from None
    return list(paths)


def _wait_for_other_builds(lock: int) -> None:
    """The processes of a service all ask at once, and one build serves them all. On Windows each does its own."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX)


def _build(paths: list[Path]) -> None:
    """In a process of its own, with a fixed order of sets, so that the same sources give the same bytes."""
    names = ", ".join(path.name.rsplit(".", 2)[0].removesuffix(".plain") for path in paths)
    print(f"Building the solver for {names}. This takes about half a minute.", file=sys.stderr, flush=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_UNWANTED)}
    command = [sys.executable, "-m", "kernelqp_builder.build", *map(str, paths)]
    done = subprocess.run(
        command, cwd=sources.ROOT, env=environment | {"PYTHONHASHSEED": "0"}, capture_output=True, text=True
    )
    if done.returncode:
        raise BuildError(done.stderr.strip() or f"The builder ended with the status {done.returncode}.")
