"""The options: one definition for the library, the service, the client and the command."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.array_fields import Vector, Weights
from kernelqp.inputs.boxing import unboxed
from kernelqp.inputs.by_name import numbers_by_name, placed
from kernelqp.inputs.selection import Selection, indices_of
from kernelqp.inputs.validation import Number, Request, Whole, validated
from kernelqp.inputs.vectors import as_vector, require_finite, sized
from kernelqp.kernels import Kernel
from kernelqp.kernels.registry import LOG_N, Choice, checked_choice, resolve
from kernelqp.problem import Problem, cones_of, is_conic
from kernelqp.result import Result

# The paper's ε and θ. It gives no fraction for its step, and with this one its claims reproduce.
DEFAULT_EPS = 1e-8
LARGE_THETA = 0.99
DEFAULT_FRACTION = 0.9
_ALGORITHM_1_ONLY = ("theta", "tau", "eps", "step", "step_fraction", "start")
_TEXT, _PLAIN = {str}, {float, int, str}
_PARAMETER_SCHEMA = {"anyOf": [{"type": "number"}, {"type": "string", "enum": [LOG_N]}]}
_KERNEL_SCHEMA = {
    "anyOf": [
        {"type": "string"},
        {
            "type": "object",
            "title": "KernelChoice",
            "properties": {"name": {"type": "string"}},
            "required": ["name"],
            "additionalProperties": _PARAMETER_SCHEMA,
        },
    ]
}
KernelOption = Annotated[
    Choice | Kernel,
    PlainValidator(lambda given: given if isinstance(given, Kernel) else checked_choice(given)),
    PlainSerializer(lambda kernel: kernel),
    WithJsonSchema(_KERNEL_SCHEMA),
]


class Start(Request):
    """A point strictly inside the bounds, with dual values whose signs match those bounds."""

    x: Vector
    y: Vector = Field(default_factory=list)
    s: Vector

    @field_validator("x", "y", "s")
    @classmethod
    def _finite_list(cls, value: Any, info: Any) -> list[float]:
        return list(_finite_vector(info.field_name, value).tolist())


class WarmStart(Request):
    """A guess at the solution, such as an earlier one. Any point will do; dual values make it better."""

    x: Vector
    y: Vector | None = None
    s: Vector | None = None
    z: Vector | None = None
    """It is used only if it has an entry for each row of the cones."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickled `Solver` may hold a guess from before there was a z."""
        super().__setstate__(state | {"__dict__": {"z": None} | state["__dict__"]})

    @field_validator("x", "y", "s", "z")
    @classmethod
    def _finite_array(cls, value: Any, info: Any) -> Floats | None:
        return None if value is None and info.field_name != "x" else _finite_vector(info.field_name, value)


def _finite_vector(field: str, value: Any) -> Floats:
    vector = as_vector(field, value).ravel()
    require_finite(field, vector)
    return vector


class RelaxWeights(Request):
    """The cost of relaxing each limit by 1: one number for all, a list, or values by name. null forbids relaxing it."""

    rows: Weights = 1.0
    bounds: Weights = math.inf
    cones: Weights = 1.0
    """A cone is moved through the first entry of its offset."""

    @field_validator("rows", "bounds", "cones")
    @classmethod
    def _not_negative(cls, value: Any, info: Any) -> Any:
        named = numbers_by_name(info.field_name, value, math.inf) if isinstance(value, Mapping) else None
        weights = as_vector(info.field_name, unboxed(value) if named is None else list(named.values()), math.inf)
        if not np.all(weights >= 0):
            raise InvalidProblem(f"{info.field_name} has a weight that is negative or NaN.", info.field_name)
        if named is not None:
            return named
        return weights if weights.ndim else float(weights)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickled `Solver` may hold weights from before there were cones."""
        super().__setstate__(state | {"__dict__": {"cones": 1.0} | state["__dict__"]})

    def of_nodes(self, problem: Problem) -> Floats:
        """Those of the variables, the rows and then the cones. Raises `InvalidProblem` if they do not fit."""
        n, m, cones = problem.n, problem.m, cones_of(problem)
        count = len(cones.sizes) if cones else 0
        return np.concatenate(
            (
                self._in_full("bounds", n, problem.variable_names, f"there are {n} variables"),
                self._in_full("rows", m, problem.row_names, f"A has {m} rows"),
                self._in_full("cones", count, problem.cone_names, f"there are {count} cones"),
            )
        )

    def _in_full(self, group: str, size: int, names: tuple[str, ...] | None, reason: str) -> Floats:
        field, given = f"relax_weights.{group}", getattr(self, group)
        if isinstance(given, dict):
            return placed(field, given, np.full(size, RelaxWeights.model_fields[group].default), names)
        return sized(field, np.asarray(given), size, reason)


def vectors_of(result: Result) -> dict[str, Any] | None:
    """A result as a warm start. One without a point gives none."""
    of_cones = {} if result.z is None else {"z": result.z}
    return None if result.x is None else {"x": result.x, "y": result.y, "s": result.s} | of_cones


WarmStartOption = Annotated[
    Annotated[bool, Tag("<switch>")] | Annotated[WarmStart, Tag("<vectors>")],
    Discriminator(lambda given: "<switch>" if isinstance(given, bool | np.bool_) else "<vectors>"),
]
SensitivityOption = Annotated[
    Annotated[bool, Tag("<switch>")] | Annotated[Selection, Tag("<some>")],
    Discriminator(lambda given: "<switch>" if isinstance(given, bool | np.bool_) else "<some>"),
]


class Options(Request):
    """How to solve a problem."""

    field_kind: ClassVar[str] = "option"

    method: Literal["predictor_corrector", "large_update", "small_update"] = "predictor_corrector"
    """The last two are the paper's Algorithm 1."""
    kernel: KernelOption = Field(default_factory=checked_choice("hyperbolic").copy)
    """A kernel's name, text such as `hyperbolic:p=4,q=2`, or an object with its name and parameters.
    By default `hyperbolic`."""
    eps_abs: Number = Field(default=1e-8, ge=0)
    """The absolute tolerance of `optimal`."""
    eps_rel: Number = Field(default=1e-8, ge=0)
    """The relative tolerance of `optimal`."""
    max_iterations: Whole | None = Field(default=None, ge=0, le=10**9)
    """The default depends on the method."""
    time_limit: Number | None = Field(default=None, gt=0)
    """In seconds. A service lowers it to its own maximum."""
    threads: Whole = Field(default=1, ge=1, le=1024)
    """Threads for factorising a large problem. A service lowers it to its own maximum."""
    theta: Number | None = Field(default=None, ge=1e-6, lt=1)
    """Algorithm 1: μ falls by the factor 1 − θ. By default 0.99 for large updates and 1/(2√n) for small ones."""
    tau: Number | None = Field(default=None, gt=0)
    """Algorithm 1: steps are taken while Ψ > τ. By default 5n for large updates and 1 for small ones."""
    eps: Number | None = Field(default=None, gt=0)
    """Algorithm 1: it runs at least until nμ < ε. By default 1e-8."""
    step: Literal["search", "ratio", "theory"] | None = None
    """Algorithm 1: the rule for the step length. By default `search`."""
    step_fraction: Number | None = Field(default=None, gt=0, lt=1)
    """Algorithm 1: the `ratio` step's share of the way to the boundary. By default 0.9."""
    start: Start | None = None
    """Algorithm 1: its starting point, where μ = 1. By default it finds one."""
    warm_start: WarmStartOption | None = None
    """A starting point for the default method. In a batch of variations, `true` starts an item from an earlier one."""
    explain: bool | None = None
    """If the problem is infeasible, also find an IIS (`conflict`) and the smallest fix (`relaxation`)."""
    relax_weights: RelaxWeights | None = None
    """For `explain`. By default rows and cones cost 1 and bounds may not move."""
    vertex: bool | None = None
    """Give a vertex of the optimal solutions, and one of the dual values, as the simplex method would."""
    sensitivity: SensitivityOption | None = None
    """Report shadow prices in both directions, and ranges for limits and costs: `true` for all, or a selection."""

    @field_validator("warm_start", mode="before")
    @classmethod
    def _from_result(cls, given: Any) -> Any:
        return vectors_of(given) if isinstance(given, Result) else given

    @model_validator(mode="after")
    def _fit_the_method(self) -> Self:
        if self.method == "predictor_corrector":
            for name in _ALGORITHM_1_ONLY:
                if getattr(self, name) is not None:
                    advice = 'Set method to "large_update" or "small_update", or leave it out.'
                    raise InvalidProblem(f"{name} applies only to Algorithm 1. {advice}", name)
        elif isinstance(self.warm_start, WarmStart):
            raise InvalidProblem("warm_start is only for the default method. Algorithm 1 takes start.", "warm_start")
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickled `Solver` holds its options, without those that came later."""
        super().__setstate__(state | {"__dict__": dict.fromkeys(type(self).model_fields) | state["__dict__"]})

    @property
    def needs_exact_optimum(self) -> bool:
        """A vertex and a sensitivity both start from one, whatever the tolerances."""
        return bool(self.vertex or self.sensitivity)

    def require_method_for(self, problem: Problem) -> None:
        """Raises `InvalidProblem` if the method is Algorithm 1, and the problem has cones or quadratic rows."""
        if self.method != "predictor_corrector" and is_conic(problem):
            found = "cones (cone_matrix)" if cones_of(problem) else "quadratic rows (row_Q)"
            message = f'The method "{self.method}" is Algorithm 1, which does not take {found}.'
            raise InvalidProblem(f"{message} Leave out method and its options.", "method")

    def analysed_nodes(self, problem: Problem) -> list[int] | None:
        """For `sensitivity`: row i as n + i, and then the variables. Raises `InvalidProblem` for an unknown one."""
        some, n, m = self.sensitivity, problem.n, problem.m
        if not isinstance(some, Selection):
            return [*range(n, n + m), *range(n)] if some else None
        rows = indices_of("sensitivity.rows", some.rows, m, problem.row_names)
        return [n + i for i in rows] + indices_of("sensitivity.variables", some.variables, n, problem.variable_names)

    def kernel_for(self, n: int) -> tuple[Kernel, tuple[str, ...]]:
        """The kernel for a problem of n variables, with any warnings about its parameters."""
        return resolve(self.kernel, n) if isinstance(self.kernel, dict) else (self.kernel, ())

    def iteration_limit(self, size: int) -> int:
        """For a problem with this many variables and rows together."""
        if self.max_iterations is not None:
            return self.max_iterations
        if self.method == "predictor_corrector":
            return 400
        if self.step == "theory":
            return 1_000_000
        # μ may have to fall by e⁻⁵⁰, and most updates need no more than two steps.
        theta = self.theta or (LARGE_THETA if self.method == "large_update" else 1 / (2 * math.sqrt(2 * size)))
        return 1000 + int(min(100 / theta, 1e6))

    def defaults_in_force(self, size: int) -> dict[str, Any]:
        """What the options that were left out come to, where that is known before presolve."""
        filled: dict[str, Any] = {"max_iterations": self.iteration_limit(size)}
        if self.method != "predictor_corrector":
            filled |= {"step": self.step or "search", "eps": self.eps or DEFAULT_EPS}
        if self.method == "large_update":
            filled["theta"] = self.theta or LARGE_THETA
        if self.step == "ratio":
            filled["step_fraction"] = self.step_fraction or DEFAULT_FRACTION
        return filled


def parse_options(given: Mapping[str, Any], prefix: str = "") -> Options:
    """The options, or `InvalidProblem`."""
    if _TEXT.issuperset(map(type, given)) and _PLAIN.issuperset(map(type, given.values())):
        return _plain_options(prefix, **given)
    return validated(Options, given, prefix)


@lru_cache(maxsize=64, typed=True)
def _plain_options(prefix: str, /, **given: float | str) -> Options:
    """Checking them takes as long as a few iterations on a small problem."""
    return validated(Options, given, prefix)
