"""Adds the packages that the SDK stands on to its distribution, with the compiled solver.

They go in whole, so each file is the same as the full distribution's, and either may be installed over the other.
"""

import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent
# A source distribution has the packages at its top already.
IS_CHECKOUT = not (ROOT / "kernelqp").exists()
sys.path.insert(0, str(ROOT.parent / "solver" if IS_CHECKOUT else ROOT))
from kernelqp_builder import hook  # noqa: E402

FOLDERS = {"kernelqp": "solver", "kernelqp_protocol": "protocol", "kernelqp_builder": "solver"}


class SharedPackages(hook.Libraries):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for package, folder in FOLDERS.items():
            if IS_CHECKOUT and (package != "kernelqp_builder" or self.target_name == "sdist"):
                build_data["force_include"][str(ROOT.parent / folder / package)] = package
        super().initialize(version, build_data)
