"""`range` as one counter that is compared with its end. Numba's own keeps two, which slows every short loop."""

from types import CodeType
from typing import Any

from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl

from kernelqp_builder.data_types import INT

# Numba lets nothing else be called `range`.
NAME = "<range>"


class _Range(types.SimpleIteratorType):  # type: ignore[misc]
    """It is its own iterator, so it serves one loop."""


RANGE = _Range("range of counts", types.int64)
extending.register_model(_Range)(
    lambda manager, kind: extending.models.StructModel(
        manager, kind, [("next", types.EphemeralPointer(types.int64)), ("stop", types.int64), ("step", types.int64)]
    )
)


def renamed(code: CodeType) -> CodeType:
    return code.replace(co_names=tuple(NAME if name == "range" else name for name in code.co_names))


def signature(*given: Any) -> Any:
    is_whole = 1 <= len(given) <= 3 and all(isinstance(each, types.Integer | types.Boolean) for each in given)
    return RANGE(*[types.int64] * len(given)) if is_whole else None


def begin(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    start, stop, step = (INT(0), values[0], INT(1)) if len(values) == 1 else (*values, INT(1))[:3]
    counts = context.make_helper(builder, RANGE)
    counts.next, counts.stop, counts.step = cgutils.alloca_once_value(builder, start), stop, step
    return counts._getvalue()


def _next(context: Any, builder: Any, _signature: Any, values: Any, result: Any) -> None:
    counts = context.make_helper(builder, RANGE, values[0])
    count = builder.load(counts.next)
    rises, is_below, is_above = (
        builder.icmp_signed(">", *pair) for pair in ((counts.step, INT(0)), (counts.stop, count), (count, counts.stop))
    )
    result.set_valid(is_within := builder.select(rises, is_below, is_above))
    with builder.if_then(is_within):
        result.yield_(count)
        builder.store(builder.add(count, counts.step, flags=["nsw"]), counts.next)


extending.lower_builtin("iternext", _Range)(iternext_impl(RefType.UNTRACKED)(_next))
