"""Files that appear only when whole: written under a hidden name, synced, then renamed."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from . import portable
from .errors import DataError, SettingsError


def _real_path(path: Path) -> Path:
    """Return the absolute name with links followed, or raise an error if it cannot be a name."""
    try:
        path.stat()
    except ValueError:
        raise SettingsError(f"{str(path)!r} cannot be a file's name. Choose another.") from None
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise disk_fault(error, path) from None
    return Path(os.path.realpath(path))


def beside(target: Path, suffix: str) -> Path:
    """Return a hidden name in the folder where the target really is, links followed."""
    target = _real_path(target)
    return target.parent / f".{target.name}.{suffix}"


def require_free(target: Path, overwrite: bool) -> None:
    """Raise SettingsError if the target is no regular file, or exists and may not be replaced."""
    if target.exists() and not target.is_file():
        raise SettingsError(f"{target} is a folder or a device. Name a file to write.")
    if target.exists() and not overwrite:
        raise SettingsError(f"{target} exists. Pass --overwrite to replace it, or choose a name.")


def require_distinct(targets: list[Path], sources: list[Path]) -> None:
    """Raise SettingsError if a target is a source or another target, under any name or link.

    The targets' hidden files count as targets.
    """
    targets = [*targets, *(beside(path, end) for path in targets for end in ("partial", "lock"))]
    names = {path: _real_path(path) for path in (*sources, *targets)}
    present = {path for path in names if path.exists()}
    for index, target in enumerate(targets):
        for other in (*sources, *targets[:index]):
            linked = {target, other} <= present and target.samefile(other)
            if linked or names[target] == names[other]:
                role = "is the input" if other in sources else "is also the output"
                raise SettingsError(f"{target} {role} {other}. Choose another name.")


def _unlink_if_shared(path: Path) -> None:
    """Remove a link, since to write through it would change some other file."""
    with contextlib.suppress(FileNotFoundError):
        if path.is_symlink() or path.stat().st_nlink > 1:
            path.unlink()


class Partial:
    """The hidden file that becomes `target`. One process at a time can hold it.

    The lock is on a file of its own: Windows and SMB shares let no one else write a locked file.
    """

    def __init__(self, target: Path) -> None:
        self.target, self.path = _real_path(target), beside(target, "partial")
        self._unlock = None
        lock = beside(target, "lock")
        try:
            lock.parent.stat()  # the locking library would make a missing folder
            _unlink_if_shared(lock)
            self._unlock = portable.lock(lock)
            if not self._unlock:
                raise DataError(
                    f"another run is writing {self.target}. Wait for it, or choose another name."
                )
            _unlink_if_shared(self.path)
            self.path.touch()
            # What replaces a private file is private from its first byte.
            portable.copy_access(self.target, self.path, also=stat.S_IRUSR | stat.S_IWUSR)
        except OSError as error:
            self.release()
            raise disk_fault(error, target) from None

    def publish(self) -> None:
        """Sync the hidden file, rename it to the target, and unlock."""
        portable.sync_file(self.path)
        portable.copy_access(self.target, self.path)
        portable.rename(self.path, self.target)
        self.release()

    def discard(self) -> None:
        """Remove the hidden file, if it is still held, and unlock."""
        if self._unlock:
            with contextlib.suppress(OSError):  # it must not hide the fault that led here
                self.path.unlink()
        self.release()

    def release(self) -> None:
        """Unlock, and leave the hidden file as it is."""
        unlock, self._unlock = self._unlock, None
        if unlock:
            unlock()


@contextlib.contextmanager
def replacing(target: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden name to write to, which becomes the target if the block ends well."""
    require_free(target, overwrite)
    partial = Partial(target)
    try:
        yield partial.path
        partial.publish()
    finally:
        partial.discard()


def disk_fault(error: OSError, path: Path | None = None) -> DataError:
    """Return a system error as a DataError that names the file and, where known, the fix."""
    fixes = {
        errno.ENOSPC: "The disk is full: free some space, or write elsewhere.",
        errno.EDQUOT: "The disk quota is used up: free some space, or write elsewhere.",
        errno.EFBIG: "It is past this system's limit on file size: write elsewhere.",
        errno.ENOENT: "Check the name, and that its folder exists.",
        errno.ENOTDIR: "Check the name, and that its folder exists.",
        errno.EROFS: "The folder is read-only: write elsewhere.",
        errno.EACCES: "It, or its folder, is read-only or locked: check the permissions, and "
        "close any program that has it open.",
        errno.ELOOP: "A link in that name leads back to itself: remove it, or choose another name.",
        errno.ENAMETOOLONG: "Choose a shorter name.",
    }
    name = path or error.filename
    cause = f"{name}: {error.strerror or error}" if name else f"{error.strerror or error}"
    return DataError(f"{cause}. {fixes.get(error.errno or 0, '')}".strip())
