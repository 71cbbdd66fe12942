"""From a kernel to its machine code, by Numba. It is imported only when the cache has none."""

import contextlib
import ctypes
import os
import re
from collections.abc import Iterator
from functools import cache
from itertools import count
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import intrinsics, lanes
from .compiled import Kernel
from .machine_code import ARGUMENTS, RESULTS, Form, MachineCode, target_machine

_OPTIONS = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},  # NaN and infinity keep their meaning
    "error_model": "numpy",
}
# No array in a kernel has an owner, so there are no references to count.
_COUNTING = re.compile(r"^ *(tail )?call void @NRT_(in|de)cref\(.*", re.MULTILINE)
_WORD, _BYTE = ir.IntType(64), ir.IntType(8)


class _ArrayObject(ctypes.Structure):
    """The start of NumPy's PyArrayObject, which its C interface fixes."""

    _fields_ = (
        ("head", ctypes.c_char * object.__basicsize__),
        ("data", ctypes.c_void_p),
        ("ndim", ctypes.c_int),
        ("shape", ctypes.c_void_p),
    )


def compiled(kernel: Kernel, form: Form) -> MachineCode:
    """For arguments of that form."""
    function, kinds, results = _jitted(kernel), _numba_type(form), list[str]()

    @intrinsic
    def arguments_in(typing: Any, frame: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            offsets = count(ARGUMENTS, 8)
            return _argument(context, builder, kinds, values[0], offsets)

        return kinds(frame), build

    @intrinsic
    def leave_in(typing: Any, frame: Any, found: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            results[:] = _results(context, builder, found, *values)

        return types.void(frame, found), build

    def entry(frame: Any) -> None:
        leave_in(frame, function(*arguments_in(frame)))

    # Symbols are named after it, and must differ from those that any other process has compiled.
    entry.__qualname__ = f"entry_{os.urandom(8).hex()}"
    with _unoptimised():
        wrapped = numba.cfunc(types.void(types.voidptr), **_OPTIONS)(entry)
    name = wrapped.native_name.removeprefix("cfunc.")  # the wrapper would report through Numba
    module = _optimised(wrapped.inspect_llvm(), name, machine := target_machine())
    symbols = (*module.functions, *module.global_variables)
    needs = [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]
    return MachineCode(machine.emit_object(module), name, needs, "".join(results))


@contextlib.contextmanager
def _unoptimised() -> Iterator[None]:
    """Numba would optimise a kernel again in each that calls it. Once, at the end, is enough."""
    usual, numba.config.OPT = numba.config.OPT, type(numba.config.OPT)(0)
    try:
        yield
    finally:
        numba.config.OPT = usual


@cache
def _jitted(kernel: Kernel) -> Any:
    """With the kernels and the functions of `lanes` that it names replaced by compiled ones."""
    plain, names = kernel.function, dict(kernel.function.__globals__)
    for name in set(plain.__code__.co_names) & set(names):
        if isinstance(names[name], Kernel):
            names[name] = _jitted(names[name])
        elif getattr(names[name], "__module__", None) == lanes.__name__:
            names[name] = getattr(intrinsics, name)
    function = FunctionType(plain.__code__, names, plain.__name__, plain.__defaults__)
    # Lanes that a call returned would pass through memory.
    inlined = plain.__annotations__.get("return") is not None
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=inlined, **wrappers, **_OPTIONS)(function)


def _numba_type(form: Any) -> Any:
    if not isinstance(form, tuple):
        return numba.from_dtype(np.dtype(form))
    if isinstance(form[0], np.dtype):
        return types.Array(numba.from_dtype(form[0]), form[1], "C")
    return types.BaseTuple.from_types([_numba_type(member) for member in form[1:]], form[0])


def _field(builder: Any, record: Any, offset: int, kind: Any) -> Any:
    """A pointer to a value of that LLVM type, so many bytes into a record."""
    return builder.bitcast(builder.gep(record, [_WORD(offset)]), kind.as_pointer())


def _word_type(kind: Any) -> Any:
    return types.float64 if isinstance(kind, types.Float) else types.int64


def _argument(context: Any, builder: Any, kind: Any, frame: Any, offsets: Iterator[int]) -> Any:
    """A value of that Numba type, from the next words of the frame."""
    if isinstance(kind, types.BaseTuple):
        members = [_argument(context, builder, member, frame, offsets) for member in kind]
        return context.make_tuple(builder, kind, members)
    stored = _word_type(kind)
    word = builder.load(_field(builder, frame, next(offsets), context.get_value_type(stored)))
    if not isinstance(kind, types.Array):
        return context.cast(builder, word, stored, kind)
    item, source = context.get_data_type(kind.dtype), builder.inttoptr(word, _BYTE.as_pointer())
    data = builder.load(_field(builder, source, _ArrayObject.data.offset, item.as_pointer()))
    sizes = builder.load(_field(builder, source, _ArrayObject.shape.offset, _WORD.as_pointer()))
    shape = [builder.load(builder.gep(sizes, [_WORD(axis)])) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(size, strides[0]))
    array = context.make_array(kind)(context, builder)
    layout = {"shape": shape, "strides": strides, "itemsize": strides[-1]}
    context.populate_array(array, data=data, meminfo=None, **layout)
    return array._getvalue()


def _results(context: Any, builder: Any, kind: Any, frame: Any, found: Any) -> Iterator[str]:
    """Store each number in the frame, and yield its letter in `struct`'s formats."""
    numbers = [] if kind == types.none else [(kind, found)]
    if isinstance(kind, types.BaseTuple):
        numbers = list(zip(kind, cgutils.unpack_tuple(builder, found), strict=True))
    for offset, (own, number) in zip(range(RESULTS, ARGUMENTS, 8), numbers, strict=False):
        word = context.cast(builder, number, own, _word_type(own))
        builder.store(word, _field(builder, frame, offset, word.type))
        yield "d" if isinstance(own, types.Float) else "q"


def _optimised(text: str, entry: str, machine: Any) -> Any:
    """The module of this LLVM text, with only what the entry reaches."""
    module = llvm.parse_assembly(_COUNTING.sub("", text))
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != entry and "llvm." not in symbol.name:
            symbol.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    # Lanes are wide already, so unrolling would gain nothing and take longer. Without it, `x**2`
    # stays a loop, and keeps a loop around it from being vectorised: write `x * x` there.
    tuning.loop_unrolling = tuning.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return module
