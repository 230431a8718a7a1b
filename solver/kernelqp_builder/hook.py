"""Hatchling's hook, which puts the libraries into a wheel of either distribution."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

from kernelqp_builder import libraries, sources
from kernelqp_builder.linking import ZIG, needs_zig
from kernelqp_builder.targets import PLATFORMS, Platform, native_platform, targets_of

# The builder uses the internals of this release of Numba…
TRANSLATOR = ["numba>=0.68,<0.69", "llvmlite>=0.50"]
# …and imports the solver, which imports these.
IMPORTED = ["msgpack>=1.1", "numpy>=2.2", "pydantic>=2.12", "scipy>=1.15"]


class Libraries(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        platform = self._platform()
        return [*_tools(platform), *IMPORTED] if platform else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" and sources.ROOT.is_relative_to(Path(self.root).resolve()):
            # The solver is run from the checkout, which builds its library when it is needed.
            build_data["dependencies"] += _tools(native) if (native := native_platform()) else []
        elif platform := self._platform():
            self._spare = TemporaryDirectory()  # for a checkout that cannot be written
            is_writable = os.access(libraries.FOLDER if libraries.FOLDER.exists() else sources.ROOT, os.W_OK)
            targets, folder = targets_of(platform), libraries.FOLDER if is_writable else Path(self._spare.name)
            for target, path in zip(targets, libraries.up_to_date(targets, folder=folder), strict=True):
                build_data["force_include"][str(path)] = f"kernelqp/runtime/{target.name}{target.suffix}"
            build_data.update(tag=f"py3-none-{platform.wheel_tag}", pure_python=False)

    def _platform(self) -> Platform | None:
        """With none, the wheel is pure Python, and can solve only on a service."""
        name = os.environ.get("BUILD_KERNELQP_FOR")
        if name and name not in (*PLATFORMS, "none"):
            raise libraries.BuildError(f"BUILD_KERNELQP_FOR is {name!r}. Known: {', '.join(PLATFORMS)}, none.")
        if self.target_name != "wheel":
            return None
        return PLATFORMS.get(name) if name else native_platform()


def _tools(platform: Platform) -> list[str]:
    return [*TRANSLATOR, ZIG] if needs_zig(platform) else TRANSLATOR
