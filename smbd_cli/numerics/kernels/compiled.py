"""Kernels: loops that are compiled once for a machine, and called without the compiler.

A kernel takes numbers, C-contiguous arrays and tuples of those. It fills the arrays that it is
given, and returns nothing, a number or a tuple of numbers. It allocates nothing, so its machine
code needs nothing of Numba's. To load Numba would take longer than to deconvolve a small line.
"""

import contextlib
import os
import struct
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from . import machine_code
from .machine_code import ARGUMENTS, RESULTS, Form

Function = TypeVar("Function", bound=Callable[..., Any])
_loading = threading.Lock()
_listeners: list[Callable[[], None]] = []


class Kernel:
    """A function, and its machine code for each form of arguments that it has been given."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.__doc__ = function, function.__doc__
        self._calls: dict[Form, Callable[[list[Any]], Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        words: list[Any] = []
        form = _flattened(arguments, words)
        if not (call := self._calls.get(form)):
            with _loading:
                self._calls[form] = call = self._loaded(form, words)
        return call(words)

    def _loaded(self, form: Form, words: list[Any]) -> Callable[[list[Any]], Any]:
        name = f"{self.function.__module__}.{self.function.__name__}"
        if not (code := machine_code.cached(name, form)):
            for listener in _listeners:
                listener()
            from .compiler import compiled

            machine_code.keep(name, form, code := compiled(self, form))
        entry, results = machine_code.linked(code), struct.Struct(code.results)
        layout = "".join("d" if isinstance(word, float | np.floating) else "q" for word in words)
        pack = struct.Struct(f"{ARGUMENTS}x{layout}").pack

        def call(words: list[Any]) -> Any:
            frame = pack(*words)  # a new object, in which the kernel leaves its results
            if entry(frame, frame, frame):
                raise ValueError(f"the kernel {name} raised an exception")
            found = results.unpack_from(frame, RESULTS)
            return found[0] if len(found) == 1 else found or None

        return call


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if there is a place for it."""
    return cast(Function, Kernel(function))


def _flattened(values: tuple[Any, ...], words: list[Any]) -> Form:
    """Their form. Each number, and the address of each array's object, is added to `words`."""
    form: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise TypeError("a kernel takes only C-contiguous arrays")
            form.append((value.dtype, value.ndim))
            words.append(id(value))
        elif isinstance(value, tuple):
            form.append(_flattened(value, words))
        else:
            form.append(type(value))
            words.append(bool(value) if value is np.True_ or value is np.False_ else value)
    return tuple(form)


@contextlib.contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `action` once if this process or a forked one has to compile."""
    token, writer = os.pipe()  # of all those processes, only one can read its byte
    os.write(writer, b"!")
    os.close(writer)

    def listener() -> None:
        if os.read(token, 1):
            action()

    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
        os.close(token)
