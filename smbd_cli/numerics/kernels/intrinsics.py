"""The functions of `lanes` and the arithmetic of `Lanes`, as LLVM instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from .lanes import TILE, WIDTH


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
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return (_LANES(block, types.intp), build) if _is_block(block) else None


@intrinsic
def load_run(typing: Any, trace: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _address(context, builder, signature.args[0], values[0], values[1])
        return builder.load(place, align=4)

    return (_LANES(trace, types.intp), build) if _is_block(trace) else None


@intrinsic
def store(typing: Any, block: Any, row: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=4)

    return (types.void(block, types.intp, _LANES), build) if _is_block(block) else None


@intrinsic
def store_run(typing: Any, trace: Any, start: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _address(context, builder, signature.args[0], values[0], values[1])
        builder.store(values[2], place, align=4)

    return (types.void(trace, types.intp, _LANES), build) if _is_block(trace) else None


@intrinsic
def expect(typing: Any, values: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for offset in (0, WIDTH // 2):  # a run is two cache lines
            start = builder.add(values[1], values[1].type(offset))
            place = _address(context, builder, signature.args[0], values[0], start)
            kind = ir.FunctionType(ir.VoidType(), [place.type, *[_INDEX] * 3])
            fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            builder.call(fetch, [place, _INDEX(0), _INDEX(2), _INDEX(1)])  # read, level 2, data

    return types.void(values, types.intp), build


@intrinsic
def at(typing: Any, values: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.load(builder.gep(first, [values[1]]))

    return (values.dtype(values, types.intp), build) if values.layout == "C" else None


@intrinsic
def transpose_tile(
    typing: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, to_stride: Any
) -> Any:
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
    return _LANES(number), lambda *arguments: _vectors(*arguments)[0]


@intrinsic
def times_i(typing: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        half = WIDTH // 2
        order = [*range(WIDTH + half, 2 * WIDTH), *range(half)]
        return _shuffle(builder, values[0], builder.fneg(values[0]), order)

    return _LANES(_LANES), build


def _in_each_lane(name: str) -> Any:
    """One of LLVM's functions of a float."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, full_name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return intrinsic(lambda typing, lanes: (_LANES(_LANES), build))


def _of_two(instructions: Callable[[Any, Any, Any], Any]) -> Any:
    """From a function of the builder and two vectors. Either argument may be a number."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return instructions(builder, *_vectors(context, builder, signature, values))

    return intrinsic(lambda typing, first, second: (_LANES(first, second), build))


def _smaller(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _below(builder: Any, first: Any, second: Any) -> Any:
    one, zero = (_VECTOR([value] * WIDTH) for value in (1.0, 0.0))
    return builder.select(builder.fcmp_ordered("<", first, second), one, zero)


def _clip(builder: Any, value: Any, limit: Any) -> Any:
    return _larger(builder, _smaller(builder, value, limit), builder.fneg(limit))


magnitude, root = _in_each_lane("fabs"), _in_each_lane("sqrt")
below, smaller, larger, clip = map(_of_two, (_below, _smaller, _larger, _clip))


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _sum(builder, values[0])

    return types.float32(_LANES), build


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    apply = _of_two(lambda builder, *pair: getattr(builder, instruction)(*pair, flags=["contract"]))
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
