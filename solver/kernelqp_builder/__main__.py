"""`python -m kernelqp_builder TARGET…` brings these libraries of the checkout up to date, and prints their paths."""

import argparse

from kernelqp_builder.libraries import BuildError, up_to_date
from kernelqp_builder.targets import TARGETS

parser = argparse.ArgumentParser(prog="python -m kernelqp_builder", description=__doc__)
parser.add_argument("targets", nargs="+", choices=TARGETS)
parser.add_argument("--checked", action="store_true", help="raise IndexError for an index that is out of range")
arguments = parser.parse_args()
try:
    print(*up_to_date([TARGETS[name] for name in arguments.targets], checked=arguments.checked), sep="\n")
except BuildError as error:
    # With the paths, so that a caller can tell it from the progress.
    print(error)
    raise SystemExit(1) from None
