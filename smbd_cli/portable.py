"""What differs between Linux, macOS and Windows. No other module asks which one this is."""

import io
import os
import threading

_seeking = threading.Lock()  # Windows has no positioned I/O, and threads share a file's position


def read_at(file: io.FileIO, offset: int, size: int) -> bytes:
    """The bytes at the offset; fewer at the end of the file."""
    if hasattr(os, "pread"):
        return os.pread(file.fileno(), size, offset)
    with _seeking:
        file.seek(offset)
        return file.read(size)


def read_into(file: io.FileIO, offset: int, buffer: memoryview) -> int:
    """Fill the start of the buffer from the offset. Returns the count: 0 at the end of the file."""
    if hasattr(os, "preadv"):
        return os.preadv(file.fileno(), [buffer], offset)
    with _seeking:
        file.seek(offset)
        return file.readinto(buffer) or 0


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
