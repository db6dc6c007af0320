"""Dynare's mathematical functions, built from the steps that a tape knows."""

import math
from collections.abc import Callable

from dsgefc.kernels import opcodes as op
from dsgefc.model.formulas import Formula, Formulas

Function = Callable[..., Formula]


def _step(opcode: int) -> Function:
    return lambda f, *operands: f.apply(opcode, *operands)


def _scaled(f: Formulas, x: Formula, factor: float) -> Formula:
    return f.apply(op.MULTIPLY, x, f.constant(factor))


def _standardised(f: Formulas, x: Formula, *moments: Formula) -> Formula:
    return f.apply(op.DIVIDE, f.apply(op.SUBTRACT, x, moments[0]), moments[1]) if moments else x


def _normal_cdf(f: Formulas, *operands: Formula) -> Formula:
    return _scaled(f, f.apply(op.ERFC, _scaled(f, _standardised(f, *operands), -math.sqrt(0.5))), 0.5)


def _normal_pdf(f: Formulas, *operands: Formula) -> Formula:
    z = _standardised(f, *operands)
    density = _scaled(f, f.apply(op.EXP, _scaled(f, f.apply(op.MULTIPLY, z, z), -0.5)), 1 / math.sqrt(2 * math.pi))
    return f.apply(op.DIVIDE, density, operands[2] if len(operands) > 1 else f.one)


def sign(f: Formulas, x: Formula) -> Formula:
    """Return the formula that is 1, 0 or -1 as x is positive, zero or negative."""
    return f.apply(op.SUBTRACT, f.apply(op.LESS, f.zero, x), f.apply(op.LESS, x, f.zero))


def _asin(f: Formulas, x: Formula) -> Formula:
    root = f.apply(op.SQRT, f.apply(op.SUBTRACT, f.one, f.apply(op.MULTIPLY, x, x)))
    return _scaled(f, f.apply(op.ATAN, f.apply(op.DIVIDE, x, f.apply(op.ADD, f.one, root))), 2.0)


def _hyperbolic(opcode: int) -> Function:
    return lambda f, x: _scaled(f, f.apply(opcode, f.apply(op.EXP, x), f.apply(op.EXP, _scaled(f, x, -1.0))), 0.5)


def _cube_root(f: Formulas, x: Formula) -> Formula:
    return f.apply(op.MULTIPLY, sign(f, x), f.apply(op.POWER, f.apply(op.ABS, x), f.constant(1 / 3)))


_sinh, _cosh = _hyperbolic(op.SUBTRACT), _hyperbolic(op.ADD)
_STEPS = {"exp": op.EXP, "log": op.LOG, "ln": op.LOG, "sqrt": op.SQRT, "abs": op.ABS, "erfc": op.ERFC}
_STEPS |= {"sin": op.SIN, "cos": op.COS, "atan": op.ATAN}

# By name: the numbers of arguments that it takes, and how it is built.
FUNCTIONS: dict[str, tuple[tuple[int, ...], Function]] = {
    **{name: ((1,), _step(opcode)) for name, opcode in _STEPS.items()},
    "min": ((2,), _step(op.MIN)),
    "max": ((2,), _step(op.MAX)),
    "log10": ((1,), lambda f, x: _scaled(f, f.apply(op.LOG, x), 1 / math.log(10))),
    "cbrt": ((1,), _cube_root),
    "sign": ((1,), sign),
    "tan": ((1,), lambda f, x: f.apply(op.DIVIDE, f.apply(op.SIN, x), f.apply(op.COS, x))),
    "asin": ((1,), _asin),
    "acos": ((1,), lambda f, x: f.apply(op.SUBTRACT, f.constant(math.pi / 2), _asin(f, x))),
    "sinh": ((1,), _sinh),
    "cosh": ((1,), _cosh),
    "tanh": ((1,), lambda f, x: f.apply(op.DIVIDE, _sinh(f, x), _cosh(f, x))),
    "erf": ((1,), lambda f, x: f.apply(op.SUBTRACT, f.one, f.apply(op.ERFC, x))),
    "normcdf": ((1, 3), _normal_cdf),
    "normpdf": ((1, 3), _normal_pdf),
}


def compare(f: Formulas, a: Formula, symbol: str, b: Formula) -> Formula:
    """Return the formula that is 1 where a stands to b as `symbol` says, such as "<=", and otherwise 0."""
    below, above = f.apply(op.LESS, a, b), f.apply(op.LESS, b, a)
    cases = {"<": below, ">": above, "!=": f.apply(op.ADD, below, above)}
    opposites = {">=": "<", "<=": ">", "==": "!="}
    symbol = symbol.replace("~", "!")
    return cases[symbol] if symbol in cases else f.apply(op.SUBTRACT, f.one, cases[opposites[symbol]])
