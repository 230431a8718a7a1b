"""`kernelqp solve`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import kernelqp
from kernelqp import InvalidProblem, KernelQPError, Problem, Result, Status, Trace
from kernelqp.display.terminal import print_row
from kernelqp.errors import shortened, unknown_name
from kernelqp.formats.files import read_request
from kernelqp.formats.request_document import JobRequest
from kernelqp.formats.structured import parse_json
from kernelqp.formats.text import decoded
from kernelqp.inputs.limits import Limits
from kernelqp.inputs.validation import validated
from kernelqp.options import Options
from kernelqp_cli.exits import Exit
from kernelqp_cli.kernel_flag import kernel_choice
from kernelqp_cli.output import print_json
from kernelqp_cli.results import print_result
from kernelqp_cli.saving import require_savable, save_solution
from kernelqp_protocol.results import result_fields

_EXITS = {Status.OPTIMAL: Exit.OPTIMAL} | dict.fromkeys(
    (Status.INFEASIBLE, Status.UNBOUNDED, Status.NONCONVEX), Exit.NO_SOLUTION
)


def solve_file(
    file: str, flags: dict[str, Any], url: str | None, as_json: bool, plot: Path | None, output: Path | None
) -> Exit:
    problem, request = read_request(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes())
    options = (request.pop("options", None) or {}) | _options(flags)
    _require_only_options(options)
    if plot:
        _require_plottable(plot)
    if output:
        require_savable(output, Path(file))
    callback = print_row if sys.stdout.isatty() and not as_json else None
    if url:
        result = _solve_remotely(url, problem, validated(JobRequest, request), options, bool(callback))
    else:
        result = kernelqp.solve(problem, callback=callback, **options)
    if output:
        save_solution(problem, result, output)
    if as_json:
        print_json(result_fields(result))
    else:
        print_result(result)
    if plot:
        result.trace.plot().savefig(plot, dpi=110)
    return _EXITS.get(result.status, Exit.NO_VERDICT)


def _options(flags: dict[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in flags.items() if value is not None}
    if kernel := options.get("kernel"):
        options["kernel"] = kernel_choice(kernel)
    for name in options.keys() & {"start", "warm_start", "relax_weights", "sensitivity_of"}:
        given = options[name]
        text = given if "{" in given else decoded(Path(given).read_bytes())[0]
        options[name] = parse_json(text, Limits(), f"--{name.replace('_', '-')}")
    if "sensitivity_of" in options:
        options["sensitivity"] = options.pop("sensitivity_of")
    if isinstance(earlier := options.get("warm_start"), dict) and "status" in earlier:
        if "x" not in earlier:
            raise InvalidProblem("--warm-start takes what --json prints, and not what --output saves.", "warm_start")
        options["warm_start"] = {name: earlier.get(name) for name in ("x", "y", "s", "z")} if earlier["x"] else None
    return options


def _require_only_options(options: dict[str, Any]) -> None:
    """Or a file could set the other arguments of `solve` and `submit`. The values are checked where it is solved."""
    if unknown := [str(name) for name in options if name not in Options.model_fields]:
        raise InvalidProblem(unknown_name("option", unknown[0], Options.model_fields), shortened(unknown[0]))


def _require_plottable(path: Path) -> None:
    """Before the solve, whose result a failure afterwards would spoil."""
    kinds = Trace().plot().canvas.get_supported_filetypes()
    if path.suffix.lower()[1:] not in kinds or not path.parent.is_dir():
        raise InvalidProblem("--plot needs a file such as out.png, .svg or .pdf, in a folder that exists.", "plot")


def _solve_remotely(url: str, problem: Problem, request: JobRequest, options: dict[str, Any], live: bool) -> Result:
    from kernelqp_client import Client

    with Client(url, retries=3) as client:
        job = client.submit(
            problem,
            priority=request.priority,
            labels=request.labels,
            keep_problem=bool(request.keep_problem),
            **options,
        )
        try:
            for row in job.stream() if live else ():
                print_row(row)
            return job.result()
        except KeyboardInterrupt:
            with suppress(KernelQPError):
                job.cancel()
            raise
