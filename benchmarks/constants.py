"""Halve and double each tuned constant of the default method, and print what the scores do.

Each row gives the column that falls most and the one that rises most.
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numba
from suite import scores

from smbd_cli.methods.smbd_spg import analysis, designing, neighbours, solving
from smbd_cli.numerics.kernels.compiled import Kernel
from smbd_cli.numerics.lateral import denoising, gain, local_fk, noise
from smbd_cli.numerics.solvers import prior
from smbd_cli.numerics.wavelet import amplitude, evidence, fitting, posterior, source, spectrum

DRAWS = 2
MODULES = (
    *(local_fk, noise, gain, denoising, prior, spectrum, amplitude),
    *(evidence, source, fitting, posterior, analysis, neighbours, designing, solving),
)


def constants() -> Iterator[tuple[ModuleType, str, float]]:
    for module in MODULES:
        for name, value in vars(module).items():
            if name.startswith("_") and name.isupper() and isinstance(value, int | float):
                yield module, name, value


@contextmanager
def changed(module: ModuleType, name: str, value: float) -> Iterator[None]:
    """Give a constant another value, also in the kernels and the tables that were made with it."""

    def clear_tables() -> None:
        for member in (member for module in MODULES for member in vars(module).values()):
            if hasattr(member, "cache_clear"):
                member.cache_clear()

    with ExitStack() as stack:
        stack.callback(clear_tables)
        stack.enter_context(patch.object(module, name, value))
        for key, member in vars(module).items():
            if isinstance(member, Kernel) and name in member.function.__code__.co_names:
                uncached = numba.njit(error_model="numpy")(member.function)
                stack.enter_context(patch.object(module, key, uncached))
        clear_tables()
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public data")
    parser.add_argument("names", nargs="*", help="only these constants, such as _BLUE")
    arguments = parser.parse_args()
    usual = scores(DRAWS, arguments.data, {})
    for module, name, value in constants():
        if arguments.names and name not in arguments.names:
            continue
        cells = []
        for factor in (0.5, 2):
            with changed(module, name, type(value)(value * factor)):
                found = scores(DRAWS, arguments.data, {})
            changes = sorted((found[column] - usual[column], column) for column in usual)
            ends = ", ".join(
                f"{column} {change:+.3f}" for change, column in changes[:: len(usual) - 1]
            )
            cells.append(f"times {factor}: {ends}")
        print(
            f"{module.__name__.rpartition('.')[2]}.{name} = {value:g}",
            *cells,
            sep=" | ",
            flush=True,
        )


if __name__ == "__main__":
    main()
