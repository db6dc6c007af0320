"""A numba type for a view of a matrix whose elements are lanes, and the innermost loop of a product of two.

`M[i, j]` reads and writes an element, `v[i]` is `v[i, 0]`, and `M[a:b, c:d]` and `M.T` are views. A view owns no
memory and checks no bounds, and slices take no negative indices.
"""

import operator
from typing import Any, TypeAlias

import numba
from llvmlite import binding
from numba import extending, types
from numba.core import cgutils

from dsgefc.kernels.batch import SINGLE
from dsgefc.kernels.compiler import routine
from dsgefc.kernels.lanes import LANES, ONE_LANE, LanesType, as_vector, call_llvm, constant

Matrix: TypeAlias = Any  # exists only in compiled code

_FIELDS = ("rows", "cols", "row_step", "col_step")


class MatrixType(types.Type):
    """The numba type of a matrix view: a pointer to lanes, with its rows, its columns and a step for each."""

    def __init__(self, element: LanesType) -> None:
        self.element = element
        super().__init__(name=f"Matrix{element.width}")


@extending.register_model(MatrixType)
class _MatrixModel(extending.models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        data = ("data", types.CPointer(numba_type.element))
        super().__init__(manager, numba_type, [data, *((name, types.intp) for name in _FIELDS)])


for _name in _FIELDS:
    extending.make_attribute_wrapper(MatrixType, _name, _name)


class View:
    """The fields of a matrix, while code is being generated."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.data, self.rows, self.cols, self.row_step, self.col_step = cgutils.unpack_tuple(builder, value, 5)

    def address(self, i: Any, j: Any) -> Any:
        """Emit code for the address of element (i, j)."""
        row = self.builder.gep(self.data, [self.builder.mul(i, self.row_step)], inbounds=True)
        return self.builder.gep(row, [self.builder.mul(j, self.col_step)], inbounds=True)

    def load(self, i: Any, j: Any) -> Any:
        """Emit code that reads element (i, j)."""
        return self.builder.load(self.address(i, j), align=8)

    def store(self, i: Any, j: Any, vector: Any) -> None:
        """Emit code that writes `vector` to element (i, j)."""
        self.builder.store(vector, self.address(i, j), align=8)


def _is_block(index: Any) -> bool:
    return isinstance(index, types.BaseTuple) and all(isinstance(part, types.SliceType) for part in index)


def _position(builder: Any, index: Any, index_type: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, index) if isinstance(index_type, types.BaseTuple) else [index, index.type(0)]


@extending.type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    def result(matrix: Any, index: Any) -> Any:
        if not isinstance(matrix, MatrixType):
            return None
        return matrix if _is_block(index) else matrix.element

    return result


@extending.type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda matrix, index, value: types.none if isinstance(matrix, MatrixType) else None


@extending.lower_builtin(operator.getitem, MatrixType, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    matrix, index_type = View(builder, values[0]), signature.args[1]
    parts = _position(builder, values[1], index_type)
    if not _is_block(index_type):
        return matrix.load(*parts)
    starts, sizes = [], []
    for part, size in zip(parts, (matrix.rows, matrix.cols), strict=True):
        start, stop = builder.extract_value(part, 0), builder.extract_value(part, 1)
        starts.append(start)
        sizes.append(builder.sub(builder.select(builder.icmp_signed("<", stop, size), stop, size), start))
    return cgutils.make_anonymous_struct(builder, [matrix.address(*starts), *sizes, matrix.row_step, matrix.col_step])


@extending.lower_builtin(operator.setitem, MatrixType, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    i, j = _position(builder, values[1], signature.args[1])
    matrix, _, given = signature.args
    View(builder, values[0]).store(i, j, as_vector(context, builder, given, matrix.element, values[2]))
    return context.get_dummy_value()


@extending.intrinsic
def _transpose(typing: Any, matrix: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        M = View(builder, values[0])
        return cgutils.make_anonymous_struct(builder, [M.data, M.cols, M.rows, M.col_step, M.row_step])

    return matrix(matrix), lower


@extending.overload_attribute(MatrixType, "T")
def _transposed(matrix: Any) -> Any:
    def transposed(matrix: Any) -> Any:
        return _transpose(matrix)

    return transposed


@extending.intrinsic
def _reshape(typing: Any, matrix: Any, rows: Any, cols: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, m, n = values
        return cgutils.make_anonymous_struct(builder, [View(builder, source).data, m, n, n, n.type(1)])

    return matrix(matrix, types.intp, types.intp), lower


@extending.intrinsic
def view(typing: Any, array: Any) -> Any:
    """View a contiguous array [row, column, lane], or [row, lane], as a matrix. See `batch.SINGLE` for its width."""
    if array.layout != "C" or array.ndim not in (2, 3):
        return None
    element = {types.float64: LANES, numba.from_dtype(SINGLE): ONE_LANE}[array.dtype]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        shape = cgutils.unpack_tuple(builder, source.shape)
        one = shape[0].type(1)
        cols = shape[1] if array.ndim == 3 else one
        data = builder.bitcast(source.data, element.vector.as_pointer())
        return cgutils.make_anonymous_struct(builder, [data, shape[0], cols, cols, one])

    return MatrixType(element)(array), lower


@extending.intrinsic
def has_one_lane(typing: Any, matrix: Any) -> Any:
    """Return whether the matrix holds a single draw. The compiler knows the answer, and drops the other branch."""
    return types.boolean(matrix), lambda *_: cgutils.true_bit if matrix.element == ONE_LANE else cgutils.false_bit


@extending.intrinsic
def is_same(typing: Any, A: Any, B: Any) -> Any:
    """Return whether two views start at the same element."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("==", *(View(builder, value).data for value in values))

    return types.boolean(A, B), lower


@routine
def take(work: Matrix, rows: int, cols: int) -> tuple[Matrix, Matrix]:
    """Return an uninitialised matrix from the front of the workspace, and the rest.

    The space is free again once the calling function returns.
    """
    if rows * cols > work.rows:
        raise MemoryError("the kernel's workspace is too small")
    return _reshape(work, rows, cols), work[rows * cols :, :]


def _has_wide_registers() -> bool:
    if numba.config.CPU_FEATURES is not None:
        return "+avx512f" in numba.config.CPU_FEATURES
    return bool(binding.get_host_cpu_features().get("avx512f"))


# 16 sums fit the 32 registers of AVX-512; AVX2 and NEON have room for a quarter as many lanes.
TILE = 4 if _has_wide_registers() else 2


@extending.intrinsic
def tile(typing: Any, C: Any, D: Any, sign: Any, A: Any, B: Any, i: Any, j: Any, first: Any, last: Any) -> Any:
    """Set the block at (i, j) of C = D + sign A[:, first:last] B[first:last, :]. An empty D counts as zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        c, d, a, b = (View(builder, values[k]) for k in (0, 1, 3, 4))
        top, left, start, stop = values[5:]
        rows, cols = _clamped(builder, top, c.rows), _clamped(builder, left, c.cols)
        cells = [(row, col) for row in rows for col in cols]
        sums = [cgutils.alloca_once_value(builder, constant(C.element.vector, 0.0)) for _ in cells]
        with cgutils.for_range(builder, stop, start=start) as loop:
            column, line = [a.load(row, loop.index) for row in rows], [b.load(loop.index, col) for col in cols]
            for total, pair in zip(sums, [(x, y) for x in column for y in line], strict=True):
                builder.store(call_llvm(builder, "fmuladd", *pair, builder.load(total)), total)
        with builder.if_then(builder.icmp_signed(">", d.rows, d.rows.type(0))):
            factor = as_vector(context, builder, types.float64, C.element, values[2])
            for total, cell in zip(sums, cells, strict=True):
                builder.store(call_llvm(builder, "fmuladd", factor, builder.load(total), d.load(*cell)), total)
        for total, (row, col) in zip(sums, cells, strict=True):
            c.store(row, col, builder.load(total))
        # Inlining this much code at every call would triple the time to compile.
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(C, D, types.float64, A, B, *[types.intp] * 4), lower


def _clamped(builder: Any, start: Any, size: Any) -> list[Any]:
    """Return a block's indices. At the edge the last one repeats, which spares a second code path."""
    last = builder.sub(size, size.type(1))
    indices = [builder.add(start, start.type(offset)) for offset in range(TILE)]
    return [builder.select(builder.icmp_signed("<", index, last), index, last) for index in indices]
