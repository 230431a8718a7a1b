"""Arrays, structs and closures as Numba sees them: a pointer with a length, and two kinds of pointer."""

import ctypes
import operator
from collections.abc import Callable
from typing import Any, get_args, get_origin

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AttributeTemplate

from kernelqp.arrays import Short
from kernelqp.runtime.compiler import OUT_OF_RANGE
from kernelqp.runtime.simd import LANES, Lanes
from kernelqp.runtime.structs import ELEMENTS, is_span

INT, VECTOR = ir.IntType(64), ir.VectorType(ir.DoubleType(), LANES)
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, Short: types.int32, None: types.none}
_Type: Any = types.Type
_Template: Any = AttributeTemplate


class Reference(_Type):  # type: ignore[misc]
    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"{kind.__module__}.{kind.__name__}")


class Span(types.IterableType):  # type: ignore[misc]
    """Its elements are numbers, or structs that lie one after the other."""

    def __init__(self, element: Any) -> None:
        self.element, self.of_structs = element, isinstance(element, Reference)
        super().__init__(f"span of {element}")

    @property
    def iterator_type(self) -> "_Cursor":
        return _Cursor(self)

    @property
    def element_bytes(self) -> int:
        return ctypes.sizeof(self.element.kind) if self.of_structs else getattr(self.element, "bitwidth", 8) // 8


class _Cursor(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, span: Span) -> None:
        self.span = span
        super().__init__(f"cursor in {span}", _widened(span.element))


class Closure(types.Callable):  # type: ignore[misc]
    """Takes these parameters and returns nothing. `closures.py` makes and calls it."""

    def __init__(self, parameters: tuple[Any, ...]) -> None:
        self.parameters = parameters
        super().__init__(f"closure of {', '.join(map(str, parameters))}")

    def get_call_type(self, _context: Any, given: Any, _keywords: Any) -> Any:
        return types.none(*self.parameters).replace(recvr=self) if len(given) == len(self.parameters) else None

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [types.none(*self.parameters)], False

    def get_impl_key(self, _signature: Any) -> type:
        return Closure


class _Vector(_Type):  # type: ignore[misc]
    """Of `Lanes`."""


def numba_type(hint: Any) -> Any:
    if hint is Lanes:
        return _Vector("lanes")
    if hint in _SCALARS:
        return _SCALARS[hint]
    if is_span(hint):
        return Span(numba.from_dtype(ELEMENTS[hint]) if hint in ELEMENTS else Reference(get_args(hint)[0]))
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([numba_type(part) for part in get_args(hint)])
    if get_origin(hint) is Callable:
        return Closure(tuple(map(numba_type, get_args(hint)[0])))
    return Reference(hint)


def _widened(kind: Any) -> Any:
    """Every integer is read as 64 bits with a sign, so that no arithmetic mixes kinds."""
    return types.int64 if isinstance(kind, types.Integer) else kind


extending.register_model(_Vector)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, VECTOR))
extending.register_model(Reference)(extending.models.OpaqueModel)
extending.register_model(Closure)(extending.models.OpaqueModel)
extending.register_model(Span)(
    lambda manager, kind: extending.models.StructModel(
        manager, kind, [("data", types.voidptr), ("length", types.int64)]
    )
)
extending.register_model(_Cursor)(
    lambda manager, kind: extending.models.StructModel(
        manager, kind, [("span", kind.span), ("index", types.EphemeralPointer(types.int64))]
    )
)


def make_span(context: Any, builder: Any, kind: Span, data: Any, length: Any) -> Any:
    empty = context.get_value_type(kind)(ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, data, 0), length, 1)


def parts_of(builder: Any, span: Any) -> tuple[Any, Any]:
    return builder.extract_value(span, 0), builder.extract_value(span, 1)


def element_address(builder: Any, kind: Span, span: Any, index: Any) -> Any:
    element = ir.ArrayType(ir.IntType(8), kind.element_bytes).as_pointer()
    data = builder.extract_value(span, 0)
    return builder.bitcast(builder.gep(builder.bitcast(data, element), [index], inbounds=True), data.type)


def labelled(builder: Any, instruction: Any, name: str) -> Any:
    """Tell LLVM that memory of one name never overlaps that of another, so that it keeps fields out of loops."""
    module = builder.module
    kind = module.add_metadata([name, module.add_metadata(["kernelqp"]), INT(0)])
    instruction.set_metadata("tbaa", module.add_metadata([kind, kind, INT(0)]))
    return instruction


def _load(context: Any, builder: Any, kind: Any, address: Any, name: str) -> Any:
    if isinstance(kind, Span):
        data = _load(context, builder, types.voidptr, address, name)
        length = _load(context, builder, types.int64, builder.gep(address, [INT(8)]), name)
        return make_span(context, builder, kind, data, length)
    model = context.data_model_manager[kind]
    stored = labelled(builder, builder.load(builder.bitcast(address, model.get_data_type().as_pointer())), name)
    return context.cast(builder, model.from_data(builder, stored), kind, _widened(kind))


def _store(context: Any, builder: Any, kind: Any, address: Any, name: str, value: Any) -> None:
    if isinstance(kind, Span):
        data, length = parts_of(builder, value)
        _store(context, builder, types.voidptr, address, name, data)
        _store(context, builder, types.int64, builder.gep(address, [INT(8)]), name, length)
    else:
        stored = context.data_model_manager[kind].as_data(builder, value)
        labelled(builder, builder.store(stored, builder.bitcast(address, stored.type.as_pointer())), name)


def require_below(builder: Any, index: Any, limit: Any, relation: str = "<") -> None:
    """In the checked build, where the builder knows its site."""
    if hasattr(builder, "site"):
        with builder.if_then(builder.not_(builder.icmp_unsigned(relation, index, limit)), likely=False):
            text = cgutils.make_bytearray(builder.site.encode() + b"\0")
            name = builder.module.get_unique_name("site")
            fail(builder, ir.IntType(32)(OUT_OF_RANGE), cgutils.global_constant(builder, name, text))


def fail(builder: Any, status: Any, site: Any) -> None:
    """Return the status. In the checked build, the site's text goes where Numba would put an exception."""
    if hasattr(builder, "site"):
        builder.store(site, builder.bitcast(builder.function.args[1], site.type.as_pointer()))
    builder.ret(status)


@extending.infer_getattr
class _Fields(_Template):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, owner: Reference, name: str) -> Any:
        places = owner.kind.field_places
        return _widened(numba_type(places[name][0])) if name in places else None


def _field(builder: Any, owner: Reference, value: Any, name: str) -> tuple[Any, Any, str]:
    hint, offset = owner.kind.field_places[name]
    return numba_type(hint), builder.gep(value, [INT(offset)], inbounds=True), f"{owner}.{name}"


def _get_field(context: Any, builder: Any, owner: Reference, value: Any, name: str) -> Any:
    return _load(context, builder, *_field(builder, owner, value, name))


def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, address, label = _field(builder, signature.args[0], values[0], name)
    _store(context, builder, kind, address, label, context.cast(builder, values[1], signature.args[1], kind))


def _type_of_item(span: Any, index: Any) -> Any:
    if not isinstance(span, Span) or isinstance(index, types.Float):
        return None
    return span if isinstance(index, types.SliceType) else _widened(span.element)(span, types.int64)


def _type_of_setting(span: Any, index: Any, _value: Any) -> Any:
    return types.none(span, types.int64, span.element) if _type_of_item(span, index) else None


def _item(context: Any, builder: Any, kind: Span, span: Any, index: Any) -> Any:
    address = element_address(builder, kind, span, index)
    return address if kind.of_structs else _load(context, builder, kind.element, address, kind.name)


def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    require_below(builder, values[1], parts_of(builder, values[0])[1])
    return _item(context, builder, signature.args[0], *values)


def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (span, index, value) = signature.args[0], values
    require_below(builder, index, parts_of(builder, span)[1])
    _store(context, builder, kind.element, element_address(builder, kind, span, index), kind.name, value)
    return context.get_dummy_value()


def _get_slice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, span, limits = signature.args[0], values[0], context.make_helper(builder, signature.args[1], values[1])
    length = parts_of(builder, span)[1]
    stop = builder.select(builder.icmp_signed("<", limits.stop, length), limits.stop, length)
    require_below(builder, limits.start, stop, "<=")
    return make_span(
        context, builder, kind, element_address(builder, kind, span, limits.start), builder.sub(stop, limits.start)
    )


def _first(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    cursor = context.make_helper(builder, signature.return_type)
    cursor.span, cursor.index = values[0], cgutils.alloca_once_value(builder, INT(0))
    return cursor._getvalue()


def _next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    cursor = context.make_helper(builder, signature.args[0], values[0])
    index = builder.load(cursor.index)
    result.set_valid(is_within := builder.icmp_signed("<", index, parts_of(builder, cursor.span)[1]))
    with builder.if_then(is_within):
        result.yield_(_item(context, builder, signature.args[0].span, cursor.span, index))
        builder.store(builder.add(index, INT(1), flags=["nsw"]), cursor.index)


extending.lower_getattr_generic(Reference)(_get_field)
extending.lower_setattr_generic(Reference)(_set_field)
extending.type_callable(len)(lambda _: lambda span: types.int64 if isinstance(span, Span) else None)
extending.lower_builtin(len, Span)(lambda _context, builder, _signature, values: parts_of(builder, values[0])[1])
extending.type_callable(operator.getitem)(lambda _: _type_of_item)
extending.lower_builtin(operator.getitem, Span, types.Integer)(_get_item)
extending.lower_builtin(operator.getitem, Span, types.SliceType)(_get_slice)
extending.type_callable(operator.setitem)(lambda _: _type_of_setting)
extending.lower_builtin(operator.setitem, Span, types.Integer, types.Any)(_set_item)
extending.lower_builtin("getiter", Span)(_first)
extending.lower_builtin("iternext", _Cursor)(iternext_impl(RefType.UNTRACKED)(_next))
