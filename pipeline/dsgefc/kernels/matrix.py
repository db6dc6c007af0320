"""A numba type for a view of a matrix whose elements are lanes.

`M[i, j]` reads and writes an element, `v[i]` is `v[i, 0]`, `M[a:b, c:d]` and `M.T` are views. A view owns no memory
and checks no bounds, and slices take no negative indices.
"""

import operator
from typing import Any, TypeAlias

from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    overload_attribute,
    register_model,
    type_callable,
)

from dsgefc.kernels.compiler import routine
from dsgefc.kernels.lanes import LANES, VECTOR, as_vector

Matrix: TypeAlias = Any  # exists only in compiled code

_FIELDS = ("rows", "cols", "row_step", "col_step")


class MatrixType(types.Type):
    """The numba type of a matrix view: a pointer to lanes, with its rows, its columns and a step for each."""

    def __init__(self) -> None:
        super().__init__(name="Matrix")


MATRIX = MatrixType()


@register_model(MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, [("data", types.CPointer(LANES)), *((f, types.intp) for f in _FIELDS)])


make_attribute_wrapper(MatrixType, "rows", "rows")
make_attribute_wrapper(MatrixType, "cols", "cols")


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


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return lambda matrix, index: (MATRIX if _is_block(index) else LANES) if matrix == MATRIX else None


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda matrix, index, value: types.none if matrix == MATRIX else None


@lower_builtin(operator.getitem, MatrixType, types.Any)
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


@lower_builtin(operator.setitem, MatrixType, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    i, j = _position(builder, values[1], signature.args[1])
    View(builder, values[0]).store(i, j, as_vector(context, builder, values[2], signature.args[2]))
    return context.get_dummy_value()


@intrinsic
def _transpose(typing: Any, matrix: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        M = View(builder, values[0])
        return cgutils.make_anonymous_struct(builder, [M.data, M.cols, M.rows, M.col_step, M.row_step])

    return MATRIX(matrix), lower


@overload_attribute(MatrixType, "T")
def _transposed(matrix: Any) -> Any:
    def transposed(matrix: Any) -> Any:
        return _transpose(matrix)

    return transposed


@intrinsic
def _reshape(typing: Any, matrix: Any, rows: Any, cols: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, m, n = values
        return cgutils.make_anonymous_struct(builder, [View(builder, source).data, m, n, n, n.type(1)])

    return MATRIX(matrix, types.intp, types.intp), lower


@intrinsic
def view(typing: Any, array: Any) -> Any:
    """View a contiguous array [row, column, lane], or [row, lane], as a matrix."""
    if array.layout != "C" or array.dtype != types.float64 or array.ndim not in (2, 3):
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        shape = cgutils.unpack_tuple(builder, source.shape)
        one = shape[0].type(1)
        cols = shape[1] if array.ndim == 3 else one
        data = builder.bitcast(source.data, VECTOR.as_pointer())
        return cgutils.make_anonymous_struct(builder, [data, shape[0], cols, cols, one])

    return MATRIX(array), lower


@routine
def take(work: Matrix, rows: int, cols: int) -> tuple[Matrix, Matrix]:
    """Return an uninitialised matrix from the front of the workspace, and the rest.

    The space is free again once the calling function returns.
    """
    if rows * cols > work.rows:
        raise MemoryError("the kernel's workspace is too small")
    return _reshape(work, rows, cols), work[rows * cols :, :]
