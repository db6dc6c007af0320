"""The innermost loop of a matrix product: one block of the result, summed in registers."""

from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsgefc.kernels.lanes import ZERO, as_vector, call_llvm
from dsgefc.kernels.matrix import MATRIX, View


def _has_wide_registers() -> bool:
    if numba.config.CPU_FEATURES is not None:
        return "+avx512f" in numba.config.CPU_FEATURES
    return bool(binding.get_host_cpu_features().get("avx512f"))


# 16 sums fit the 32 registers of AVX-512; AVX2 and NEON have room for a quarter as many lanes.
TILE = 4 if _has_wide_registers() else 2


@intrinsic
def tile(typing: Any, C: Any, D: Any, sign: Any, A: Any, B: Any, i: Any, j: Any, first: Any, last: Any) -> Any:
    """Set the block at (i, j) of C = D + sign A[:, first:last] B[first:last, :]. An empty D counts as zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        c, d, a, b = (View(builder, values[k]) for k in (0, 1, 3, 4))
        top, left, start, stop = values[5:]
        rows, cols = _clamped(builder, top, c.rows), _clamped(builder, left, c.cols)
        cells = [(row, col) for row in rows for col in cols]
        sums = [cgutils.alloca_once_value(builder, ZERO) for _ in cells]
        with cgutils.for_range(builder, stop, start=start) as loop:
            column, line = [a.load(row, loop.index) for row in rows], [b.load(loop.index, col) for col in cols]
            for total, pair in zip(sums, [(x, y) for x in column for y in line], strict=True):
                builder.store(call_llvm(builder, "fmuladd", *pair, builder.load(total)), total)
        with builder.if_then(builder.icmp_signed(">", d.rows, d.rows.type(0))):
            factor = as_vector(context, builder, values[2], types.float64)
            for total, cell in zip(sums, cells, strict=True):
                builder.store(call_llvm(builder, "fmuladd", factor, builder.load(total), d.load(*cell)), total)
        for total, (row, col) in zip(sums, cells, strict=True):
            c.store(row, col, builder.load(total))
        # Inlining this much code at every call would triple the time to compile.
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(MATRIX, MATRIX, types.float64, MATRIX, MATRIX, *[types.intp] * 4), lower


def _clamped(builder: Any, start: Any, size: Any) -> list[Any]:
    """Return a block's indices. At the edge the last one repeats, which spares a second code path."""
    last = builder.sub(size, size.type(1))
    indices = [builder.add(start, start.type(offset)) for offset in range(TILE)]
    return [builder.select(builder.icmp_signed("<", index, last), index, last) for index in indices]
