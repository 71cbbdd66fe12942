"""Files that appear only when whole: written under a hidden name, synced, then renamed."""

import contextlib
import errno
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from .errors import DataError, SettingsError

_claims: set[int] = set()


def _drop_claims() -> None:
    """A forked worker that outlived its parent would otherwise keep the parent's locks."""
    while _claims:
        os.close(_claims.pop())


os.register_at_fork(after_in_child=_drop_claims)


def beside(target: Path, suffix: str) -> Path:
    """A hidden name in the target's own folder, links followed."""
    target = target.resolve()
    return target.with_name(f".{target.name}.{suffix}")


def sync(path: Path) -> None:
    """Flush a file or a folder to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def require_free(target: Path, overwrite: bool) -> None:
    if target.exists() and not target.is_file():
        raise SettingsError(f"{target} is a folder or a device. Name a file to write.")
    if target.exists() and not overwrite:
        raise SettingsError(f"{target} exists. Pass --overwrite to replace it, or choose a name.")


def require_distinct(targets: list[Path], sources: list[Path]) -> None:
    """No target may be a source, or another target, under any name or link."""
    for index, target in enumerate(targets):
        for other in (*sources, *targets[:index]):
            linked = target.exists() and other.exists() and target.samefile(other)
            if linked or target.resolve() == other.resolve():
                role = "is the input" if other in sources else "is also the output"
                raise SettingsError(f"{target} {role} {other}. Choose another name.")


class Partial:
    """The hidden file that becomes `target`. One process at a time can hold it."""

    def __init__(self, target: Path) -> None:
        self.target, self.path = target.resolve(), beside(target, "partial")
        while True:
            if self.path.is_symlink() or (self.path.exists() and self.path.stat().st_nlink > 1):
                self.path.unlink()  # writing here would write to some other file
            try:
                self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
            except OSError as error:
                raise disk_fault(error, target) from None
            _claims.add(self._descriptor)
            self._lock()
            # The last holder may have renamed it between the opening and the locking.
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._descriptor), self.path.stat()):
                    return
            self.release()

    def _lock(self) -> None:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                return  # some cluster file systems have no locks
            self.release()
            raise DataError(
                f"another run is writing {self.target}. Wait for it, or choose another name."
            ) from None

    def publish(self) -> None:
        os.fsync(self._descriptor)
        self.path.replace(self.target)
        sync(self.target.parent)
        self.release()

    def discard(self) -> None:
        if self._descriptor in _claims:
            self.path.unlink(missing_ok=True)
        self.release()

    def release(self) -> None:
        """Let go, and leave the hidden file as it is."""
        if self._descriptor in _claims:
            _claims.remove(self._descriptor)
            os.close(self._descriptor)
        self._descriptor = -1


@contextlib.contextmanager
def replacing(target: Path, overwrite: bool) -> Iterator[Path]:
    """Yields the name to write to. It becomes the target if the block ends well."""
    require_free(target, overwrite)
    partial = Partial(target)
    try:
        yield partial.path
        partial.publish()
    finally:
        partial.discard()


def disk_fault(error: OSError, path: Path | None = None) -> DataError:
    fixes = {
        errno.ENOSPC: "The disk is full: free some space, or write elsewhere.",
        errno.EDQUOT: "The disk quota is used up: free some space, or write elsewhere.",
        errno.EFBIG: "It is past this system's limit on file size: write elsewhere.",
        errno.ENOENT: "Check the name, and that its folder exists.",
        errno.ENOTDIR: "Check the name, and that its folder exists.",
        errno.EROFS: "The folder is read-only: write elsewhere.",
        errno.EACCES: "It, or its folder, is read-only or locked: check the permissions.",
    }
    name = path or error.filename
    cause = f"{name}: {error.strerror or error}" if name else f"{error.strerror or error}"
    return DataError(f"{cause}. {fixes.get(error.errno or 0, '')}".strip())
