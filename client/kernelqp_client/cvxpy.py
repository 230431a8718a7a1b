"""kernelqp as a solver for CVXPY: `model.solve(solver="KERNELQP")`, or `solver=KernelQP()`."""

from functools import wraps
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp import Result, Status
from kernelqp.errors import issue_warnings
from kernelqp.result import Certificate
from kernelqp_client.changes import is_same
from kernelqp_client.modelling.outcomes import is_nearly_optimal
from kernelqp_client.modelling.place import Place
from kernelqp_client.modelling.sweep import Sweep
from kernelqp_client.modelling.versions import require

require("CVXPY", "1.8")

from cvxpy import settings
from cvxpy.constraints import SOC, NonNeg, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
from cvxpy.utilities.canonical import Canonical
from cvxpy.utilities.solver_context import SolverInfo

__all__ = ["KernelQP"]

_NAME = "KERNELQP"
_OF_ONE_SOLVE = ("callback", "timeout", "verbose")
_VERDICTS = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
}
_DATA = {
    "P": settings.P,
    "q": settings.Q,
    "F": settings.F,
    "g": settings.G,
    "A": settings.A,
    "b": settings.B,
    "lb": settings.LOWER_BOUNDS,
    "ub": settings.UPPER_BOUNDS,
}
_CONES = "cones"


class KernelQP(QpSolver, ConicSolver):  # type: ignore[misc]
    """With a URL it solves on that service, and otherwise in this process.

    Options are those of `kernelqp.solve`. They, `url` and `api_key` are given here or to the model's `solve`. The
    whole `Result` is in `model.solver_stats.extra_stats`.
    """

    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS = (Zero, NonNeg, SOC)

    def __init__(self, url: str | None = None, api_key: str | None = None, **options: Any) -> None:
        super().__init__()
        self._url, self._api_key, self._options = url, api_key, options
        self._place = Place(url, api_key)

    def __eq__(self, other: object) -> bool:
        """CVXPY compiles a model again, and forgets its last solution, for a solver that differs from the last."""
        if not isinstance(other, KernelQP) or type(other) is not type(self):
            return NotImplemented
        is_same_place = (self._place.endpoint, self._api_key) == (other._place.endpoint, other._api_key)
        return is_same_place and is_same(self._options, other._options)

    def __hash__(self) -> int:
        return hash((self._place.endpoint, frozenset(self._options)))

    def close(self) -> None:
        """Close the connection to the service, if there is one."""
        self._place.close()

    def name(self) -> str:
        return _NAME

    def import_solver(self) -> None:
        """Nothing is left to import."""

    def cite(self, data: Any) -> str:
        return "@article{kernelqp, doi = {10.22124/jmm.2024.25394.2257}, year = {2024}}"

    def accepts(self, problem: Any) -> Any:
        return ConicSolver.accepts(self, problem)

    def apply(self, problem: Any) -> Any:
        """The data is always that of a QP, with any cones beside it."""
        if problem.P is not None and not problem.cone_dims.soc:
            return QpSolver.apply(self, problem)
        data, inverse_data = ConicSolver.apply(self, problem)
        return data | _as_qp_with_cones(data), inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: dict[str, Any], solver_cache: Any = None
    ) -> Result:
        options = self._options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own, which it passes on
        arguments = {"verbose": verbose} | {name: options.pop(name) for name in _OF_ONE_SOLVE if name in options}
        arguments["warm_start"] = bool(warm_start) and options.get("warm_start") is not False
        sweep = self._sweep(options, {} if solver_cache is None else solver_cache)
        result = sweep.solve({name: data[key] for name, key in _DATA.items()} | data.get(_CONES, {}), **arguments)
        issue_warnings(result.warnings)
        if _status(result) == settings.SOLVER_ERROR:
            raise SolverError(f"kernelqp ended as {result.status}. {result.message}")
        return result

    def _sweep(self, options: dict[str, Any], cache: dict[str, Sweep]) -> Sweep:
        """The model's last one, if that had this place and these options."""
        place, url, api_key = self._place, options.pop("url", None), options.pop("api_key", None)
        if url or api_key:
            place = Place(url or self._url, api_key or self._api_key)
        last = cache.get(_NAME)
        if not (last and last.place.endpoint == place.endpoint and is_same(last.options, options)):
            cache[_NAME] = Sweep(place, options)
        return cache[_NAME]

    def invert(self, result: Result, inverse_data: Any) -> Any:
        stats = {
            settings.SOLVE_TIME: result.timings.total,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        if result.y is None:
            failure = failure_solution(_status(result), stats)
            if result.certificate and result.certificate.y is not None:
                failure.dual_vars = self._dual_values(result.certificate, inverse_data)
            return failure
        objective, point = result.objective + inverse_data[settings.OFFSET], {inverse_data[self.VAR_ID]: result.x}
        return Solution(_status(result), objective, point, self._dual_values(result, inverse_data), stats)

    def _dual_values(self, source: Result | Certificate, inverse_data: Any) -> dict[int, Any]:
        """CVXPY gives a row's multiplier the opposite sign to ours, and lists the cones after the inequalities."""
        assert source.y is not None
        inequalities, equalities = np.split(0.0 - source.y, [inverse_data[self.DIMS].nonneg])
        if source.z is not None:
            inequalities = np.concatenate((inequalities, source.z))
        duals = {}
        for values, kind in ((inequalities, self.NEQ_CONSTR), (equalities, self.EQ_CONSTR)):
            duals.update(utilities.get_dual_values(values, utilities.extract_dual_value, inverse_data[kind]))
        return duals


def _as_qp_with_cones(data: dict[str, Any]) -> dict[str, Any]:
    """In CVXPY's conic data, b − Ax is first zero, then nonnegative, and then in the cones."""
    dims, A, b, n = data[ConicSolver.DIMS], sp.csc_array(data[settings.A]), data[settings.B], len(data[settings.C])
    zero, linear = dims.zero, dims.zero + dims.nonneg
    return {
        settings.P: sp.csc_array(data.get(settings.P, (n, n))),
        settings.Q: data[settings.C],
        settings.A: A[:zero],
        settings.B: b[:zero],
        settings.F: A[zero:linear],
        settings.G: b[zero:linear],
        _CONES: {"G": -A[linear:], "h": b[linear:], "sizes": dims.soc} if dims.soc else {},
    }


def _status(result: Result) -> Any:
    if is_nearly_optimal(result):
        return settings.OPTIMAL_INACCURATE
    if result.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT) and result.x is not None:
        return settings.USER_LIMIT
    return _VERDICTS.get(result.status, settings.SOLVER_ERROR)


def _register() -> None:
    """Last in each list, so that CVXPY's own choice of a solver stays as it was."""
    defines.SOLVER_MAP_QP[_NAME] = defines.SOLVER_MAP_CONIC[_NAME] = KernelQP()
    installed = defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS
    for names in (defines.QP_SOLVERS, defines.CONIC_SOLVERS, *installed):
        if _NAME not in names:
            names.append(_NAME)


def _decline_derived_bounds() -> None:
    """CVXPY works out bounds for its auxiliary variables if a solver takes any, and has no setting against that.

    They add nothing, and in 1.9 some are wrong: it holds 2 * (A @ x) at 0 if x is unbounded, which moves the optimum.
    The model's own bounds still come as bounds, and other solvers get what they did.
    """
    describe = SolverInfo.__init__

    @wraps(describe)
    def describe_without_bounds(info: Any, *arguments: Any, **keywords: Any) -> None:
        describe(info, *arguments, **keywords)
        if info.solver_name == _NAME:
            info.solver_supports_bounds = False

    SolverInfo.__init__ = describe_without_bounds


def _mend_deep_copies() -> None:
    """A deep copy of a variable or a parameter gets a new id, but keeps the form that a solve cached under the old one.

    CVXPY then builds its matrix with the original's columns, or ends the process if the original is not in the model.
    No solver can tell from that matrix, so the copy is made to forget the form.
    """
    copy = Canonical.__deepcopy__

    @wraps(copy)
    def copy_without_form(original: Any, memo: dict[int, Any]) -> Any:
        copied = copy(original, memo)
        for name in [name for name in vars(copied) if name.endswith("_canonical_form")]:
            delattr(copied, name)
        return copied

    Canonical.__deepcopy__ = copy_without_form


_register()
_decline_derived_bounds()
_mend_deep_copies()
