"""Makes a shared library of an object file: with `cc` for this Linux machine, and otherwise with Zig's linkers.

Neither adds start-up code or a library of its own. The few functions of C's that are called are already in any Python.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from kernelqp_builder.libraries import BuildError
from kernelqp_builder.targets import Platform, Target, native_platform

ZIG = "ziglang>=0.17,<0.18"
# Those of `math` that compiled code may call, under the same names in every C library.
MATHEMATICS = ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "pow", "floor", "ceil", "trunc", "fabs")
# Windows wants to know beforehand which of its libraries has each function. LLVM brings in some by itself.
_WINDOWS_IMPORTS = {
    "ucrtbase": (
        "malloc",
        "calloc",
        "free",
        "memcpy",
        "memmove",
        "memset",
        "fma",
        "fmod",
        "exp2",
        "ldexp",
        *MATHEMATICS,
    ),
    "kernel32": ("Sleep", "QueryPerformanceCounter", "QueryPerformanceFrequency"),
    "ntdll": ("__chkstk",),
}


def needs_zig(platform: Platform) -> bool:
    """It is a large download, so it is asked for only where it is needed."""
    return not (platform.system == "linux" and platform == native_platform() and shutil.which("cc"))


def link(code: bytes, target: Target, path: Path) -> None:
    """The file appears whole, or not at all."""
    with TemporaryDirectory(dir=path.parent) as name:
        folder, library = Path(name), target.name + target.suffix
        (folder / "solver.o").write_bytes(code)
        for command in _commands(target.platform, folder, library):
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                hint = f" This needs {ZIG}." if needs_zig(target.platform) else ""
                raise BuildError(f"{library} could not be linked.{hint}\n{done.stdout}{done.stderr}")
        (folder / library).replace(path)


def _commands(platform: Platform, folder: Path, library: str) -> list[list[str]]:
    zig = [sys.executable, "-m", "ziglang"]
    if not needs_zig(platform):
        return [["cc", "-shared", "-nostdlib", "-Wl,-Bsymbolic", "-o", library, "solver.o"]]
    if platform.system == "linux":
        return [[*zig, "ld.lld", "-shared", "-Bsymbolic", "-o", library, "solver.o"]]
    if platform.system == "macos":
        caches = ["--cache-dir", "cache", "--global-cache-dir", "cache"]
        flags = ["-dynamic", "-target", "aarch64-macos.11.0", "-fno-compiler-rt", "-fno-ubsan-rt", "-fstrip", "-lc"]
        return [[*zig, "build-lib", *flags, *caches, f"-femit-bin={library}", "solver.o"]]
    linker, commands = [*zig, "lld-link", "/machine:x64"], []
    for name, functions in _WINDOWS_IMPORTS.items():
        (folder / f"{name}.def").write_text("\n".join((f"LIBRARY {name}.dll", "EXPORTS", *functions)))
        commands.append([*linker, f"/def:{name}.def", f"/out:{name}.lib"])
    imports = [f"{name}.lib" for name in _WINDOWS_IMPORTS]
    return [*commands, [*linker, "/dll", "/noentry", "/Brepro", f"/out:{library}", "solver.o", *imports]]
