"""How one compiled function calls another, and how a name becomes one that compiled code can call."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global

from kernelqp.runtime.compiler import Marked
from kernelqp_builder.data_types import fail, numba_type

# Writes a call, given Numba's context, LLVM's builder, the signature and the arguments' values.
Writer = Callable[[Any, Any, Any, Any], Any]
STATUS = ir.IntType(32)


def signature_of(mark: Marked) -> Any:
    *parameters, returned = map(numba_type, mark.function.__annotations__.values())
    return returned(*parameters)


def callable_as(signature_for: Callable[..., Any], writer: Writer) -> object:
    def name() -> None:
        """Only its identity matters."""

    def generic(_template: Any, given: Any, _keywords: Any) -> Any:
        return signature_for(*given)

    infer_global(
        name, types.Function(type("Call", (AbstractTemplate,), {"key": staticmethod(name), "generic": generic}))
    )
    extending.lower_builtin(name, types.VarArg(types.Any))(writer)
    return name


def call_by_symbol(mark: Marked, context: Any, builder: Any, values: Any) -> tuple[Any, Any]:
    """So that each function is translated once. Returns its status and its value."""
    convention, signature = context.call_conv, signature_of(mark)
    prototype = convention.get_function_type(signature.return_type, signature.args)
    callee = cgutils.get_or_insert_function(builder.module, prototype, mark.symbol)
    status, value = convention.call_function(builder, callee, signature.return_type, signature.args, values)
    return status, value


def call_marked(mark: Marked, context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return unless_failed(builder, *call_by_symbol(mark, context, builder, values))


def unless_failed(builder: Any, status: Any, value: Any) -> Any:
    """A call's value. A failure is passed on to the caller."""
    with builder.if_then(builder.icmp_signed(">", status.code, STATUS(0)), likely=False):
        fail(builder, status.code, status.excinfoptr)
    return value
