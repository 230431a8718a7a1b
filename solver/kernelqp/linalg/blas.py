"""SciPy's BLAS: dgemm for compiled code, and the number of threads that it may use."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, cast

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from threadpoolctl import ThreadpoolController

# Below this no product is large enough for BLAS to start threads, and limiting them would only cost time.
_THREADED_FLOPS = 2e5
# Compiled code names the symbol and not its address, which differs in each process; so it can be cached.
_DGEMM = "kernelqp_dgemm"
llvmlite.binding.add_symbol(_DGEMM, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _gemm(_typing: Any, m: Any, n: Any, k: Any, a: Any, lda: Any, b: Any, ldb: Any, beta: Any, c: Any, ldc: Any) -> Any:
    """C ← βC − AB', with A of m × k and B of n × k. Each matrix is stored by columns from its array's start."""
    size = types.int32
    signature = types.void(size, size, size, a, size, b, size, types.float64, c, size)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def reference(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        pointers = [
            builder.bitcast(context.make_array(kind)(context, builder, value).data, cgutils.voidptr_t)
            if isinstance(kind, types.Array)
            else reference(value)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        transposes = [reference(ir.IntType(8)(ord(letter))) for letter in "NT"]
        arguments = [*transposes, *pointers[:3], reference(ir.DoubleType()(-1.0)), *pointers[3:]]
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(arguments))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, _DGEMM), arguments)
        return context.get_dummy_value()

    return signature, generate


subtract_product = intrinsic(_gemm)


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


def blas_threads(count: int, flops: float) -> AbstractContextManager[object]:
    """Within this context BLAS runs on `count` threads. `flops` is the most work that one call may have."""
    if flops < _THREADED_FLOPS:
        return nullcontext()
    return cast(AbstractContextManager[object], _libraries().limit(limits=count))
