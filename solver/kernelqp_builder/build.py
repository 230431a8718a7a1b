"""One run of the builder: translate once, and then optimise and link for each target."""

import importlib
import sys
from contextlib import suppress
from pathlib import Path

from kernelqp.runtime import compiler
from kernelqp_builder import sources
from kernelqp_builder.libraries import BuildError
from kernelqp_builder.linking import link
from kernelqp_builder.machine_code import object_code
from kernelqp_builder.targets import TARGETS
from kernelqp_builder.translation import translate


def build(paths: list[Path]) -> None:
    """Each is named `target.variant.digest.suffix`, and takes the place of those with other digests."""
    for source in sources.compiled_files():
        importlib.import_module(sources.module_name(source))
    if sources.digest() not in paths[0].name:
        raise BuildError("A source was changed just as the build began. Run it again.")
    whole = translate(list(compiler.marked.values()), checked=".checked." in paths[0].name)
    for path in paths:
        name, variant, _ = path.name.split(".", 2)
        link(object_code(whole, TARGETS[name]), TARGETS[name], path)
        for stale in set(path.parent.glob(f"{name}.{variant}.*")) - {path}:
            with suppress(OSError):  # Windows keeps a library that is loaded
                stale.unlink()


if __name__ == "__main__":
    try:
        build(list(map(Path, sys.argv[1:])))
    except BuildError as error:
        raise SystemExit(str(error)) from None
