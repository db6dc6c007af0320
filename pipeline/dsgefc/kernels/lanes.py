"""A numba type for eight doubles that behaves like one number, and the same type with a single lane.

LLVM splits the vector on processors with narrower registers. A comparison gives 1.0 or 0.0 in each lane, so `*` is
"and" and `1 - mask` is "not". A single lane stands for all eight where the two types meet, so one source serves both.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from dsgefc.kernels.batch import WIDTH

Lanes: TypeAlias = Any  # exists only in compiled code

_FUSE = ("contract",)


class LanesType(types.Type):
    """The numba type of so many doubles in one vector."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")

    @property
    def vector(self) -> Any:
        """Its type in LLVM."""
        return ir.VectorType(ir.DoubleType(), self.width)

    def unify(self, context: Any, other: Any) -> Any:
        """Return the type of a variable that holds this type in one place and the `other` elsewhere."""
        return _widest([self, other]) if isinstance(other, LanesType) else None


LANES, ONE_LANE = LanesType(WIDTH), LanesType(1)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _widest(operands: Iterable[Any]) -> LanesType:
    return LANES if LANES in operands else ONE_LANE


def constant(like: Any, number: float) -> Any:
    """Return the LLVM vector of the type `like` that has this number in every lane."""
    return ir.Constant(like, [number] * like.count)


@lower_cast(LanesType, LanesType)
def as_vector(context: Any, builder: Any, given: Any, wanted: LanesType, value: Any) -> Any:
    """Emit code for `value`, of the type `given`, as a vector: itself, or else its one number in every lane."""
    if given == wanted:
        return value
    position = ir.IntType(32)
    if given == ONE_LANE:
        number = builder.extract_element(value, position(0))
    else:
        number = context.cast(builder, value, given, types.float64)
    first = builder.insert_element(constant(wanted.vector, 0.0), number, position(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(position, wanted.width), [0] * wanted.width))


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name`, such as sqrt, on these vectors."""
    vector = vectors[0].type
    signature = ir.FunctionType(vector, [vector] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{vector.count}f64")
    return builder.call(function, vectors)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted, operands = _widest(signature.args), zip(signature.args, values, strict=True)
        return emit(builder, *(as_vector(context, builder, given, wanted, value) for given, value in operands))

    return lower


def _overload_binary(emit: Callable[..., Any], *operators: Any) -> None:
    def result(a: Any, b: Any) -> Any:
        return _widest([a, b]) if isinstance(a, LanesType) or isinstance(b, LanesType) else None

    for function in operators:
        type_callable(function)(lambda context: result)
        for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(function, *operands)(_lowering(emit))


def _overload_unary(emit: Callable[..., Any], function: Any) -> None:
    type_callable(function)(lambda context: lambda a: a if isinstance(a, LanesType) else None)
    lower_builtin(function, LanesType)(_lowering(emit))


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(symbol, a, b), constant(a.type, 1.0), constant(a.type, 0.0))

    return emit


def _is_set(builder: Any, mask: Any) -> Any:
    return builder.fcmp_unordered("!=", mask, constant(mask.type, 0.0))


_overload_binary(lambda builder, a, b: builder.fadd(a, b, flags=_FUSE), operator.add, operator.iadd)
_overload_binary(lambda builder, a, b: builder.fsub(a, b, flags=_FUSE), operator.sub, operator.isub)
_overload_binary(lambda builder, a, b: builder.fmul(a, b, flags=_FUSE), operator.mul, operator.imul)
_overload_binary(lambda builder, a, b: builder.fdiv(a, b), operator.truediv, operator.itruediv)
_overload_binary(_comparison("<"), operator.lt)
_overload_binary(_comparison(">"), operator.gt)
_overload_unary(lambda builder, a: builder.fneg(a), operator.neg)
_overload_unary(lambda builder, a: call_llvm(builder, "fabs", a), abs)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """Return the number in every lane."""
    return ONE_LANE(types.float64), _lowering(lambda builder, a: a)


def _in_each_lane(name: str) -> Any:
    """Return the function that applies the LLVM intrinsic `name` to each lane."""

    def function(typing: Any, x: Any) -> Any:
        return _widest([x])(x), _lowering(lambda builder, a: call_llvm(builder, name, a))

    return intrinsic(function)


sqrt, log, exp = map(_in_each_lane, ("sqrt", "log", "exp"))


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Return `yes` in the lanes in which `mask` is not zero, and `no` in the others."""

    def emit(builder: Any, condition: Any, a: Any, b: Any) -> Any:
        return builder.select(_is_set(builder, condition), a, b)

    return _widest([mask, yes, no])(mask, yes, no), _lowering(emit)


@intrinsic
def in_any_lane(typing: Any, x: Any) -> Any:
    """Return whether some lane is not zero."""

    def emit(builder: Any, a: Any) -> Any:
        bits = builder.bitcast(_is_set(builder, a), ir.IntType(a.type.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(x), _lowering(emit)


@intrinsic
def require(typing: Any, status: Any, holds: Any, code: Any) -> Any:
    """Return `status`, with `code` in the lanes that had no failure yet and in which `holds` is not set."""

    def emit(builder: Any, old: Any, mask: Any, new: Any) -> Any:
        return builder.select(builder.or_(_is_set(builder, old), _is_set(builder, mask)), old, new)

    return _widest([status, holds, code])(status, holds, code), _lowering(emit)
