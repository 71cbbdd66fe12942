"""`Lanes`: one time sample of 32 traces, held in SIMD registers.

Numba does not vectorise in-place butterflies by itself, since it cannot prove that their rows are
distinct. `Lanes` is an LLVM vector, so its arithmetic maps to whatever SIMD the processor has.
A *block* is a C-contiguous float32 array of shape (samples, WIDTH).
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 32
TILE = 8  # the side of a square that is transposed in registers


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors: a number is repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
            value = _shuffle(builder, first, first, [0] * WIDTH)
        vectors.append(value)
    return vectors


def _address(
    context: Any, builder: Any, kind: Any, array: Any, offset: Any, count: int = WIDTH
) -> Any:
    """Of so many floats in an array, from the one at `offset`."""
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), count).as_pointer())


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    offset = builder.mul(values[1], values[1].type(WIDTH))
    return _address(context, builder, signature.args[0], values[0], offset)


def _sum(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), vector.type])
    name = f"llvm.vector.reduce.fadd.v{vector.type.count}f32"
    reduce = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(reduce, [ir.FloatType()(0), vector], fastmath=("reassoc", "nsz"))


def _is_block(kind: Any) -> bool:
    return kind.dtype == types.float32 and kind.layout == "C"


@intrinsic
def load(typing: Any, block: Any, row: Any) -> Any:
    """block[row], unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return (_LANES(block, types.intp), build) if _is_block(block) else None


@intrinsic
def load_run(typing: Any, trace: Any, start: Any) -> Any:
    """trace[start : start + WIDTH], unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _address(context, builder, signature.args[0], values[0], values[1])
        return builder.load(place, align=4)

    return (_LANES(trace, types.intp), build) if _is_block(trace) else None


@intrinsic
def store(typing: Any, block: Any, row: Any, lanes: Any) -> Any:
    """block[row] = lanes, unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=4)

    return (types.void(block, types.intp, _LANES), build) if _is_block(block) else None


@intrinsic
def store_run(typing: Any, trace: Any, start: Any, lanes: Any) -> Any:
    """trace[start : start + WIDTH] = lanes, unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _address(context, builder, signature.args[0], values[0], values[1])
        builder.store(values[2], place, align=4)

    return (types.void(trace, types.intp, _LANES), build) if _is_block(trace) else None


@intrinsic
def transpose_tile(
    typing: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, to_stride: Any
) -> Any:
    """target.flat[to + j * to_stride + i] = source.flat[start + i * stride + j], unchecked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def row(side: int, number: int) -> Any:
            array, first, step = values[side : side + 3]
            offset = builder.add(first, builder.mul(step, step.type(number)))
            return _address(context, builder, signature.args[side], array, offset, TILE)

        rows = [builder.load(row(0, i), align=4) for i in range(TILE)]
        for size in (4, 2, 1):  # swap the blocks of this size that lie off the diagonal
            upper = [j + TILE - size if j & size else j for j in range(TILE)]
            for i in (i for i in range(TILE) if not i & size):
                pair = rows[i], rows[i + size]
                rows[i] = _shuffle(builder, *pair, upper)
                rows[i + size] = _shuffle(builder, *pair, [j + size for j in upper])
        for j in range(TILE):
            builder.store(rows[j], row(3, j), align=4)

    index = types.intp
    signature = types.void(source, index, index, target, index, index)
    return (signature, build) if _is_block(source) and _is_block(target) else None


@intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return _LANES(number), lambda *arguments: _vectors(*arguments)[0]


@intrinsic
def times_i(typing: Any, lanes: Any) -> Any:
    """Multiply by the imaginary unit, reading the two halves as real and imaginary parts."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        half = WIDTH // 2
        order = [*range(WIDTH + half, 2 * WIDTH), *range(half)]
        return _shuffle(builder, values[0], builder.fneg(values[0]), order)

    return _LANES(_LANES), build


@intrinsic
def pairs_times_i(typing: Any, lanes: Any) -> Any:
    """The same, where real and imaginary parts alternate."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [lane - 1 if lane % 2 else WIDTH + lane + 1 for lane in range(WIDTH)]
        return _shuffle(builder, values[0], builder.fneg(values[0]), order)

    return _LANES(_LANES), build


@intrinsic
def clip(typing: Any, lanes: Any, limit: Any) -> Any:
    """The lanes, held within plus and minus the limit."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, high = values
        low = builder.fneg(high)
        value = builder.select(builder.fcmp_ordered("<", value, high), value, high)
        return builder.select(builder.fcmp_ordered(">", value, low), value, low)

    return _LANES(_LANES, _LANES), build


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _sum(builder, values[0])

    return types.float32(_LANES), build


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vectors = _vectors(context, builder, signature, values)
            return getattr(builder, instruction)(*vectors, flags=("contract",))

        return _LANES(left, right), build

    # Numba compares the two signatures, annotations included, and a lambda can have none.
    overload(operation)(
        lambda left, right: (
            (lambda left, right: apply(left, right)) if _LANES in (left, right) else None
        )
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
