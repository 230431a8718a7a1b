"""`partial` and `Callable` in compiled code. A closure is the address of a record on the stack of the function that
made it: first some code, and then the arguments so far. That code takes the record and the other arguments."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from kernelqp.runtime.compiler import Marked
from kernelqp_builder.calls import STATUS, call_marked, callable_as, signature_of, unless_failed
from kernelqp_builder.data_types import Closure


def binder(marks: dict[object, Marked]) -> object:
    """What stands in for `partial`, given the functions by what stands in for them."""

    def signature(function: Any, *given: Any) -> Any:
        parameters = signature_of(marks[function.typing_key]).args
        return Closure(parameters[len(given) :])(function, *parameters[: len(given)])

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mark, module = marks[signature.args[0].typing_key], builder.module
        code = ir.Function(
            module, _prototype(context, signature.return_type), module.get_unique_name(mark.symbol + ".closure")
        )
        code.linkage = "internal"
        code.attributes.add("noinline")  # a copy might reorder its sums, and every thread must get the same bits
        record = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, [code, *values[1:]]))
        inner, (address, *others) = ir.IRBuilder(code.append_basic_block()), context.call_conv.get_arguments(code)
        if hasattr(builder, "site"):
            inner.site = builder.site
        _, *given = cgutils.unpack_tuple(inner, inner.load(inner.bitcast(address, record.type)), len(values))
        others = context.get_arg_packer(signature.return_type.parameters).from_arguments(inner, others)
        call_marked(mark, context, inner, None, [*given, *others])
        inner.ret(STATUS(0))
        return builder.bitcast(record, cgutils.voidptr_t)

    return callable_as(signature, write)


def _prototype(context: Any, closure: Closure) -> Any:
    return context.call_conv.get_function_type(types.none, [closure, *closure.parameters])


@extending.lower_builtin(Closure, Closure, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _call_closure(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    prototype = _prototype(context, signature.args[0])
    code = builder.load(builder.bitcast(values[0], prototype.as_pointer().as_pointer()))
    code.args = [kind(None) for kind in prototype.args]  # Numba reads their types, as if from a definition
    return unless_failed(builder, *context.call_conv.call_function(builder, code, types.none, signature.args, values))
