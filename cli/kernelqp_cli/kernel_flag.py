"""What `--kernel` takes."""

import re
import runpy
from pathlib import Path

from kernelqp import InvalidProblem, Kernel
from kernelqp.errors import unknown_name
from kernelqp.formats.structured import parse_json
from kernelqp.inputs.limits import Limits
from kernelqp.kernels.registry import Choice, checked_choice, choice_from_text

_IN_A_FILE = re.compile(r"(.+\.py)(?::(.*))?")


def kernel_choice(text: str) -> Choice:
    """From `NAME:p=2` or JSON. It is not checked, as a service may have kernels that are not installed here."""
    choice: Choice = parse_json(text, Limits(), "--kernel") if "{" in text else choice_from_text(text)
    return choice


def local_kernel(text: str) -> Kernel | Choice:
    """Also from `FILE.py:NAME`, which runs that file. The name is a kernel's class, or an object of it."""
    if not (found := _IN_A_FILE.fullmatch(text)):
        return checked_choice(kernel_choice(text))
    file, name = Path(found[1]), found[2]
    if not name:
        raise InvalidProblem(f"Name the kernel's class after the file, as in {file}:Cubic.", "kernel")
    kernels = {key: value for key, value in runpy.run_path(str(file)).items() if _is_kernel(value)}
    if name not in kernels:
        raise InvalidProblem(f"In {file}: {unknown_name('kernel', name, kernels)}", "kernel")
    kernel = kernels[name]
    return kernel if isinstance(kernel, Kernel) else kernel(**{one.name: one.default for one in kernel.parameters})


def _is_kernel(value: object) -> bool:
    return isinstance(value, Kernel) or (isinstance(value, type) and issubclass(value, Kernel) and value is not Kernel)
