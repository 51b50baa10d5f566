"""SIMD values and their arithmetic.

A `Lanes` holds eight float64, real or complex, usually one for each of eight users; a quad holds four.
Operators work lane by lane, and a plain number stands for itself in every lane. LLVM maps them onto
whatever vector unit the host has. numba's own vectoriser leaves loops as short as ours scalar.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 8
QUAD = 4
Lanes: TypeAlias = Any
HAS_WIDE_REGISTERS = bool(binding.get_host_cpu_features().get("avx512f"))
"""Whether the registers hold sixteen complex lanes. With AVX2 or NEON they hold four."""

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_FUSABLE = ("contract",)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: str, width: int) -> None:
        self.kind, self.width = kind, width
        super().__init__(f"{kind}x{width}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        vector = ir.VectorType(ir.IntType(1) if lanes.kind == "mask" else _DOUBLE, lanes.width)
        super().__init__(manager, lanes, ir.ArrayType(vector, 2) if lanes.kind == "complex" else vector)


register_model(LanesType)(_LanesModel)
REAL, COMPLEX = LanesType("real", WIDTH), LanesType("complex", WIDTH)


def shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def repeated(builder: Any, number: Any, width: int) -> Any:
    vector = builder.insert_element(ir.VectorType(_DOUBLE, width)(ir.Undefined), number, _INDEX(0))
    return shuffled(builder, vector, vector, [0] * width)


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(vectors[0].type, [vector.type for vector in vectors])
    symbol = f"llvm.{name}.v{vectors[0].type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), vectors)


def _lowering(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    """`emit` takes each operand as a list of vectors, [real] or [real, imaginary], and returns one such."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = next((kind.width for kind in signature.args if isinstance(kind, LanesType)), WIDTH)
        operands = []
        for kind, value in zip(signature.args, arguments, strict=True):
            if not isinstance(kind, LanesType):
                operands.append([repeated(builder, context.cast(builder, value, kind, types.float64), width)])
            else:
                operands.append(cgutils.unpack_tuple(builder, value) if kind.kind == "complex" else [value])
        parts = emit(builder, *operands)
        return parts[0] if len(parts) == 1 else cgutils.pack_array(builder, parts)

    return lower


def _widest(*operands: Any) -> LanesType:
    lanes = [kind for kind in operands if isinstance(kind, LanesType)]
    return COMPLEX if COMPLEX in lanes else lanes[-1]


def _operator(functions: list[Any], emit: Callable[..., list[Any]], result: Any = None) -> None:
    def generic(_: Any, operands: Any, __: Any) -> Any:
        kinds = [
            isinstance(kind, LanesType) for kind in operands if isinstance(kind, LanesType | types.Number)
        ]
        return (result or _widest(*operands))(*operands) if len(kinds) == 2 and any(kinds) else None

    for function in functions:
        infer_global(function)(type("LanesOperator", (AbstractTemplate,), {"generic": generic}))
        for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(function, *operands)(_lowering(emit))


def _function(
    name: str, arity: int, emit: Callable[..., list[Any]], result: Any = None
) -> Callable[..., Lanes]:
    def typed(*operands: Any) -> Any:
        return (result or _widest(*operands))(*operands), _lowering(emit)

    # numba reads the arity from the signature.
    typer = [lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c)][arity - 1]
    typer.__name__ = name
    function: Callable[..., Lanes] = intrinsic(typer)
    return function


def _partwise(instruction: str) -> Callable[..., list[Any]]:
    return lambda b, x, y: [getattr(b, instruction)(p, q, flags=_FUSABLE) for p, q in zip(x, y, strict=True)]


def _add_product(b: Any, total: list[Any], x: list[Any], y: list[Any]) -> list[Any]:
    real = _llvm(b, "fmuladd", b.fneg(x[1]), y[1], _llvm(b, "fmuladd", x[0], y[0], total[0]))
    return [real, _llvm(b, "fmuladd", x[1], y[0], _llvm(b, "fmuladd", x[0], y[1], total[1]))]


def _multiply(b: Any, x: list[Any], y: list[Any]) -> list[Any]:
    products = [b.fmul(p, q, flags=_FUSABLE) for p in x for q in y]
    if len(products) < 4:
        return products
    return [
        b.fsub(products[0], products[3], flags=_FUSABLE),
        b.fadd(products[1], products[2], flags=_FUSABLE),
    ]


def _comparison(symbol: str) -> Callable[..., list[Any]]:
    return lambda b, x, y: [b.fcmp_ordered(symbol, x[0], y[0])]


def _extreme(symbol: str) -> Callable[..., list[Any]]:
    return lambda b, x, y: [b.select(b.fcmp_ordered(symbol, x[0], y[0]), x[0], y[0])]


def _across(combine: Callable[..., list[Any]]) -> Callable[..., list[Any]]:
    def emit(b: Any, x: list[Any]) -> list[Any]:
        for step in (4, 2, 1):
            x = combine(b, x, [shuffled(b, x[0], x[0], [lane ^ step for lane in range(WIDTH)])])
        return [b.extract_element(x[0], _INDEX(0))]

    return emit


def _binary_exponent(b: Any, x: list[Any]) -> list[Any]:
    words = ir.VectorType(ir.IntType(64), WIDTH)
    biased = b.trunc(b.lshr(b.bitcast(x[0], words), words([52] * WIDTH)), ir.VectorType(_INDEX, WIDTH))
    return [b.sitofp(b.sub(biased, biased.type([1023] * WIDTH)), x[0].type)]


def _mantissa(b: Any, x: list[Any]) -> list[Any]:
    words = ir.VectorType(ir.IntType(64), WIDTH)
    fraction = b.and_(b.bitcast(x[0], words), words([2**52 - 1] * WIDTH))
    return [b.bitcast(b.or_(fraction, words([1023 << 52] * WIDTH)), x[0].type)]


def _power_of_two(b: Any, x: list[Any]) -> list[Any]:
    words = ir.VectorType(ir.IntType(64), WIDTH)
    biased = b.add(b.sext(b.fptosi(x[0], ir.VectorType(_INDEX, WIDTH)), words), words([1023] * WIDTH))
    return [b.bitcast(b.shl(biased, words([52] * WIDTH)), x[0].type)]


_MASK = LanesType("mask", WIDTH)
_operator([operator.add, operator.iadd], _partwise("fadd"))
_operator([operator.sub, operator.isub], _partwise("fsub"))
_operator([operator.mul, operator.imul], _multiply)
_operator([operator.truediv], _partwise("fdiv"))
_operator([operator.and_], lambda b, x, y: [b.and_(x[0], y[0])])
for _compare, _symbol in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "=="), (operator.ne, "!=")):
    _operator([_compare], _comparison(_symbol), _MASK)

spread = _function("spread", 1, lambda b, x: x, REAL)
complex_of = _function("complex_of", 2, lambda b, x, y: x + y, COMPLEX)
real = _function("real", 1, lambda b, x: x[:1], REAL)
imag = _function("imag", 1, lambda b, x: x[1:], REAL)
conj = _function("conj", 1, lambda b, x: [x[0], b.fneg(x[1])])
abs2 = _function("abs2", 1, lambda b, x: [_llvm(b, "fmuladd", x[0], x[0], b.fmul(x[1], x[1]))], REAL)
add_product = _function("add_product", 3, _add_product)
"""total + x y for complex lanes, in four fused operations."""
where = _function(
    "where", 3, lambda b, m, x, y: [b.select(m[0], p, q) for p, q in zip(x, y, strict=True)], REAL
)
maximum = _function("maximum", 2, _extreme(">"))
minimum = _function("minimum", 2, _extreme("<"))
sqrt = _function("sqrt", 1, lambda b, x: [_llvm(b, "sqrt", x[0])])
exp = _function("exp", 1, lambda b, x: [_llvm(b, "exp", x[0])])
binary_exponent = _function("binary_exponent", 1, _binary_exponent)
mantissa = _function("mantissa", 1, _mantissa)
lane_sum: Callable[[Lanes], float] = _function("lane_sum", 1, _across(_partwise("fadd")), types.float64)
lane_min: Callable[[Lanes], float] = _function("lane_min", 1, _across(_extreme("<")), types.float64)
lane_max: Callable[[Lanes], float] = _function("lane_max", 1, _across(_extreme(">")), types.float64)
first_lane: Callable[[Lanes], float] = _function(
    "first_lane", 1, lambda b, x: [b.extract_element(x[0], _INDEX(0))], types.float64
)
rint = _function("rint", 1, lambda b, x: [_llvm(b, "rint", x[0])])
power_of_two = _function("power_of_two", 1, _power_of_two)
"""For whole numbers from -1022 to 1023."""
