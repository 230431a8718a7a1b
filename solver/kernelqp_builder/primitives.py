"""What stands in compiled code for each name that it calls: LLVM's instructions for that call."""

import ctypes
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from kernelqp.runtime.compiler import OUT_OF_MEMORY, Marked, marked
from kernelqp.runtime.memory import SPARE_PLACES, Arena, allocate
from kernelqp_builder import ranges
from kernelqp_builder.calls import STATUS, call_marked, callable_as, signature_of
from kernelqp_builder.data_types import (
    INT,
    VECTOR,
    Reference,
    Span,
    element_address,
    labelled,
    make_span,
    parts_of,
    require_below,
)
from kernelqp_builder.gates import call_back


def stand_in(mark: Marked) -> object:
    """For a marked function."""
    if mark.kind == "copy":
        return callable_as(lambda source, _target: types.none(source, source), _copy)
    writer = partial(_WRITERS[mark.kind] if mark.is_primitive else call_marked, mark)
    signature = signature_of(mark)
    return callable_as(lambda *_given: signature, writer)


def constructor(kind: Any) -> object:
    """For a struct's class."""

    def write(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _allocated(context, builder, values[0], INT(ctypes.sizeof(kind)))

    return callable_as(lambda _arena: Reference(kind)(Reference(Arena)), write)


def builtins() -> dict[str, object]:
    """For those of Python's functions that Numba's own would not do for."""
    return {"min": _extreme("<"), "max": _extreme(">"), ranges.NAME: callable_as(ranges.signature, ranges.begin)}


def _extreme(relation: str) -> object:
    """For `min` and `max`, which keep their first argument beside a NaN, as Python's do."""

    def signature(*given: Any) -> Any:
        kind = types.float64 if any(isinstance(each, types.Float) for each in given) else types.int64
        return kind(*[kind] * len(given))

    def write(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare = builder.fcmp_ordered if signature.return_type == types.float64 else builder.icmp_signed
        return reduce(lambda first, other: builder.select(compare(relation, other, first), other, first), values)

    return callable_as(signature, write)


def _allocated(context: Any, builder: Any, arena: Any, size: Any) -> Any:
    return builder.inttoptr(call_marked(marked[allocate], context, builder, None, [arena, size]), cgutils.voidptr_t)


def _allocator(_mark: Marked, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (arena, count) = signature.return_type, values
    data = _allocated(context, builder, arena, builder.mul(count, INT(kind.element_bytes)))
    return make_span(context, builder, kind, data, count)


def _on_stack(_mark: Marked, _context: Any, builder: Any, signature: Any, _values: Any) -> Any:
    words = ir.ArrayType(INT, ctypes.sizeof(signature.return_type.kind) // 8)
    return builder.bitcast(cgutils.alloca_once(builder, words), cgutils.voidptr_t)


def _copy(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (source, count), (target, room) = (parts_of(builder, span) for span in values)
    require_below(builder, count, room, "<=")
    cgutils.raw_memcpy(builder, target, source, count, signature.args[0].element_bytes)
    return context.get_dummy_value()


def _external(mark: Marked, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A function of the C library, by its own name."""
    has_value = signature.return_type != types.none
    returned = context.get_value_type(signature.return_type) if has_value else ir.VoidType()
    prototype = ir.FunctionType(returned, [argument.type for argument in arguments])
    value = builder.call(cgutils.get_or_insert_function(builder.module, prototype, mark.function.__name__), arguments)
    return value if has_value else context.get_dummy_value()


def _reinterpret(_mark: Marked, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    convert = builder.inttoptr if isinstance(signature.return_type, Reference) else builder.bitcast
    return convert(values[0], context.get_value_type(signature.return_type))


def _out_of_memory(_mark: Marked, context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
    with builder.if_then(cgutils.true_bit):
        builder.ret(STATUS(OUT_OF_MEMORY))
    return context.get_dummy_value()


def _lanes_address(builder: Any, kind: Span, span: Any, first: Any) -> Any:
    require_below(builder, builder.add(first, INT(VECTOR.count)), parts_of(builder, span)[1], "<=")
    return builder.bitcast(element_address(builder, kind, span, first), VECTOR.as_pointer())


def _load_lanes(_mark: Marked, _context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    return labelled(builder, builder.load(_lanes_address(builder, kind, *values), align=8), kind.name)


def _load_first_lanes(_mark: Marked, _context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    (data, length), places = parts_of(builder, values[0]), ir.VectorType(INT, VECTOR.count)
    mask = builder.icmp_signed("<", places(list(range(VECTOR.count))), _in_every_lane(builder, places, length))
    arguments = [builder.bitcast(data, VECTOR.as_pointer()), ir.IntType(32)(8), mask, VECTOR(None)]
    return _on_lanes(builder, f"llvm.masked.load.v{VECTOR.count}f64.p0", arguments)


def _sizes(_mark: Marked, _context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return _on_lanes(builder, f"llvm.fabs.v{VECTOR.count}f64", values)


def _on_lanes(builder: Any, intrinsic: str, arguments: Any) -> Any:
    prototype = ir.FunctionType(VECTOR, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, intrinsic), arguments)


def _store_lanes(_mark: Marked, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (span, first, lanes) = signature.args[0], values
    labelled(builder, builder.store(lanes, _lanes_address(builder, kind, span, first), align=8), kind.name)
    return context.get_dummy_value()


def _in_every_lane(builder: Any, kind: Any, value: Any) -> Any:
    lanes = kind(ir.Undefined)
    for lane in range(kind.count):
        lanes = builder.insert_element(lanes, value, INT(lane))
    return lanes


def _sum_lanes(_mark: Marked, _context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    prototype = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), VECTOR])
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.vector.reduce.fadd.v{VECTOR.count}f64")
    return builder.call(function, [ir.DoubleType()(-0.0), values[0]], fastmath=("reassoc",))


def _arithmetic(mark: Marked, _context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return getattr(builder, mark.kind)(*values)


def _multiply_add(_mark: Marked, _context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    prototype = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, "llvm.fmuladd.f64"), values)


def _zero(_mark: Marked, context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    cgutils.memset(builder, builder.inttoptr(values[0], cgutils.voidptr_t), values[1], 0)
    return context.get_dummy_value()


def _spares(mark: Marked, context: Any, builder: Any, signature: Any, _values: Any) -> Any:
    kind = ir.ArrayType(INT, SPARE_PLACES)
    array = ir.GlobalVariable(builder.module, kind, mark.symbol)
    array.linkage, array.initializer = "weak_odr", kind(None)
    data = builder.bitcast(array, cgutils.voidptr_t)
    return make_span(context, builder, signature.return_type, data, INT(SPARE_PLACES))


def _of_target(mark: Marked, _context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
    """A constant that is defined for each target, after the translation."""
    return builder.load(builder.module.globals.get(mark.symbol) or ir.GlobalVariable(builder.module, INT, mark.symbol))


def _atomic(mark: Marked, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    counter = builder.bitcast(element_address(builder, signature.args[0], *values[:2]), INT.as_pointer())
    if mark.kind == "load_atomic":
        return builder.load_atomic(counter, "acquire", 8)
    if mark.kind == "swap_atomic":
        return builder.atomic_rmw("xchg", counter, values[2], "acq_rel")
    if mark.kind == "exchange_atomic":
        return builder.extract_value(
            builder.cmpxchg(counter, values[2], builder.add(values[2], INT(1)), "acq_rel", "acquire"), 1
        )
    builder.atomic_rmw("add", counter, values[2], "acq_rel")
    return context.get_dummy_value()


_WRITERS: dict[str, Callable[..., Any]] = {
    "allocator": _allocator,
    "call_back": call_back,
    "external": _external,
    "on_stack": _on_stack,
    "load_lanes": _load_lanes,
    "store_lanes": _store_lanes,
    "spares": _spares,
    "broadcast": lambda _mark, _context, builder, _signature, values: _in_every_lane(builder, VECTOR, *values),
    "load_first_lanes": _load_first_lanes,
    "sizes": _sizes,
    "sum_lanes": _sum_lanes,
    "of_target": _of_target,
    "zero": _zero,
    **dict.fromkeys(("load_atomic", "add_atomic", "swap_atomic", "exchange_atomic"), _atomic),
    "lane": lambda _mark, _context, builder, _signature, values: builder.extract_element(*values),
    **dict.fromkeys(("fadd", "fsub", "fmul"), _arithmetic),
    "fma": lambda _mark, _context, builder, _signature, values: builder.fma(*values),
    "fmuladd": _multiply_add,
    "out_of_memory": _out_of_memory,
    "reinterpret": _reinterpret,
}
