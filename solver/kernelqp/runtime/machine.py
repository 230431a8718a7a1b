"""The system, the kind of processor, and the cores that this process may use."""

import math
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from numpy._core._multiarray_umath import __cpu_features__  # type: ignore[import-not-found]

from kernelqp.errors import KernelQPError

SYSTEMS = ("linux", "macos", "windows")
SYSTEM = {"darwin": "macos", "win32": "windows"}.get(sys.platform, sys.platform)
ROOT = Path("/")
# What each level adds to the one before it, in NumPy's words. NumPy has also asked whether the system allows them.
_X86_LEVELS = {
    "x86-64-v2": ("SSE3", "SSSE3", "SSE41", "SSE42", "POPCNT"),
    "x86-64-v3": ("AVX", "AVX2", "F16C", "FMA3", "BMI", "BMI2", "LZCNT", "MOVBE"),
    "x86-64-v4": ("AVX512F", "AVX512CD", "AVX512BW", "AVX512DQ", "AVX512VL"),
}


def processor() -> str:
    """The best kind whose code runs here, or the one that USE_KERNELQP_CPU names."""
    usable = usable_processors()
    if not usable:
        raise KernelQPError("The solver needs a processor with SSE4.2. In a virtual machine, pass on the host's type.")
    if (chosen := os.environ.get("USE_KERNELQP_CPU") or usable[-1]) not in usable:
        raise KernelQPError(f"USE_KERNELQP_CPU is {chosen!r}, but this processor can run only {', '.join(usable)}.")
    return chosen


def usable_processors() -> list[str]:
    """The best is last."""
    family, kinds = platform.machine().lower(), []
    # An x86 Python that is emulated on arm64 is told the machine's family, and its own features.
    if not __cpu_features__.get("SSE2"):
        return ["arm64" if family == "aarch64" else family]
    for level, features in _X86_LEVELS.items():
        # Older releases of NumPy do not ask for the last four of v3, which every processor with AVX2 has.
        if not all(__cpu_features__.get(feature, True) for feature in features):
            break
        kinds.append(level)
    return kinds


def cores(root: Path = ROOT) -> int:
    """In a container they are its cgroup's, not the host's."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = (
        limits(folder, "cpu.max") or limits(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in cgroups(root, "cpu")
    )
    return min([visible, *(math.ceil(quota[0] / quota[1]) for quota in quotas if quota)])


def cgroups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, under either version of cgroups."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                mount, group = root / "sys/fs/cgroup" / controllers, PurePosixPath(path.lstrip("/"))
                yield from (mount / folder for folder in (group, *group.parents))


def limits(folder: Path, *files: str) -> list[int]:
    """Empty if there is no such limit, which the files spell as max or -1."""
    try:
        numbers = [int(word) for name in files for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []
