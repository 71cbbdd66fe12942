"""Everything that differs between Linux, macOS, Windows, containers and network shares."""

import _thread
import contextlib
import errno
import io
import math
import multiprocessing
import os
import signal
import stat
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

WINDOWS = sys.platform == "win32"
# Ctrl-C, and on Windows Ctrl-Break.
INTERRUPTS = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]
_WINDOWS_MOST_WORKERS = 61  # as in concurrent.futures: one wait there takes few handles
_WINDOWS_RENAME_PAUSES = (0.01, 0.1, 0.5, 1.5)  # seconds between tries
_SIGNAL_DELAY_SECONDS = 0.01  # long enough for a finaliser to end, and too short to notice
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_seeking = threading.Lock()  # Windows has no positioned I/O, and threads share a file's position


def read_at(file: io.FileIO, offset: int, size: int) -> bytes:
    """Return `size` bytes from the offset, or fewer at the end of the file."""
    if hasattr(os, "pread"):
        return os.pread(file.fileno(), size, offset)
    with _seeking:
        file.seek(offset)
        return file.read(size)


def write_at(file: io.FileIO, offset: int, content: memoryview) -> None:
    """Write all of the bytes at the offset."""
    while len(content):
        if hasattr(os, "pwrite"):
            count = os.pwrite(file.fileno(), content, offset)
        else:
            with _seeking:
                file.seek(offset)
                count = file.write(content)
        content, offset = content[count:], offset + count


def lock(path: Path) -> Callable[[], None] | None:
    """Lock a file kept for the purpose, or return None if another process holds it.

    The function that is returned unlocks and removes the file. The lock also ends with its process.
    On a file system with no locks, everyone gets it.
    """
    with warnings.catch_warnings(action="ignore"):  # it warns on a Python without fcntl
        import filelock

    # A marker file in a lock's place would outlive a killed node, and bar the job's next one.
    held = filelock.FileLock(path, thread_local=False, fallback_to_soft=False)
    try:
        held.acquire(blocking=False)
    except filelock.Timeout:
        return None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise

    def unlock() -> None:
        # Removed after its release, the file could be the next holder's. Windows removes no open
        # file, so there the order is the other one, and safe.
        first, second = (held.release, path.unlink) if WINDOWS else (path.unlink, held.release)
        for step in (first, second):
            with contextlib.suppress(OSError):
                step()

    return unlock


def sync_file(path: Path) -> None:
    """Return once the file is on the disk. Windows syncs only what is open for writing."""
    with path.open("r+b", buffering=0) as file:
        os.fsync(file.fileno())


def rename(source: Path, target: Path) -> None:
    """Replace the target in one step. Neither file may be open."""
    for pause in _WINDOWS_RENAME_PAUSES if WINDOWS else ():
        with contextlib.suppress(PermissionError):  # a virus scanner holds each new file briefly
            source.replace(target)
            break
        time.sleep(pause)
    else:
        source.replace(target)
    with contextlib.suppress(OSError):  # Windows and many shares cannot sync a folder
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def copy_access(model: Path, path: Path, also: int = 0) -> None:
    """Give `path` the model's group and permissions, and the bits `also`, as far as is allowed."""
    with contextlib.suppress(OSError):
        status = model.stat()
        path.chmod(status.st_mode & 0o777 | also)
        if hasattr(os, "chown"):
            os.chown(path, -1, status.st_gid)


def user_cache_folder() -> Path:
    """Return where this user's programs keep their caches, or raise RuntimeError if nowhere."""
    if named := os.environ.get("LOCALAPPDATA" if WINDOWS else "XDG_CACHE_HOME"):
        return Path(named)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def private_temporary_folder(name: str) -> Path:
    """Return a lasting folder among the temporary files, or raise OSError if it is not private."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows gives each user a TEMP
    folder = Path(tempfile.gettempdir(), name if user is None else f"{name}-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    shared = user is not None and (status.st_uid != user or status.st_mode & 0o022)
    if shared or not stat.S_ISDIR(status.st_mode):
        raise PermissionError(errno.EACCES, "Not a private folder", str(folder))
    return folder


def usable_cores() -> int:
    """Return how many cores this process may run on, or its container's quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *map(math.ceil, cpu_quotas(Path("/")))])


def cpu_quotas(root: Path) -> Iterator[float]:
    """Yield the quota, in cores, of each Linux control group that holds this process."""
    try:
        memberships = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        return
    for membership in memberships:
        controllers, _, group = membership.partition(":")[2].partition(":")
        if not controllers:  # version 2
            mount, names = "", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, names = "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        # A parent's quota binds too, and a container sees its own group at the top.
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / mount / level
            with contextlib.suppress(OSError, ValueError):  # no such file, or a quota of "max"
                words = " ".join((folder / name).read_text("ascii") for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield quota / period


def most_workers(wanted: int) -> int:
    """Return how many of the wanted worker processes this process can have."""
    if multiprocessing.current_process().daemon:  # as in a caller's own pool
        return 1
    return min(wanted, _WINDOWS_MOST_WORKERS) if WINDOWS else wanted


def start_method() -> str:
    """Return how to start worker processes now: by "fork" or by "spawn".

    A fork starts at once, with the compiled loops loaded. But it is safe only on Linux, and only
    from a process with one thread: a lock that another thread holds, such as Numba's while it
    compiles, would stay locked in the worker for ever.
    """
    chosen = multiprocessing.get_start_method(allow_none=True)  # by a script that calls us
    forks = sys.platform == "linux" and hasattr(os, "fork") and chosen in (None, "fork")
    return "fork" if forks and threading.active_count() == 1 else "spawn"


def start_worker(pipe: Any, inherited: list[Any]) -> None:
    """Report from a new worker, and then call the function that comes down its pipe.

    It is in this module so that a spawned worker ignores Ctrl-C before it begins to load NumPy.
    """
    for number in INTERRUPTS:
        signal.signal(number, signal.SIG_IGN)  # the parent answers them
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for end in inherited:
        end.close()  # so that the parent's death closes the pipe
    with contextlib.suppress(EOFError, OSError):
        pipe.send(None)
        pipe.recv()(pipe)


def signal_again(number: signal.Signals) -> None:
    """Have the signal's handler called again in a moment. Windows has no alarm signal."""

    def later() -> None:
        time.sleep(_SIGNAL_DELAY_SECONDS)
        _thread.interrupt_main(number)

    _thread.start_new_thread(later, ())  # `threading` takes locks, which a handler must not


class _Messages(io.FileIO):
    """Stderr, on which a message that cannot be written is dropped."""

    def write(self, content: Any) -> int:
        with contextlib.suppress(OSError):
            return super().write(content) or len(content)
        return len(content)


def prepare_streams() -> None:
    """Make sure that neither a closed stderr nor a narrow encoding can stop the process."""
    # A closed stream's number would go to the next file opened, and a library's messages into it.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if not (WINDOWS and os.isatty(2) and sys.stderr):  # a Windows console has its own writer
        encoding = getattr(sys.stderr, "encoding", "utf-8")
        messages = io.BufferedWriter(_Messages(2, "w", closefd=False))
        sys.stderr = io.TextIOWrapper(messages, encoding, "backslashreplace", line_buffering=True)
