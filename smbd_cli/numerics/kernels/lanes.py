"""`Lanes`: 32 floats held in SIMD registers, such as one time sample of 32 traces.

LLVM does not vectorise in-place butterflies by itself, since it cannot prove that their rows are
distinct. So the transforms and the solver's step are written on `Lanes`, which in a kernel is an
LLVM vector with the four arithmetic operators. Nothing else needs them.

Each operation is given twice. The plain function says what it does, checks its bounds, and runs
under NUMBA_DISABLE_JIT=1. Below it, Numba's extension interface is given the same in LLVM
instructions, which check nothing. A *block* is a C-contiguous float32 array of (samples, WIDTH).
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from smbd_cli.numerics.arrays import Real

WIDTH = 32
TILE = 8  # the side of a square that is transposed in registers
Lanes = Real


def _run(values: Real, start: int, count: int = WIDTH) -> Real:
    """Return so many consecutive floats, as a view. WIDTH of them are called a *run*."""
    if not 0 <= start <= values.size - count:
        raise IndexError(f"{count} floats from {start} are outside an array of {values.size}")
    return values.reshape(-1)[start : start + count]


def load(block: Real, row: int) -> Lanes:
    """Return one row of a block."""
    return load_run(block, row * WIDTH)


def store(block: Real, row: int, lanes: Lanes) -> None:
    """Set one row of a block."""
    store_run(block, row * WIDTH, lanes)


def load_run(values: Real, start: int) -> Lanes:
    """Return values.flat[start : start + WIDTH]."""
    return _run(values, start).copy()


def store_run(values: Real, start: int, lanes: Lanes) -> None:
    """Set values.flat[start : start + WIDTH]."""
    _run(values, start)[:] = lanes


def prefetch(values: Real, start: int) -> None:
    """Have a run fetched from memory, since it will be needed soon. It may lie out of bounds."""


def element(values: NDArray[Any], place: int) -> Any:
    """Return values.flat[place], with no time spent on a negative index."""
    return _run(values, place, 1)[0]


def transpose_tile(
    source: Real, start: int, stride: int, target: Real, to: int, to_stride: int
) -> None:
    """Set target.flat[to + j * to_stride + i] = source.flat[start + i * stride + j], up to TILE."""
    rows = np.array([_run(source, start + i * stride, TILE) for i in range(TILE)])
    for j in range(TILE):
        _run(target, to + j * to_stride, TILE)[:] = rows[:, j]


def broadcast(number: float | np.floating) -> Lanes:
    """Return the number in every lane."""
    return np.full(WIDTH, number, np.float32)


def times_i(lanes: Lanes) -> Lanes:
    """Multiply by the imaginary unit, reading the two halves as real and imaginary parts."""
    return np.r_[-lanes[WIDTH // 2 :], lanes[: WIDTH // 2]]


def clip(lanes: Lanes, limit: Lanes) -> Lanes:
    """Return the lanes, held within plus and minus the limit."""
    return np.clip(lanes, -limit, limit)


def lane_sum(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(lanes.sum())


class _LanesType(types.Type):
    """Numba's type for `Lanes`."""


_LANES, _BLOCK, _PLACE = _LanesType("Lanes"), types.Array, types.Integer
_FLOAT, _INT32 = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, WIDTH)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _instructions_for(function: Any, result: Any, *kinds: Any) -> Callable[[Any], Any]:
    """Register the decorated function as the one that emits `function` for these kinds of argument.

    It is given LLVM's builder and the arguments. An array comes as a pointer to its first float, an
    integer as an index, and any other number repeated in every lane.
    """

    def fits(given: Any, kind: Any) -> bool:
        is_block = kind is not _BLOCK or given == types.float32[::1].copy(ndim=given.ndim)
        return isinstance(given, kind) and is_block

    @wraps(function)  # Numba reads the names of the arguments
    def result_type(*given: Any) -> Any:
        return result if len(given) == len(kinds) and all(map(fits, given, kinds)) else None

    def converted(context: Any, builder: Any, kind: Any, given: Any, value: Any) -> Any:
        if kind is _BLOCK:
            return _first_element(context, builder, given, value)
        if kind is _PLACE:
            return context.cast(builder, value, given, types.intp)
        if kind is _LanesType:
            return value
        number = context.cast(builder, value, given, types.float32)
        first = builder.insert_element(_VECTOR(ir.Undefined), number, _INT32(0))
        return _shuffle(builder, first, first, [0] * WIDTH)

    def register(emit: Any) -> Any:
        @lower_builtin(function, *kinds)
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = zip(kinds, signature.args, values, strict=True)
            found = emit(builder, *(converted(context, builder, *each) for each in arguments))
            return context.get_dummy_value() if result == types.void else found

        type_callable(function)(lambda context: result_type)
        return emit

    return register


def _first_element(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Emit an array's data as an opaque pointer. Numba's is typed, and a bitcast leaves it so."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.inttoptr(builder.ptrtoint(data, ir.IntType(64)), ir.PointerType())


def _address(builder: Any, floats: Any, place: Any) -> Any:
    return builder.gep(floats, [place], source_etype=_FLOAT)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(order))(order))


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    """Emit a call to one of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.module.declare_intrinsic(name, fnty=kind), arguments, **options)


@_instructions_for(load_run, _LANES, _BLOCK, _PLACE)
def _emit_load_run(builder: Any, floats: Any, start: Any) -> Any:
    return builder.load(_address(builder, floats, start), align=4, typ=_VECTOR)


@_instructions_for(store_run, types.void, _BLOCK, _PLACE, _LanesType)
def _emit_store_run(builder: Any, floats: Any, start: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, floats, start), align=4)


@_instructions_for(load, _LANES, _BLOCK, _PLACE)
def _emit_load(builder: Any, floats: Any, row: Any) -> Any:
    return _emit_load_run(builder, floats, builder.mul(row, row.type(WIDTH)))


@_instructions_for(store, types.void, _BLOCK, _PLACE, _LanesType)
def _emit_store(builder: Any, floats: Any, row: Any, lanes: Any) -> None:
    _emit_store_run(builder, floats, builder.mul(row, row.type(WIDTH)), lanes)


@_instructions_for(prefetch, types.void, _BLOCK, _PLACE)
def _emit_prefetch(builder: Any, floats: Any, start: Any) -> None:
    for_reading, to_level_2, as_data = _INT32(0), _INT32(2), _INT32(1)
    for offset in (0, WIDTH // 2):  # a run is two cache lines
        line = _address(builder, floats, builder.add(start, start.type(offset)))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, for_reading, to_level_2, as_data)


@type_callable(element)
def _type_element(context: Any) -> Any:
    return lambda values, place: values.dtype if values.layout == "C" else None


@lower_builtin(element, types.Array, types.Integer)
def _lower_element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = _first_element(context, builder, signature.args[0], values[0])
    kind = context.get_data_type(signature.return_type)
    return builder.load(builder.gep(first, [values[1]], source_etype=kind), typ=kind)


@_instructions_for(transpose_tile, types.void, _BLOCK, _PLACE, _PLACE, _BLOCK, _PLACE, _PLACE)
def _emit_transpose_tile(
    builder: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, to_stride: Any
) -> None:
    def row(floats: Any, first: Any, step: Any, number: int) -> Any:
        return _address(builder, floats, builder.add(first, builder.mul(step, step.type(number))))

    kind = ir.VectorType(_FLOAT, TILE)
    rows = [builder.load(row(source, start, stride, i), align=4, typ=kind) for i in range(TILE)]
    for size in (4, 2, 1):  # swap the squares of this size that lie off the diagonal
        upper = [j + TILE - size if j & size else j for j in range(TILE)]
        for i in (i for i in range(TILE) if not i & size):
            pair = rows[i], rows[i + size]
            rows[i] = _shuffle(builder, *pair, upper)
            rows[i + size] = _shuffle(builder, *pair, [j + size for j in upper])
    for j in range(TILE):
        builder.store(rows[j], row(target, to, to_stride, j), align=4)


@_instructions_for(broadcast, _LANES, types.Number)
def _emit_broadcast(builder: Any, lanes: Any) -> Any:
    return lanes


@_instructions_for(times_i, _LANES, _LanesType)
def _emit_times_i(builder: Any, lanes: Any) -> Any:
    half = WIDTH // 2
    order = [*range(WIDTH + half, 2 * WIDTH), *range(half)]
    return _shuffle(builder, lanes, builder.fneg(lanes), order)


@_instructions_for(clip, _LANES, _LanesType, _LanesType)
def _emit_clip(builder: Any, lanes: Any, limit: Any) -> Any:
    capped = builder.select(builder.fcmp_ordered("<", lanes, limit), lanes, limit)
    least = builder.fneg(limit)
    return builder.select(builder.fcmp_ordered(">", capped, least), capped, least)


@_instructions_for(lane_sum, types.float32, _LanesType)
def _emit_lane_sum(builder: Any, lanes: Any) -> Any:
    name = f"llvm.vector.reduce.fadd.v{WIDTH}f32"
    return _call(builder, name, _FLOAT, _FLOAT(0), lanes, fastmath=("reassoc", "nsz"))


def _define_operator(operation: Any, instruction: str) -> None:
    """Give `Lanes` an arithmetic operator. Either operand may be a number."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=["contract"])

    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        _instructions_for(operation, _LANES, *kinds)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
