"""Says that a tool is missing or too old, before its own imports fail more obscurely."""

import re
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec


def release(tool: str) -> tuple[int, ...]:
    """The numbers of the version that is installed."""
    return _numbers(_installed(tool) or "")


def require(tool: str, lowest: str) -> None:
    """Raises `ImportError` unless the tool is installed, at this version or a later one."""
    advice = f"pip install '{tool.lower()}>={lowest}'"
    if not (found := _installed(tool)):
        raise ModuleNotFoundError(f"This plug-in needs {tool}. Install it: {advice}", name=tool.lower())
    if _numbers(found) < _numbers(lowest):
        raise ImportError(f"{tool} {found} is too old for kernelqp, which needs {lowest}. Upgrade it: {advice}")


def _installed(tool: str) -> str | None:
    try:
        return version(tool)
    except PackageNotFoundError:
        # It may come from a distribution of another name, as CVXPY does from cvxpy-base.
        module = tool.lower()
        return getattr(import_module(module), "__version__", None) if find_spec(module) else None


def _numbers(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", text)[:3]))
