"""The entry point, which sets up the process's streams, signals and threads for the command."""

import gc
import os
import signal
import sys
import traceback
from types import FrameType

from .errors import INTERRUPTED
from .portable import INTERRUPTS, prepare_streams, signal_again

_TERMINATED = 143  # the exit code that a shell gives after SIGTERM
# New objects between two collections of garbage. The libraries make so many as they load, and keep
# them all, so Python's usual 700 would spend a tenth of a short run in searching them.
_COLLECTION_THRESHOLD = 100_000


def _stop(number: int, frame: FrameType | None) -> None:
    """Handle a signal by raising an exception, so that the run's files are closed in order.

    A finaliser, or a callback from LLVM, would swallow it. There the signal is sent again later.
    """
    codes = [caller.f_code for caller, _ in traceback.walk_stack(frame)]
    if any("llvmlite" in code.co_filename or code.co_name in ("__del__", "cb") for code in codes):
        signal_again(signal.Signals(number))
    elif number in INTERRUPTS:
        raise KeyboardInterrupt
    else:
        sys.exit(_TERMINATED)


def main() -> None:
    """Run the command with this process's arguments."""
    prepare_streams()
    gc.set_threshold(_COLLECTION_THRESHOLD)
    for number in (*INTERRUPTS, signal.SIGTERM):
        signal.signal(number, _stop)
    # Before NumPy loads: processes are the only parallelism, and idle BLAS threads spin.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    try:
        from .cli import command

        command(prog_name="smbd-cli")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()  # or they would all be searched once more as Python exits


if __name__ == "__main__":
    main()
