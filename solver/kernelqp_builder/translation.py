"""Numba translates each marked function to LLVM's language. The translation is the same for every target."""

import re
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler as numba_compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.cpu_options import FastMathOptions
from numba.core.errors import NumbaError
from numba.core.lowering import Lower
from numba.core.registry import cpu_target
from numba.core.target_extension import target_override
from numba.core.typed_passes import NativeLowering

from kernelqp.runtime import compiler
from kernelqp.runtime.compiler import Marked
from kernelqp.runtime.structs import Struct
from kernelqp_builder import closures, dialect, primitives, ranges
from kernelqp_builder.calls import signature_of
from kernelqp_builder.gates import gates

# In Numba's messages: colours, the name of its step, the gap before a signature, and its own names for values.
_NOISE = re.compile(r"\x1b\[\d*m|Failed in .* pipeline.*\n|\n\s*>>>|: %.*| for '\$.*")


class _Translation(JITCodeLibrary):  # type: ignore[misc]
    """Takes the place of Numba's library for a function, which would optimise it and make machine code at once."""

    def __init__(self, helpers: dict[Any, None]) -> None:
        super().__init__(cpu_target.target_context.codegen(), "kernelqp")
        self.texts: list[str] = []
        self._helpers = helpers

    def add_ir_module(self, module: Any) -> None:
        self.texts.append(str(module))

    def add_linking_library(self, helper: Any) -> None:
        self._helpers[helper] = None


class _CheckedLower(Lower):  # type: ignore[misc]
    """Tells LLVM's builder which line it is writing. Where it knows that, indices are checked."""

    def lower_inst(self, instruction: Any) -> None:
        file = Path(*Path(instruction.loc.filename).parts[-2:]).as_posix()
        self.builder.site = f"{self.fndesc.qualname} ({file}, line {instruction.loc.line})"
        super().lower_inst(instruction)


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "checked_lowering", _CheckedLower


class _CheckedCompiler(numba_compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        (usual,) = super().define_pipelines()
        usual.passes = [(_CheckedLowering if step is NativeLowering else step, text) for step, text in usual.passes]
        usual.finalize()
        return [usual]


def translate(marks: list[Marked], *, checked: bool) -> Any:
    """One module with all of these that are not primitives, and a gate for each entry. Raises `BuildError`."""
    functions = [mark for mark in marks if not mark.is_primitive]
    for mark in functions:
        dialect.require_supported(mark)
    with global_compiler_lock, target_override("cpu"):
        stand_ins = {id(function): primitives.stand_in(mark) for function, mark in compiler.marked.items()}
        stand_ins[id(partial)] = closures.binder({stand_ins[id(key)]: mark for key, mark in compiler.marked.items()})
        stand_ins |= {id(kind): primitives.constructor(kind) for kind in Struct.__subclasses__()}
        builtins = primitives.builtins()
        whole, helpers = llvm.parse_assembly(""), dict[Any, None]()
        for mark in functions:
            names = {name: stand_ins.get(id(value), value) for name, value in mark.function.__globals__.items()}
            whole.link_in(_translated(mark, names | builtins, _Translation(helpers), checked))
        whole.link_in(llvm.parse_assembly(gates([mark for mark in functions if mark.symbol in compiler.entries])))
        for helper in helpers:
            whole.link_in(_shareable(llvm.parse_assembly(helper.get_llvm_str())))
    return whole


def _translated(mark: Marked, names: dict[str, Any], translation: _Translation, checked: bool) -> Any:
    flags, signature = numba_compiler.Flags(), signature_of(mark)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt, flags.error_model = False, "numpy"
    flags.fastmath = FastMathOptions({"reassoc", "contract"} if mark.kind == "vectorised" else False)
    function = FunctionType(ranges.renamed(mark.function.__code__), names)
    contexts = (cpu_target.typing_context, cpu_target.target_context)
    pipeline = _CheckedCompiler if checked else numba_compiler.Compiler
    try:
        result = numba_compiler.compile_extra(
            *contexts, function, signature.args, signature.return_type, flags, {}, translation, pipeline
        )
    except (NumbaError, NotImplementedError) as error:
        raise dialect.refusal(mark, *_explained(error, mark)) from None
    (text,) = translation.texts
    module = llvm.parse_assembly(text)
    translated = module.get_function(result.fndesc.mangled_name)
    translated.name = mark.symbol
    if mark.symbol in compiler.never_inlined:
        translated.add_function_attribute("noinline")
    return module


def _explained(error: Exception, mark: Marked) -> tuple[int, str]:
    """The line, and the first paragraph of Numba's many."""
    code, text = mark.function.__code__, _NOISE.sub("", str(error)).strip()
    lines = re.findall(rf'{re.escape(Path(code.co_filename).name)}(?:", line | \()(\d+)', text)
    reason = re.split(r"\n\s*\n|During:", text)[0]
    return int(lines[0]) if lines else code.co_firstlineno, " ".join(reason.split())


def _shareable(module: Any) -> Any:
    """Numba's own helpers may each bring a copy of another."""
    for function in module.functions:
        if not function.is_declaration and function.linkage == llvm.Linkage.external:
            function.linkage = "linkonce_odr"
    return module
