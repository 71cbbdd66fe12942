"""The process: its streams, its threads, its signals and its garbage collector."""

import gc
import os
import signal
import sys
import traceback
from types import FrameType

from .errors import INTERRUPTED
from .portable import INTERRUPTS, prepare_streams, signal_again

_TERMINATED = 143


def _stop(number: int, frame: FrameType | None) -> None:
    """Raise; but later if within LLVM's callbacks or a finaliser, which swallow exceptions."""
    codes = [caller.f_code for caller, _ in traceback.walk_stack(frame)]
    if any("llvmlite" in code.co_filename or code.co_name in ("__del__", "cb") for code in codes):
        signal_again(signal.Signals(number))
    elif number in INTERRUPTS:
        raise KeyboardInterrupt
    else:
        sys.exit(_TERMINATED)


def main() -> None:
    prepare_streams()
    for number in (*INTERRUPTS, signal.SIGTERM):
        signal.signal(number, _stop)
    # Before NumPy loads: processes are the only parallelism, and idle BLAS threads spin.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # Imports make objects by the hundred thousand, and none of them is garbage.
    gc.set_threshold(200_000)
    try:
        from .cli import command

        command(prog_name="smbd-cli")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
