"""Defines a vector of floats, one for each scenario, that kernels use as if it were a number.

Spelling the vectors out, instead of hoping that LLVM finds them, lets one source compile to scalar
code for one scenario and to SIMD code for eight. Plain numbers stand for the same in every lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

Lanes = Any  # Kernels annotate with this, since the types below exist only inside Numba.
Emit = Callable[..., Any]

MANTISSA_BITS, EXPONENT_BIAS = 52, 1023  # These describe an IEEE 754 double.
SQRT_HALF_BITS = 0x3FE6A09E667F3BCD  # These are the bits of the square root of 1/2.
ROUNDER = 1.5 * 2**MANTISSA_BITS  # Adding this leaves the nearest whole number in the low bits.
# These Taylor series are each good to 1e-12 over the range that it is used on.
LOG2_SERIES = [2 / math.log(2) / n for n in range(1, 15, 2)]
EXP2_SERIES = [math.log(2) ** n / math.factorial(n) for n in range(11)]


class LanesType(types.Type):
    def __init__(self, width: int, is_mask: bool = False) -> None:
        self.width, self.is_mask = width, is_mask
        super().__init__(f"{'mask' if is_mask else 'lanes'}{width}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = ir.IntType(1) if lanes.is_mask else ir.DoubleType()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def spread(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    """Return the value as a vector: itself if it is one, or else a number repeated."""
    if isinstance(kind, LanesType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.VectorType(number.type, width)(None), number, _i32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def _i32(number: int) -> Any:
    return ir.IntType(32)(number)


def _width(kinds: Any) -> int:
    return next((kind.width for kind in kinds if isinstance(kind, LanesType)), 0)


def _lowering(emit: Emit) -> Emit:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(values, call.args, strict=True)
        return emit(builder, *(spread(context, builder, *p, _width(call.args)) for p in pairs))

    return lower


def _define(operation: Any, arity: int, emit: Emit, gives_mask: bool = False) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, _keywords: Any) -> Any:
            if len(kinds) == arity and _width(kinds):
                return signature(LanesType(_width(kinds), gives_mask), *kinds)
            return None

    pairs = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]
    for kinds in pairs if arity == 2 else [(LanesType,)]:
        lower_builtin(operation, *kinds)(_lowering(emit))


def _arithmetic(name: str) -> Emit:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Emit:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _absolute(builder: Any, x: Any) -> Any:
    shape = ir.FunctionType(x.type, [x.type])
    name = f"llvm.fabs.v{x.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [x])


_add, _subtract, _multiply, _divide = map(_arithmetic, ("fadd", "fsub", "fmul", "fdiv"))
for _name, _emit in {"add": _add, "sub": _subtract, "mul": _multiply, "truediv": _divide}.items():
    _define(getattr(operator, _name), 2, _emit)
    _define(getattr(operator, f"i{_name}"), 2, _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, _comparison(_symbol), gives_mask=True)
_define(operator.and_, 2, lambda builder, a, b: builder.and_(a, b), gives_mask=True)
_define(operator.or_, 2, lambda builder, a, b: builder.or_(a, b), gives_mask=True)
_define(operator.neg, 1, lambda builder, x: builder.fneg(x))
_define(abs, 1, _absolute)


def _series(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Evaluate a polynomial by Estrin's scheme, in which few steps wait for the one before."""
    terms = [x.type(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one = terms[-1:] if len(terms) % 2 else []
        terms = [_add(builder, a, _multiply(builder, b, x)) for a, b in pairs] + odd_one
        x = _multiply(builder, x, x)
    return terms[0]


def _log2(builder: Any, x: Any) -> Any:
    """Split x into 2**exponent and a mantissa near 1, whose logarithm is a short series."""
    floats, integers = x.type, ir.VectorType(ir.IntType(64), x.type.count)
    bits, shift = builder.bitcast(x, integers), integers(MANTISSA_BITS)
    exponent = builder.ashr(builder.sub(bits, integers(SQRT_HALF_BITS)), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), floats)
    ratio = _divide(
        builder, _subtract(builder, mantissa, floats(1.0)), _add(builder, mantissa, floats(1.0))
    )
    series = _series(builder, _multiply(builder, ratio, ratio), LOG2_SERIES)
    return _add(builder, builder.sitofp(exponent, floats), _multiply(builder, ratio, series))


def _exp2(builder: Any, x: Any) -> Any:
    floats, integers = x.type, ir.VectorType(ir.IntType(64), x.type.count)
    shifted = builder.fadd(x, floats(ROUNDER))
    fraction = builder.fsub(x, builder.fsub(shifted, floats(ROUNDER)))
    exponent = builder.add(builder.bitcast(shifted, integers), integers(EXPONENT_BIAS))
    whole = builder.bitcast(builder.shl(exponent, integers(MANTISSA_BITS)), floats)
    return _multiply(builder, whole, _series(builder, fraction, EXP2_SERIES))


def _function(emit: Emit, *kinds: Any) -> Any:
    return LanesType(_width(kinds))(*kinds), _lowering(emit)


@intrinsic
def where(_typing: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    return _function(lambda builder, *values: builder.select(*values), mask, if_true, if_false)


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    return _function(
        lambda builder, a, b: builder.select(_comparison(">")(builder, a, b), a, b), a, b
    )


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    return _function(
        lambda builder, a, b: builder.select(_comparison("<")(builder, a, b), a, b), a, b
    )


@intrinsic
def log2(_typing: Any, positive: Any) -> Any:
    return _function(_log2, positive)


@intrinsic
def power(_typing: Any, positive: Any, exponent: Any) -> Any:
    """Raise to a power. Unlike libm's pow this has no branches, so it runs in all lanes at once."""

    def emit(builder: Any, base: Any, exponent: Any) -> Any:
        return _exp2(builder, _multiply(builder, _log2(builder, base), exponent))

    return _function(emit, positive, exponent)


@intrinsic
def any_lane(_typing: Any, mask: Any) -> Any:
    def lower(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), lower
