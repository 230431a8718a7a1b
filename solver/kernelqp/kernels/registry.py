"""Kernels by name: those that ship, and those that an installed package adds."""

import logging
import math
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.metadata import entry_points
from typing import Any, TypeAlias

from kernelqp.errors import InvalidProblem, shortened, unknown_name
from kernelqp.kernels.base import Kernel, Parameter
from kernelqp.kernels.hyperbolic import Hyperbolic
from kernelqp.kernels.literature import TABLE_1, Logarithmic, Trigonometric

ENTRY_POINTS = "kernelqp.kernels"
LOG_N = "log_n"
# "log_n" that falls below a range with no least member is raised to this far inside it.
_JUST_INSIDE = 0.01
_BUILT_IN: dict[str, type[Kernel]] = {kind.name: kind for kind in (Hyperbolic, Logarithmic, Trigonometric, *TABLE_1)}

# A kernel as plain data: its name, and a value for each of its parameters.
Choice: TypeAlias = dict[str, Any]


@cache
def registered() -> dict[str, type[Kernel]]:
    """Every kernel by its name. An entry point that cannot be used is logged and left out."""
    kinds = dict(_BUILT_IN)
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            kind = entry.load()
            if entry.name in kinds or not issubclass(kind, Kernel):
                raise TypeError("it must be a subclass of kernelqp.Kernel under a name of its own")
            kinds[entry.name] = kind
        except Exception as error:
            logging.getLogger("kernelqp").warning("The kernel %r is left out: %s", entry.name, error)
    return kinds


def checked_choice(given: Any) -> Choice:
    """The choice with every parameter filled in, from text such as `hyperbolic:p=4` or from an object with a name."""
    fields = choice_from_text(given) if isinstance(given, str) else dict(given) if isinstance(given, Mapping) else {}
    name = fields.pop("name", None)
    if not isinstance(name, str):
        raise InvalidProblem('kernel must be a name, or an object such as {"name": "hyperbolic", "p": 2}.', "kernel")
    parameters = _kind(name).parameters
    known = [parameter.name for parameter in parameters]
    for key in fields:
        if key not in known:
            raise InvalidProblem(unknown_name(f"parameter of {name}", str(key), known), f"kernel.{shortened(str(key))}")
    return {"name": name} | {p.name: _checked_value(name, p, fields.get(p.name, p.default)) for p in parameters}


def choice_from_text(text: str) -> Choice:
    """From `name` or `name:p=2,q=log_n`. The name and the values are not checked."""
    name, _, values = text.partition(":")
    pairs = [pair.partition("=") for pair in values.split(",") if pair.strip()]
    choice = {"name": name.strip()} | {key.strip(): value.strip() for key, _, value in pairs}
    if len(choice) <= len(pairs) or not all(sign for _, sign, _ in pairs):
        raise InvalidProblem('Give each parameter of the kernel once, as in "hyperbolic:p=2.5,q=log_n".', "kernel")
    return choice


def resolve(choice: Choice, n: int) -> tuple[Kernel, tuple[str, ...]]:
    """The kernel for a problem of n variables, with a warning for each "log_n" that had to be brought into range."""
    return _built_in(n, **choice) if choice["name"] in _BUILT_IN else _made(choice, n)


@lru_cache(maxsize=64)
def _built_in(n: int, /, **choice: Any) -> tuple[Kernel, tuple[str, ...]]:
    """These cannot change, so solves may share one."""
    return _made(choice, n)


def _made(choice: Choice, n: int) -> tuple[Kernel, tuple[str, ...]]:
    kind, warnings = _kind(choice["name"]), []
    values = {parameter.name: choice[parameter.name] for parameter in kind.parameters}
    for parameter in kind.parameters:
        if values[parameter.name] == LOG_N:
            values[parameter.name] = value = math.log(n)
            if not parameter.admits(value):
                least = parameter.minimum + (_JUST_INSIDE if parameter.open_below else 0)
                values[parameter.name] = used = min(max(value, least), parameter.maximum)
                warnings.append(f"log n is {value:.3g}, but this kernel needs {parameter}, so {used:.3g} is used.")
    return kind(**values), tuple(warnings)


def choice_of(kernel: Kernel) -> Choice:
    """A kernel object as plain data, for a service."""
    for name, kind in registered().items():
        if type(kernel) is kind:
            return {"name": name} | {p.name: getattr(kernel, p.name) for p in kind.parameters}
    raise InvalidProblem(
        f"A request cannot carry code. Install the kernel on the service as a {ENTRY_POINTS} entry point, "
        "and give its name.",
        "kernel",
    )


def make_kernel(name: str, **parameters: float) -> Kernel:
    """The kernel of a name or of text such as `hyperbolic:p=4`, as an object whose ψ, ψ′ and ψ″ can be evaluated."""
    choice = checked_choice((choice_from_text(name) if isinstance(name, str) else {}) | parameters)
    if LOG_N in choice.values():
        raise InvalidProblem('"log_n" needs a problem. Give a number here, or give the choice to solve.', "kernel")
    return resolve(choice, 1)[0]


def _kind(name: str) -> type[Kernel]:
    kind = _BUILT_IN.get(name) or registered().get(name)
    if kind is None:
        raise InvalidProblem(unknown_name("kernel", name, registered()), "kernel")
    return kind


def _checked_value(kernel: str, parameter: Parameter, value: Any) -> float | str:
    if isinstance(value, str) and value == LOG_N:
        return LOG_N
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not parameter.admits(number):
        raise InvalidProblem(f'The {kernel} kernel needs a number {parameter}, or "log_n".', f"kernel.{parameter.name}")
    return number
