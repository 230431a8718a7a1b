"""`kernelqp solve`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import kernelqp
from kernelqp import InvalidProblem, KernelQPError, Problem, Result, Status, Trace
from kernelqp.display.terminal import print_row
from kernelqp.formats.files import read_request
from kernelqp.formats.structured import parse_json
from kernelqp.formats.text import decoded
from kernelqp.inputs.limits import Limits
from kernelqp.kernels.registry import choice_from_text
from kernelqp.options import parse_options
from kernelqp_cli.exits import Exit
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
    problem, in_file = read_request(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes())
    options = in_file | _options(flags)
    if plot:
        _require_plottable(plot)
    if output:
        require_savable(output, Path(file))
    callback = print_row if sys.stdout.isatty() and not as_json else None
    if url:
        result = _solve_remotely(url, problem, options, bool(callback))
    else:
        parse_options(options)  # Or a file could set the arguments of `solve` that are no options.
        result = kernelqp.solve(problem, callback=callback, **options)
    if output:
        save_solution(result, output)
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
        options["kernel"] = parse_json(kernel, Limits(), "--kernel") if "{" in kernel else choice_from_text(kernel)
    for name in options.keys() & {"start", "warm_start", "relax_weights"}:
        given = options[name]
        text = given if "{" in given else decoded(Path(given).read_bytes())[0]
        options[name] = parse_json(text, Limits(), f"--{name.replace('_', '-')}")
    if isinstance(earlier := options.get("warm_start"), dict) and "status" in earlier:
        if "x" not in earlier:
            raise InvalidProblem("--warm-start takes what --json prints, and not what --output saves.", "warm_start")
        options["warm_start"] = {name: earlier.get(name) for name in ("x", "y", "s")} if earlier["x"] else None
    return options


def _require_plottable(path: Path) -> None:
    """Before the solve, whose result a failure afterwards would spoil."""
    kinds = Trace().plot().canvas.get_supported_filetypes()
    if path.suffix.lower()[1:] not in kinds or not path.parent.is_dir():
        raise InvalidProblem("--plot needs a file such as out.png, .svg or .pdf, in a folder that exists.", "plot")


def _solve_remotely(url: str, problem: Problem, options: dict[str, Any], live: bool) -> Result:
    from kernelqp_client import Client

    with Client(url, retries=3) as client:
        job = client.submit(problem, **options)
        try:
            for row in job.stream() if live else ():
                print_row(row)
            return job.result()
        except KeyboardInterrupt:
            with suppress(KernelQPError):
                job.cancel()
            raise
