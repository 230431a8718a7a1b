"""The systems and processors that there are libraries for."""

import platform
import sysconfig
from typing import NamedTuple


class Platform(NamedTuple):
    """What one wheel serves. `kernelqp/runtime/machine.py` chooses among its processors."""

    system: str
    triple: str
    wheel_tag: str
    # Our name for each processor, and LLVM's.
    processors: dict[str, str]


class Target(NamedTuple):
    """What one library serves."""

    platform: Platform
    processor: str

    @property
    def name(self) -> str:
        return f"{self.platform.system}-{self.processor}"

    @property
    def suffix(self) -> str:
        return {"linux": ".so", "macos": ".dylib", "windows": ".dll"}[self.platform.system]


_X86 = {level: level for level in ("x86-64-v2", "x86-64-v3", "x86-64-v4")}
# How many times eight doubles each processor's registers hold.
REGISTERS = {"x86-64-v2": 4, "x86-64-v3": 8, "x86-64-v4": 32, "arm64": 8}
# A library for Linux names no version of any symbol, so the oldest glibc that NumPy has had wheels for will do.
PLATFORMS = {
    "linux-x86-64": Platform("linux", "x86_64-unknown-linux-gnu", "manylinux_2_17_x86_64", _X86),
    "linux-arm64": Platform("linux", "aarch64-unknown-linux-gnu", "manylinux_2_17_aarch64", {"arm64": "generic"}),
    "macos-arm64": Platform("macos", "arm64-apple-macosx11.0", "macosx_11_0_arm64", {"arm64": "apple-m1"}),
    "windows-x86-64": Platform("windows", "x86_64-pc-windows-msvc", "win_amd64", _X86),
}


def targets_of(chosen: Platform) -> list[Target]:
    return [Target(chosen, processor) for processor in chosen.processors]


TARGETS = {target.name: target for each in PLATFORMS.values() for target in targets_of(each)}


def native_platform() -> Platform | None:
    """That of this interpreter, if it is one of ours. Those are the ones that Numba has wheels for."""
    if platform.system() == "Darwin":
        return PLATFORMS["macos-arm64"] if platform.machine() == "arm64" else None
    if platform.system() == "Linux" and platform.libc_ver()[0] != "glibc":
        return None
    names = {"linux-x86_64": "linux-x86-64", "linux-aarch64": "linux-arm64", "win-amd64": "windows-x86-64"}
    return PLATFORMS.get(names.get(sysconfig.get_platform(), ""))
