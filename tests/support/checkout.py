"""Places in the checkout."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TOOLS = ROOT / ".venv" / "tools"
needs_tools = pytest.mark.skipif(not (TOOLS / ".ready").exists(), reason="run `make tools` first; it needs npm")
