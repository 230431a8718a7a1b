"""Finds the files that a library is made from, by reading them and without importing them."""

import hashlib
import re
from pathlib import Path

BUILDER = Path(__file__).resolve().parent
ROOT = BUILDER.parent
PACKAGE = ROOT / "kernelqp"
_MARK = re.compile(rb"^@(\w+\.)*(compiled|vectorised|entry|primitive|struct)\b", re.MULTILINE)
_IMPORT = re.compile(rb"^from (kernelqp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CONSTANT = re.compile(rb"\b[A-Z_][A-Z0-9_]*\b")
# These say what the marks and the annotations mean.
_GROUND = (PACKAGE / "arrays.py", PACKAGE / "runtime" / "compiler.py", PACKAGE / "runtime" / "structs.py")


def compiled_files() -> list[Path]:
    """Those that mark a function or a struct."""
    return sorted(path for path in PACKAGE.rglob("[!.]*.py") if _MARK.search(path.read_bytes()))


def module_name(path: Path) -> str:
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def digest() -> str:
    """Of the compiled files, the files that they take constants from, and the builder."""
    texts, waiting = dict[Path, bytes](), [*compiled_files(), *_GROUND, *BUILDER.glob("[!.]*.py")]
    while waiting:
        if (path := waiting.pop()) not in texts:
            texts[path] = path.read_bytes()
            waiting += [_file_of(name) for name, taken in _IMPORT.findall(texts[path]) if _CONSTANT.search(taken)]
    named = sorted((module_name(path), text) for path, text in texts.items())
    return hashlib.sha256(repr(named).encode()).hexdigest()[:16]


def _file_of(module: bytes) -> Path:
    path = ROOT.joinpath(*module.decode().split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
