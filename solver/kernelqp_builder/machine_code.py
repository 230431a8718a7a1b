"""LLVM optimises the translated functions all together, for one target."""

from typing import Any

import llvmlite.binding as llvm

from kernelqp.runtime import compiler
from kernelqp.runtime.binding import TABLE, gate_of
from kernelqp.runtime.machine import SYSTEMS
from kernelqp_builder.targets import REGISTERS, Target


def object_code(translation: Any, target: Target) -> bytes:
    """An object file that exports the entries' gates. What is meant for other systems is dropped as dead code."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    platform, whole = target.platform, translation.clone()
    # On most processors that have them, gathers and scatters are slower than single loads and stores.
    features = "+prefer-no-gather,+prefer-no-scatter" if target.processor.startswith("x86") else ""
    machine = llvm.Target.from_triple(platform.triple).create_target_machine(
        cpu=platform.processors[target.processor], features=features, opt=3, reloc="pic", codemodel="small"
    )
    constants = {"system._system": SYSTEMS.index(platform.system), "simd.registers": REGISTERS[target.processor]}
    for name, number in constants.items():
        whole.link_in(llvm.parse_assembly(f'@"kernelqp.runtime.{name}" = constant i64 {number}'))
    whole.triple, whole.data_layout = machine.triple, str(machine.target_data)
    exported = {TABLE, *map(gate_of, compiler.entries)}
    for value in (*whole.functions, *whole.global_variables):
        if value.name in exported and platform.system == "windows":
            value.storage_class = "dllexport"
        elif value.name not in exported and not value.is_declaration:
            value.linkage = "internal"
    if platform.system == "windows":
        # Code with floating point refers to this, which the C library's start-up code would define.
        whole.link_in(llvm.parse_assembly("@_fltused = global i32 0"))
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = options.slp_vectorization = True
    # Most loops are a few turns long, so only those of a fixed length are unrolled.
    options.loop_unrolling = True
    llvm.set_option("", "-unroll-runtime=false")
    llvm.set_option("", "-unroll-allow-partial=false")
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(whole, builder)
    return bytes(machine.emit_object(whole))
