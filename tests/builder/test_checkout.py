"""A checkout builds its own library. This one has the runtime and one small module, so that a build takes seconds."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from kernelqp.runtime import machine
from kernelqp_builder.sources import BUILDER, PACKAGE

PROBE = """from kernelqp.arrays import Floats
from kernelqp.new.factors import FACTOR
from kernelqp.runtime.atomics import back_off
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, floats

@compiled
def scaled(x: Floats, k: int) -> float:
    return FACTOR * (x[k] + 1)

@entry
def probe(arena: Arena, k: int) -> float:
    back_off(k)
    return scaled(floats(arena, 1 << 20), k)
"""
RANGES = """import itertools
from kernelqp.runtime.compiler import entry

@entry
def digits(start: int, stop: int, step: int) -> int:
    number = 0
    for k, count in enumerate(range(start, stop, step)):
        for other in range(count):
            number = 3 * number + k + other
        for other in range(start, count):
            number = 2 * number + other
    return number

def differences():
    cases = itertools.product(range(-3, 5), range(-3, 5), (-3, -1, 1, 2))
    return [case for case in cases if digits(*case) != digits.__wrapped__(*case)]
"""


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(BUILDER, tmp_path / BUILDER.name)
    package, needs_the_solver = tmp_path / "kernelqp", shutil.ignore_patterns("watch.py")
    shutil.copytree(PACKAGE / "runtime", package / "runtime", ignore=needs_the_solver)
    for name in ("arrays.py", "errors.py"):
        shutil.copy(PACKAGE / name, package)
    (package / "new").mkdir()
    for name, text in {"__init__.py": "", "new/factors.py": "FACTOR = 2", "new/probe.py": PROBE}.items():
        (package / name).write_text(text)
    return tmp_path


def run(checkout, *arguments, **settings):
    done = subprocess.run(
        [sys.executable, "-B", *arguments], cwd=checkout, env=os.environ | settings, capture_output=True, text=True
    )
    return done.stderr + done.stdout


def probed(checkout, index=0, **settings):
    imports = "from kernelqp.new.probe import probe; from kernelqp.runtime.memory import OwnedArena"
    return run(checkout, "-c", f"{imports}; print(probe(OwnedArena(), {index}))", **settings)


def test_one_library_is_built_once_and_again_only_when_a_source_of_it_changes(checkout):
    with ThreadPoolExecutor(3) as pool:
        outputs = list(pool.map(lambda _: probed(checkout, NUMBA_DISABLE_JIT="1"), range(3)))
    assert (sum("Building" in text for text in outputs), {text.split()[-1] for text in outputs}) == (1, {"2.0"})
    (checkout / "kernelqp" / "new" / "plain.py").write_text("OTHER = 1")
    assert probed(checkout) == "2.0\n"
    assert "IndexError: An index is out of range in scaled (new/probe.py, line 9)." in probed(checkout, 1 << 20)
    (checkout / "kernelqp" / "new" / "factors.py").write_text("FACTOR = 30")
    assert probed(checkout).endswith("30.0\n")
    (library,) = (checkout / ".built").glob("*.so")
    assert library.name.startswith(f"linux-{machine.processor()}.checked.")


def test_a_range_counts_as_pythons_does(checkout):
    (checkout / "kernelqp" / "new" / "probe.py").write_text(RANGES)
    assert run(checkout, "-c", "import kernelqp.new.probe as p; print(p.differences())").endswith("[]\n")


@pytest.mark.parametrize(
    ("slip", "words"), [("print(k)", "compiled code cannot use print"), ("k = arena.size", "attribute 'size'")]
)
def test_a_slip_stops_the_solve_with_its_line(slip, words, checkout):
    (checkout / "kernelqp" / "new" / "probe.py").write_text(PROBE.replace("back_off(k)", slip))
    message = probed(checkout).split("KernelQPError: ")[-1]
    assert ('probe.py", line 13, in probe: ' in message, words in message, len(message) < 500) == (True, True, True)


def test_no_library_is_filed_under_sources_that_it_was_not_made_from(checkout):
    stale = checkout / "linux-arm64.plain.0123456789abcdef.so"
    assert "Run it again" in run(checkout, "-m", "kernelqp_builder.build", stale)
    assert not stale.exists()


def test_with_no_c_compiler_a_library_is_linked_for_every_system_and_this_ones_runs(checkout):
    pytest.importorskip("ziglang", reason="`make linkers` installs it")
    assert probed(checkout, PATH="").endswith("2.0\n")
    run(checkout, "-m", "kernelqp_builder", "linux-arm64", "macos-arm64", "windows-x86-64-v4", PATH="")
    for name, start, own, foreign in (
        ("linux-arm64", b"\x7fELF", b"madvise", b"Sleep"),
        ("macos-arm64", b"\xcf\xfa\xed\xfe", b"usleep", b"madvise"),
        ("windows-x86-64-v4", b"MZ", b"Sleep", b"usleep"),
    ):
        code = next((checkout / ".built").glob(f"{name}.plain.*")).read_bytes()
        assert (code.startswith(start), own in code, foreign in code) == (True, True, False)
        assert b"kernelqp.new.probe.probe" in code
