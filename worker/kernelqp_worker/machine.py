"""The memory that this process may use. In a container it is its cgroup's, not the host's."""

import os
from contextlib import suppress
from pathlib import Path

from kernelqp.runtime.machine import ROOT, cgroups, limits


def memory_bytes(root: Path = ROOT) -> int:
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    found = (
        limits(folder, "memory.max") or limits(folder, "memory.limit_in_bytes") for folder in cgroups(root, "memory")
    )
    return min([physical, *(limit[0] for limit in found if limit)])


def be_first_to_be_killed() -> None:
    """Where memory runs out, the kernel should pick this process and not Redis or the API."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")
