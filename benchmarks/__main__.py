"""Measures kernelqp. A SOURCE is a file, a folder of files, or FAMILY:SIZE such as lasso:10000."""

import argparse
import os

FAMILIES = ["portfolio:10000", "mpc:10000", "lasso:10000", "svm:10000", "example_5:10000", "dense_portfolio:500"]
GROWING = [f"{family}:{size}" for family in ("portfolio", "mpc") for size in (10**4, 10**5, 10**6)]
SERVICE_PARTS = ("latency", "throughput", "batches", "growth", "large")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    peers = commands.add_parser("peers", help="time kernelqp beside its peers, and check every answer")
    kernels = commands.add_parser("kernels", help="compare kernels under the default method")
    scaling = commands.add_parser("scaling", help="time and peak memory as problems grow")
    for command, sources in ((peers, FAMILIES), (kernels, FAMILIES), (scaling, GROWING)):
        command.add_argument("sources", nargs="*", metavar="SOURCE", default=sources)
        command.add_argument("--plot", metavar="OUT.png")
    for command in (peers, kernels):
        command.add_argument("--largest", type=int, help="skip files with more variables and rows than this")
    peers.add_argument("--solvers", default="kernelqp,piqp,clarabel,highs", help="of these and piqp_dense")
    scaling.add_argument("--solvers", default="kernelqp,piqp")
    kernels.add_argument("--kernel", action="append", default=[], metavar="NAME[:p=2,q=1]")
    commands.add_parser("sequences", help="solve again and again: warm, cold, and beside the peers' updates")
    threads = commands.add_parser("threads", help="what further threads gain on one problem")
    threads.add_argument("sources", nargs="*", metavar="SOURCE", default=["dense_portfolio:2000"])
    threads.add_argument("--threads", type=int, default=2)
    service = commands.add_parser("service", help="the service's latency, throughput and memory, beside bare Celery")
    service.add_argument("--only", action="append", choices=SERVICE_PARTS, help="may be repeated")
    commands.add_parser("fairness", help="how long one name's job waits behind another's 5,000")
    bodies = commands.add_parser("bodies", help="what heavy bodies cost the API, under a cap on its memory")
    bodies.add_argument("--cap", type=int, default=2 * 2**30, metavar="BYTES")
    commands.add_parser("large", help="what many large uploads, changes and results cost the API and Redis")
    faults = commands.add_parser("faults", help="kill, restart and fill the service while clients wait on it")
    faults.add_argument("--jobs", type=int, default=3000)
    faults.add_argument("--kills", type=int, default=50)
    faults.add_argument("--store-bytes", type=int, default=6_000_000)
    faults.add_argument("--files", choices=("folder", "s3"), default="folder", help="s3 starts a local server")
    faults.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


def main() -> None:
    arguments = _arguments()
    # Every solver gets one thread, which must be said before NumPy loads.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from benchmarks import (
        bodies,
        compare,
        fairness,
        faults,
        large,
        problems,
        scaling,
        sequences,
        service,
        solvers,
        threads,
    )

    if arguments.command == "service":
        service.run(arguments.only or SERVICE_PARTS)
    elif arguments.command == "sequences":
        sequences.run()
    elif arguments.command == "threads":
        threads.run(arguments.sources, arguments.threads)
    elif arguments.command == "fairness":
        fairness.run()
    elif arguments.command == "bodies":
        bodies.run(arguments.cap)
    elif arguments.command == "large":
        large.run()
    elif arguments.command == "faults":
        print(faults.run(arguments.jobs, arguments.kills, arguments.store_bytes, arguments.seed, arguments.files))
    elif arguments.command == "scaling":
        scaling.scaling(arguments.sources, arguments.solvers.split(","), arguments.plot)
    else:
        if arguments.command == "kernels":
            entrants, repeats = compare.kernel_entrants(arguments.kernel), 1
        else:
            entrants, repeats = {name: solvers.SOLVERS[name] for name in arguments.solvers.split(",")}, 3
        runs = compare.compare(entrants, problems.problems(arguments.sources, arguments.largest), repeats)
        if arguments.plot:
            compare.plot_profile(runs, arguments.plot)


main()
