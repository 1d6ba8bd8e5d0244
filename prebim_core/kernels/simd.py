"""Vectors of eight float32 inside kernels. numba's own vectoriser cannot find the two-bit look-up of `decode`.

An offset counts elements from the start of a C-contiguous array. Nothing checks it, and nothing needs to be aligned.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8
_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


class Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="prebim_vector")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_VECTOR = Vector()


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _loader(kind: Any) -> Any:
    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments, kind), align=1)

    return load


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INTS, lanes))


def _splat(builder: Any, scalar: Any, kind: Any) -> Any:
    return _shuffle(builder, builder.insert_element(ir.Constant(kind, None), scalar, _INT(0)), [0] * LANES)


def _call(builder: Any, name: str, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(_FLOATS, [argument.type for argument in arguments])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments)


@intrinsic
def load_32_bits(typing: Any, array: Any, offset: Any) -> Any:
    return types.uint32(array, types.intp), _loader(_INT)


@intrinsic
def load_64_bits(typing: Any, array: Any, offset: Any) -> Any:
    return types.uint64(array, types.intp), _loader(ir.IntType(64))


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    return _VECTOR(array, types.intp), _loader(_FLOATS)


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments, _FLOATS), align=1)

    return types.void(array, types.intp, vector), build


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    return _VECTOR(types.float32), lambda context, builder, signature, arguments: _splat(builder, arguments[0], _FLOATS)


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda context, builder, signature, arguments: builder.fadd(*arguments)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    return c(a, b, c), lambda context, builder, signature, arguments: _call(builder, "llvm.fmuladd.v8f32", arguments)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for step in (4, 2, 1):
            sums = builder.fadd(sums, _shuffle(builder, sums, [lane ^ step for lane in range(LANES)]))
        return builder.extract_element(sums, _INT(0))

    return types.float32(vector), build


@intrinsic
def decode(typing: Any, table: Any, word: Any, first_bit: Any) -> Any:
    """table[code] for the eight two-bit codes of `word` from `first_bit` up. `table` holds its four values twice."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, codes, first = arguments[0], *(_splat(builder, scalar, _INTS) for scalar in arguments[1:])
        shifts = builder.add(first, ir.Constant(_INTS, list(range(0, 2 * LANES, 2))))
        if "+avx2" in context.codegen().magic_tuple()[2].split(","):
            return _call(builder, "llvm.x86.avx.vpermilvar.ps.256", [values, builder.lshr(codes, shifts)])
        low, high = (
            builder.icmp_unsigned("!=", builder.and_(codes, builder.shl(_INTS([bit] * LANES), shifts)), _INTS(None))
            for bit in (1, 2)
        )
        v0, v1, v2, v3 = (_shuffle(builder, values, [code] * LANES) for code in range(4))
        return builder.select(high, builder.select(low, v3, v2), builder.select(low, v1, v0))

    return table(table, types.uint32, types.uint32), build
