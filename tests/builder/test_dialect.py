import re
import runpy

import pytest

from kernelqp.runtime.compiler import Marked
from kernelqp_builder.dialect import require_supported
from kernelqp_builder.libraries import BuildError

HEAD = """import math, numpy as np
from kernelqp.arrays import Floats
from kernelqp.runtime.memory import fill, floats
from functools import partial; from collections.abc import Callable; LIMIT = limit = 3
def plain(): ...
"""


def check(source, tmp_path):
    (path := tmp_path / "probe.py").write_text(HEAD + source)
    require_supported(Marked(runpy.run_path(str(path))["probe"], "exact"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("print(x[0])", "print. To run it as Python, set INTERPRET_KERNELQP=1"),
        ("x[0] = sum(x)", "sum. Of the built-in functions it has abs"),
        ("x[0] = np.sqrt(2)", "np, which is not"),
        ("plain()", "plain, which is not"),
        ("x[0] = math.gamma(2)", "math.gamma"),
        ("x[0] = limit", "the constant limit"),
        ("x[-1] = 0", "a negative index"),
        ("x = x[:-1]", "a negative index"),
        ("x = x[::2]", "a slice with a step"),
        ("x[:] = 0", "a slice as a target"),
        ("y = [1, 2]", "a list"),
        ("x[0] = (y := 1.0)", ":="),
        ("y = max(a for a in x)", "a comprehension"),
        ("assert len(x)", "raise, assert"),
        ("y = 'text'", "text"),
        ("fill(x, value=1.0)", "fill with 1 arguments, as it takes 2"),
        ("y = max(*x)", "a keyword or a star"),
        ("probe(x)", "recursion"),
        ("y = partial(plain)", "partial, except of a marked function"),
        ("y = partial(floats)", "partial, except of a marked function"),
        ("y = partial(fill, x, 0.0, 1)", "partial, except of a marked function"),
    ],
)
def test_unsupported_code_is_refused_by_its_line(line, words, tmp_path):
    with pytest.raises(BuildError, match=re.escape(f'probe.py", line 8, in probe: compiled code cannot use {words}')):
        check(f'def probe(x: Floats) -> None:\n    """Words."""\n    {line}\n', tmp_path)


@pytest.mark.parametrize(
    ("signature", "words"),
    [
        ("(x) -> None", "x unless"),
        ("(x: int)", "return unless"),
        ("(x: list[int]) -> None", "x unless"),
        ("(x: Callable[[int], int]) -> None", "x unless"),
        ("() -> Callable[[int], None]", "return unless"),
    ],
)
def test_each_type_must_be_given(signature, words, tmp_path):
    with pytest.raises(BuildError, match=words):
        check(f"def probe{signature}: ...", tmp_path)
