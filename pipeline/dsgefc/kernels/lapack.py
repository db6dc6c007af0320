"""Products and linear systems of matrices with a single lane, by SciPy's BLAS and LAPACK.

A large model is given to the kernels one draw at a time. Its matrices are large enough for these libraries, and eight
of them would not fit the processor's cache.
"""

from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

from dsgefc.kernels.compiler import routine
from dsgefc.kernels.matrix import Matrix, MatrixType, View

_AS_IT_IS, _TRANSPOSED = ord("N"), ord("T")


def _fortran(module: str, name: str) -> Any:
    """Return the function that calls this routine of SciPy's with a tuple of matrices, numbers and letters' codes."""
    # Machine code from an earlier process finds the routine by this symbol, wherever it has been loaded this time.
    symbol = f"dsgefc_{name}"
    binding.add_symbol(symbol, extending.get_cython_function_address(module, name))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True):
            is_matrix = isinstance(kind, MatrixType)
            address = View(builder, value).data if is_matrix else cgutils.alloca_once_value(builder, value)
            addresses.append(builder.bitcast(address, cgutils.voidptr_t))
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), addresses)
        return context.get_dummy_value()

    def call(typing: Any, arguments: Any) -> Any:
        return types.none(arguments), lower

    return extending.intrinsic(call)


_dgemm = _fortran("scipy.linalg.cython_blas", "dgemm")
_dgesv = _fortran("scipy.linalg.cython_lapack", "dgesv")


@routine
def gemm(C: Matrix, kept: float, sign: float, A: Matrix, B: Matrix) -> None:
    """Set C = kept C + sign A B."""
    inner = max(A.cols, 0)
    if C.col_step != 1:
        C, A, B = C.T, B.T, A.T
    if C.rows > 0 and C.cols > 0:
        # Fortran reads a matrix that is stored by rows as its transpose, so it is asked for C' = B' A'.
        form_A, step_A = _storage(A)
        form_B, step_B = _storage(B)
        _dgemm((form_B, form_A, C.cols, C.rows, inner, sign, B, step_B, A, step_A, kept, C, _storage(C)[1]))


@routine
def _storage(A: Matrix) -> tuple[int, int]:
    """Return how BLAS is to read the matrix, and its leading dimension."""
    if A.col_step == 1:
        return _AS_IT_IS, max(A.row_step, A.cols, 1)
    return _TRANSPOSED, max(A.col_step, A.rows, 1)


@routine
def gesv(M: Matrix, pivots: Matrix) -> None:
    """Turn M = [A | B], which is stored by columns, into [LU factors of A | A⁻¹B]. `pivots` is a scratch column."""
    if M.rows > 0:
        _dgesv((M.rows, M.cols - M.rows, M, M.col_step, pivots, M[:, M.rows :], M.col_step, 0))
