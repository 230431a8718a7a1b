"""Adds the compiled solver to the wheel."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "solver"))
from kernelqp_builder import hook


class Libraries(hook.Libraries):
    """Hatchling looks for a class in this file."""
