"""The `kernelqp` command. A subcommand imports what it needs when it runs, so that `--help` is instant."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from kernelqp_cli.exits import EXIT_CODES, Exit

app = typer.Typer(
    help="Convex quadratic programming, locally or as a service.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

Url = Annotated[
    str | None, typer.Option(envvar="KERNELQP_URL", help="The service's URL. Put the key in KERNELQP_API_KEY.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
RedisUrl = Annotated[str | None, typer.Option(help="Redis's URL, such as redis://:password@host:6379/0.")]
DataDir = Annotated[Path | None, typer.Option(help="Where the embedded Redis and the files are kept.")]
Id = Annotated[str, typer.Argument(metavar="ID")]
IdOrFilter = Annotated[str | None, typer.Argument(metavar="[ID]", help="Or give --label or --state.")]
State = Annotated[str | None, typer.Option(help="queued, running, completed, failed or cancelled.")]
Labels = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Filter by label. May be repeated.")]
Limit = Annotated[int, typer.Option(min=1, help="How many to list.")]
Owner = Annotated[str | None, typer.Option(help="For admins: the team to act on.")]


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("kernelqp"))
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """`--version` acts in its own callback."""
    if sys.platform == "win32" and context.invoked_subcommand in ("serve", "worker", "backup", "restore"):
        context.fail("The service does not run on Windows. Run it in WSL or in Docker, and give its URL with --url.")


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on; 127.0.0.1 by default.")] = None,
    port: Annotated[int | None, typer.Option(help="8000 by default; 0 picks a free port.")] = None,
    workers: Annotated[
        int | None, typer.Option(help="The number of workers; one per core by default. 0 runs only the API.")
    ] = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    allow_open: Annotated[
        bool, typer.Option("--allow-open", help="Let other machines connect without API keys.")
    ] = False,
) -> None:
    """Run the API and its workers. With no Redis URL it starts a Redis of its own.

    Every setting is also an environment variable, such as KERNELQP_PORT or KERNELQP_API_KEYS.
    """
    from kernelqp_service.hosting import serve as hosting
    from kernelqp_service.settings import ServiceSettings

    where = {"host": host, "port": port, "data_dir": data_dir, "redis_url": redis_url}
    hosting.serve(ServiceSettings.load(**where, workers=workers, allow_open=allow_open or None))


@app.command()
def worker(
    redis_url: RedisUrl = None,
    concurrency: Annotated[int | None, typer.Option(help="The number of workers; one per core by default.")] = None,
) -> None:
    """Run workers for the service that uses this Redis."""
    from kernelqp_worker.launcher import run_worker
    from kernelqp_worker.settings import WorkerSettings

    run_worker(WorkerSettings.load(redis_url=redis_url, concurrency=concurrency))


@app.command()
def backup(file: Path, data_dir: DataDir = None) -> None:
    """Save a snapshot of the embedded store and its files to one file. The service may be running."""
    from kernelqp_cli.output import harmless
    from kernelqp_service.hosting import backup as backups
    from kernelqp_service.settings import ServiceSettings

    backups.backup(settings := ServiceSettings.load(data_dir=data_dir), file)
    print(harmless(f"Saved the store in {settings.data_dir} to {file}, which has {file.stat().st_size:,} bytes."))


@app.command()
def restore(file: Path, data_dir: DataDir = None) -> None:
    """Put a backup into an empty data directory. Its jobs are kept as if they had just ended."""
    from kernelqp_cli.output import harmless
    from kernelqp_service.hosting import backup as backups
    from kernelqp_service.settings import ServiceSettings

    backups.restore(settings := ServiceSettings.load(data_dir=data_dir), file)
    print(harmless(f"Restored {file} into {settings.data_dir}."))


@app.command(epilog=EXIT_CODES)
def solve(
    file: Annotated[
        str, typer.Argument(help="LP, MPS, QPS, CBF, JSON, MessagePack, .mat or .npz; - for standard input.")
    ],
    url: Url = None,
    as_json: Json = False,
    output: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Save the solution, as .csv or .json.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="OUT.png", help="Save a convergence plot.")] = None,
    method: Annotated[str | None, typer.Option(help="predictor_corrector, large_update or small_update.")] = None,
    kernel: Annotated[str | None, typer.Option(help="A name, NAME:p=2,q=log_n, or a JSON object.")] = None,
    eps_abs: Annotated[float | None, typer.Option(help="The absolute tolerance; 1e-8 by default.")] = None,
    eps_rel: Annotated[float | None, typer.Option(help="The relative tolerance; 1e-8 by default.")] = None,
    max_iterations: Annotated[int | None, typer.Option(help="The default depends on the method.")] = None,
    time_limit: Annotated[float | None, typer.Option(help="In seconds.")] = None,
    threads: Annotated[int | None, typer.Option(help="Threads for factorising a large problem.")] = None,
    theta: Annotated[float | None, typer.Option(help="Algorithm 1: the update of mu.")] = None,
    tau: Annotated[float | None, typer.Option(help="Algorithm 1: the threshold of the proximity.")] = None,
    eps: Annotated[float | None, typer.Option(help="Algorithm 1: the accuracy.")] = None,
    step: Annotated[str | None, typer.Option(help="Algorithm 1: search, ratio or theory.")] = None,
    step_fraction: Annotated[float | None, typer.Option(help="Algorithm 1: the ratio step's fraction.")] = None,
    start: Annotated[str | None, typer.Option(help="Algorithm 1: x, y and s, as JSON or a JSON file.")] = None,
    warm_start: Annotated[str | None, typer.Option(help="JSON or a JSON file with x, as --json prints.")] = None,
    explain: Annotated[bool, typer.Option("--explain", help="If infeasible, find an IIS and a fix.")] = False,
    relax_weights: Annotated[str | None, typer.Option(help="For --explain: JSON with rows, cones and bounds.")] = None,
    vertex: Annotated[bool, typer.Option("--vertex", help="Return a vertex, as simplex would.")] = False,
    sensitivity: Annotated[bool, typer.Option("--sensitivity", help="Report shadow prices and ranges.")] = False,
    sensitivity_of: Annotated[
        str | None, typer.Option(help="As --sensitivity, for the rows and variables in this JSON.")
    ] = None,
) -> None:
    """Solve the problem in a file, locally or on a service."""
    from kernelqp_cli.solving import solve_file

    flags = {"method": method, "kernel": kernel, "eps_abs": eps_abs, "eps_rel": eps_rel, "threads": threads}
    flags |= {"max_iterations": max_iterations, "time_limit": time_limit, "theta": theta, "tau": tau, "eps": eps}
    flags |= {"step": step, "step_fraction": step_fraction, "start": start, "warm_start": warm_start}
    flags |= {"explain": explain or None, "relax_weights": relax_weights}
    flags |= {"vertex": vertex or None, "sensitivity": sensitivity or None, "sensitivity_of": sensitivity_of}
    raise typer.Exit(solve_file(file, flags, url, as_json, plot, output))


@app.command()
def jobs(
    url: Url = None,
    state: State = None,
    label: Labels = None,
    limit: Limit = 20,
    owner: Owner = None,
    as_json: Json = False,
) -> None:
    """List a service's jobs, newest first."""
    from kernelqp_cli import remote

    remote.list_jobs(url, remote.filter_of(state, label, owner), limit, as_json)


@app.command()
def batches(
    url: Url = None,
    state: State = None,
    label: Labels = None,
    limit: Limit = 20,
    owner: Owner = None,
    as_json: Json = False,
) -> None:
    """List a service's batches, newest first."""
    from kernelqp_cli import remote

    remote.list_batches(url, remote.filter_of(state, label, owner), limit, as_json)


@app.command()
def status(job: Id, url: Url = None, owner: Owner = None, as_json: Json = False) -> None:
    """Show one job or batch."""
    from kernelqp_cli import remote

    remote.show(url, job, owner, as_json)


@app.command()
def cancel(
    job: IdOrFilter = None,
    url: Url = None,
    state: State = None,
    label: Labels = None,
    owner: Owner = None,
    as_json: Json = False,
) -> None:
    """Stop one job or batch, or all with a label or a state."""
    from kernelqp_cli import remote

    remote.cancel(url, job, remote.filter_of(state, label, owner), as_json)


@app.command()
def delete(
    job: IdOrFilter = None,
    url: Url = None,
    state: State = None,
    label: Labels = None,
    owner: Owner = None,
    as_json: Json = False,
) -> None:
    """Remove one job or batch with its data, or all with a label or a state."""
    from kernelqp_cli import remote

    remote.delete(url, job, remote.filter_of(state, label, owner), as_json)


@app.command()
def usage(url: Url = None, owner: Owner = None, as_json: Json = False) -> None:
    """Show your team's usage and limits. An admin sees every team."""
    from kernelqp_cli import remote

    remote.show_usage(url, owner, as_json)


@app.command()
def kernels(as_json: Json = False) -> None:
    """List the kernels, with their parameters and complexity bounds."""
    from kernelqp_cli.research import show_kernels

    show_kernels(as_json)


@app.command()
def paper(
    kernel: Annotated[
        list[str] | None,
        typer.Option(help="Run the examples with this kernel: NAME:p=2,q=log_n, or FILE.py:CLASS. May be repeated."),
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Also save every count, as CSV.")] = None,
) -> None:
    """Rerun the paper's Tables 2 to 4, or run its examples with other kernels."""
    from kernelqp_cli.research import run_paper

    run_paper(kernel or [], output)


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        from kernelqp import InvalidProblem, KernelQPError
        from kernelqp_cli.output import complain

        if not isinstance(error, KernelQPError | OSError | MemoryError):
            raise
        if isinstance(error, OSError) and error.filename:
            complain(f"{error.filename}: {error.strerror}.")
        elif isinstance(error, MemoryError) and not isinstance(error, KernelQPError):
            complain("There is not enough memory for this problem. Free some, or use a larger machine.")
        else:
            complain(str(error))
        sys.exit(Exit.BAD_INPUT if isinstance(error, InvalidProblem | OSError) else Exit.FAILURE)
