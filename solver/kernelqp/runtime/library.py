"""The shared library of compiled code that suits this processor, loaded once in each process."""

import ctypes
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

from kernelqp.errors import KernelQPError
from kernelqp.runtime import machine

_FOLDER = Path(__file__).parent
# A checkout has this beside the package, and an installed package does not.
_BUILDER = _FOLDER.parents[1] / "kernelqp_builder"
# With this set, a checkout's library raises IndexError for an index out of range. The tests set it.
CHECKED = bool(os.environ.get("CHECK_KERNELQP_INDICES"))
# With this set there is no library, and `interpreter.py` runs the same functions as Python.
INTERPRETED = bool(os.environ.get("INTERPRET_KERNELQP"))

# Whether compiled code can be called with nothing more to load.
is_loaded = False


@cache
def load() -> ctypes.CDLL | None:
    global is_loaded
    library = None if INTERPRETED else _opened()
    is_loaded = True
    return library


def _opened() -> ctypes.CDLL:
    target = f"{machine.SYSTEM}-{machine.processor()}"
    path = _built(target) if _BUILDER.is_dir() else next(_FOLDER.glob(f"{target}.*"), None)
    if path is None:
        raise KernelQPError(
            f"This installation has no solver for {target}. Solve on a service, by giving its URL; or install a "
            "wheel for Linux with glibc, Apple silicon or Windows."
        )
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise KernelQPError(f"The solver's library cannot be loaded: {error}. Try installing it again.") from None


def _built(target: str) -> Path:
    """The builder answers at once, unless a source has changed."""
    command = [sys.executable, "-X", "utf8", "-m", _BUILDER.name, target, *(["--checked"] if CHECKED else [])]
    done = subprocess.run(command, cwd=_BUILDER.parent, stdout=subprocess.PIPE, encoding="utf-8")
    if done.returncode:
        raise KernelQPError(f"The solver could not be built for {target}.\n{done.stdout.strip()}")
    return Path(done.stdout.strip())
