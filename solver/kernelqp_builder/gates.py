"""The ways between Python and compiled code.

An entry's gate is what Python calls: it unpacks the arguments, lets go of the interpreter's lock, and calls it. A call
back takes the lock again. If it raises, each caller returns at once, and the gate hands the exception on.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

from kernelqp.runtime.binding import PYTHON_API, TABLE, gate_of
from kernelqp.runtime.compiler import PYTHON_RAISED, WRONG_ARRAY, Marked
from kernelqp.runtime.structs import ELEMENTS
from kernelqp_builder.calls import STATUS, call_by_symbol, signature_of
from kernelqp_builder.data_types import INT, make_span

_POINTER = cgutils.voidptr_t
# Python's `Py_buffer` begins with its data, its owner, its length in bytes and that of an element.
_BUFFER = ir.LiteralStructType([_POINTER, _POINTER, INT, INT, ir.ArrayType(INT, 6)])
# How `PyArg_ParseTuple` is asked for each number, and what it writes. An array or a struct comes as a buffer.
_ASKED = {float: ("d", ir.DoubleType()), int: ("L", INT), bool: ("p", ir.IntType(32))}
_TABLE = ir.ArrayType(_POINTER, len(PYTHON_API))


def gates(entries: list[Marked]) -> str:
    """A module with one for each, and with the table through which they call Python."""
    module = ir.Module()
    ir.GlobalVariable(module, _TABLE, TABLE).initializer = _TABLE(None)
    for mark in entries:
        gate = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER, _POINTER]), gate_of(mark.symbol))
        _write_gate(ir.IRBuilder(gate.append_basic_block()), mark)
    return str(module)


def _write_gate(builder: Any, mark: Marked) -> None:
    *hints, returned = mark.function.__annotations__.values()
    asked = [_ASKED.get(hint, ("y*", _BUFFER)) for hint in hints]
    places = [builder.alloca(kind) for _, kind in asked]
    form = _text(builder, "".join(code for code, _ in asked) + f":{mark.function.__name__}")
    is_read = _python(builder, "PyArg_ParseTuple", STATUS, [builder.function.args[1], form], places)
    with builder.if_then(cgutils.is_null(builder, is_read), likely=False):
        builder.ret(_POINTER(None))
    given = [builder.load(place) for place in places]
    for hint, place in zip(hints, places, strict=True):
        if hint not in _ASKED:  # the caller's tuple keeps its memory
            _python(builder, "PyBuffer_Release", ir.VoidType(), [place])
    values = [_argument(builder, *each) for each in zip(hints, signature_of(mark).args, given, strict=True)]

    thread = _python(builder, "PyEval_SaveThread", _POINTER, [])
    status, value = call_by_symbol(mark, cpu_target.target_context, builder, values)
    _python(builder, "PyEval_RestoreThread", ir.VoidType(), [thread])
    with builder.if_then(builder.icmp_signed("==", status.code, STATUS(PYTHON_RAISED)), likely=False):
        builder.ret(_POINTER(None))
    _fail_if(builder, builder.icmp_signed(">", status.code, STATUS(0)), status.code, status.excinfoptr)
    if returned is bool:
        builder.ret(_python(builder, "PyBool_FromLong", _POINTER, [builder.zext(value, INT)]))
    else:
        builder.ret(_object(builder, {None: "", float: "d"}.get(returned, "L"), [value]))


def call_back(_mark: Marked, context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    thread, owner = (builder.inttoptr(value, _POINTER) for value in values)
    _python(builder, "PyEval_RestoreThread", ir.VoidType(), [thread])
    answer = _python(builder, "PyObject_CallMethod", _POINTER, [owner, _text(builder, "attend"), _POINTER(None)], [])
    _python(builder, "Py_DecRef", ir.VoidType(), [answer])
    _python(builder, "PyEval_SaveThread", _POINTER, [])
    with builder.if_then(cgutils.is_null(builder, answer), likely=False):
        builder.ret(STATUS(PYTHON_RAISED))
    return context.get_dummy_value()


def _argument(builder: Any, hint: Any, kind: Any, given: Any) -> Any:
    if hint in _ASKED:
        return cgutils.is_not_null(builder, given) if hint is bool else given
    data, _, size, step = (builder.extract_value(given, k) for k in range(4))
    if hint not in ELEMENTS:
        return data
    _fail_if(builder, builder.icmp_signed("!=", step, INT(kind.element_bytes)), STATUS(WRONG_ARRAY), _POINTER(None))
    return make_span(cpu_target.target_context, builder, kind, data, builder.udiv(size, INT(kind.element_bytes)))


def _fail_if(builder: Any, condition: Any, status: Any, site: Any) -> None:
    with builder.if_then(condition, likely=False):
        builder.ret(_object(builder, "iL", [status, site]))


def _object(builder: Any, form: str, values: list[Any]) -> Any:
    return _python(builder, "Py_BuildValue", _POINTER, [_text(builder, form)], values)


def _python(builder: Any, name: str, returned: Any, fixed: list[Any], more: list[Any] | None = None) -> Any:
    """A call through the table. Only a function with any number of arguments has `more`."""
    kind = ir.FunctionType(returned, [value.type for value in fixed], var_arg=more is not None)
    table = builder.module.globals.get(TABLE) or ir.GlobalVariable(builder.module, _TABLE, TABLE)
    place = builder.gep(table, [INT(0), INT(PYTHON_API.index(name))])
    return builder.call(builder.bitcast(builder.load(place), kind.as_pointer()), [*fixed, *(more or ())])


def _text(builder: Any, text: str) -> Any:
    characters = cgutils.make_bytearray(text.encode() + b"\0")
    constant = cgutils.global_constant(builder, builder.module.get_unique_name("text"), characters)
    return builder.bitcast(constant, _POINTER)
