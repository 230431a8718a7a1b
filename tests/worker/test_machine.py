"""A container's limits, from copies of the files that each version of cgroups shows."""

import pytest

from kernelqp.runtime.machine import cores
from kernelqp_worker import machine

LAYOUTS = {
    "version 2": ("0::/", {"cpu.max": "50000 100000", "memory.max": "500000000"}),
    "version 2, set above": (
        "0::/pod/app",
        {
            "pod/app/cpu.max": "max 100000",
            "pod/cpu.max": "100000 100000",
            "pod/app/memory.max": "max",
            "pod/memory.max": "500000000",
        },
    ),
    "version 1": (
        "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "70000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "500000000",
        },
    ),
}


def lay_out(root, groups, files):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{name}": files[name] for name in files}}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")


@pytest.mark.parametrize(("groups", "files"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_cgroups_limits_are_the_machines(tmp_path, groups, files):
    lay_out(tmp_path, groups, files)
    assert (cores(tmp_path), machine.memory_bytes(tmp_path)) == (1, 500_000_000)


def test_with_no_limit_the_host_counts(tmp_path):
    host = cores(tmp_path), machine.memory_bytes(tmp_path)
    files = {
        "cpu/cpu.cfs_quota_us": "-1",
        "cpu/cpu.cfs_period_us": "100000",
        "memory/memory.limit_in_bytes": str(2**63 - 4096),
    }
    lay_out(tmp_path, "2:memory:/\n1:cpu:/", files)
    assert (cores(tmp_path), machine.memory_bytes(tmp_path)) == host
