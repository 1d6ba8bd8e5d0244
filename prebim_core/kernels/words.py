"""Vectors of four 64-bit words inside kernels, with &, |, ^, +, << and >> lane by lane; a plain number fills all lanes.

numba's own vectoriser gives up on a loop that writes to many places. An offset counts bytes, and nothing checks it.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 4
VECTOR_BYTES = 8 * LANES
_LANE, _INDEX = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_LANE, LANES)


class Words(types.Type):
    def __init__(self) -> None:
        super().__init__(name="prebim_words")


@register_model(Words)
class _WordsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_WORDS = Words()


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(arguments[0], _as_vector(builder, arguments[1]))

        return _WORDS(a, b if b == _WORDS else types.int64), build

    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if a == _WORDS else None)


for _symbol, _instruction in {
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.add: "add",
    operator.iadd: "add",
    operator.lshift: "shl",
    operator.rshift: "lshr",
}.items():
    _define(_symbol, _instruction)


def _address(builder: Any, arguments: Any) -> Any:
    return builder.bitcast(builder.gep(arguments[0], [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def zeros(typing: Any) -> Any:
    return _WORDS(), lambda context, builder, signature, arguments: _VECTOR(None)


@intrinsic
def load(typing: Any, pointer: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(builder, arguments), align=1)

    return _WORDS(pointer, types.intp), build


@intrinsic
def add_to(typing: Any, pointer: Any, offset: Any, words: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(builder, arguments)
        builder.store(builder.add(builder.load(address, align=1), arguments[2]), address, align=1)

    return types.void(pointer, types.intp, words), build


@intrinsic
def count_bits(typing: Any, words: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name, kind = f"llvm.ctpop.v{LANES}i64", ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments)

    return words(words), build


@intrinsic
def sum_lanes(typing: Any, words: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = _LANE(0)
        for lane in range(LANES):
            total = builder.add(total, builder.extract_element(arguments[0], _INDEX(lane)))
        return total

    return types.int64(words), build
