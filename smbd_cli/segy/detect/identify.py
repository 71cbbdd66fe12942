"""Chooses the container, byte order and frame that the file supports, or says why none fits."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_files import ByteReader
from smbd_cli.segy.format import fields, text
from smbd_cli.segy.format.fields import FILE_HEADER_BYTES, TEXT_BYTES, ByteOrder
from smbd_cli.segy.format.file_header import MAX_EXTENSIONS, FileHeader, label_bytes
from smbd_cli.segy.format.layout import MAX_SAMPLES, Frame, Overrides
from smbd_cli.segy.format.sample_formats import FORMATS

from . import framing, sample_evidence, trace_check
from .framing import Support, TriedFrame

_ORDERS: tuple[ByteOrder, ...] = ("big", "little")
_PAIRS_SWAPPED = b"\x02\x01\x04\x03"
_OTHER_FILES = {
    b"\x1f\x8b": "compressed with gzip, twice or in an unknown way; unpack it first",
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"BZh": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x55\x3a": "SEG-2; convert it first",
    b"\x93NUMPY": "a NumPy array",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file itself",
}
_FORMAT_OF_WIDTH = {1: "int8", 2: "int16", 3: "int24", 4: "ieee", 8: "float64"}
_MOST_BINARY_BYTES_USED = 200  # of the binary header's 400, most of which are unassigned
_LEADING_KEY_BYTES = 28  # a trace header opens with seven four-byte counters


class NotSeismicError(DataError):
    """The file has the headers of neither SEG-Y nor SU."""


def check_front(path: Path, overrides: Overrides) -> None:
    """Refuse a file whose front, which may end anywhere, shows that it is not SEG-Y or SU."""
    with ByteReader(path) as source:
        try:
            identify(source, overrides)
        except DataError as fault:
            # Where the user gives the sample count, only the whole file's size may bear it out.
            if isinstance(fault, NotSeismicError) and not overrides.samples:
                raise


def identify(source: ByteReader, overrides: Overrides, lengths_vary: bool = False) -> TriedFrame:
    """Return the frame that the file supports best. Raises DataError if none fits.

    With `lengths_vary`, every header is followed, even where one length seems to fit.
    """
    if not source.size:
        raise DataError(f"{source.name} is empty.")
    orders = _ORDERS if overrides.byte_order == "auto" else (overrides.byte_order,)
    given = FORMATS.get(overrides.sample_format)
    su_width = given.width if given else 4
    su = [f for o in orders for f in framing.su_frames(source, o, su_width, overrides.samples)]
    segy: list[Frame] = []
    for header in _file_headers(source, orders, overrides):
        width = (given or FORMATS[header.sample_format or "ieee"]).width
        segy += framing.segy_frames(source, header, width, overrides.samples)

    trials = [framing.try_frame(source, frame) for frame in segy + su]
    if not overrides.samples and (varying := _variable_frame(source, trials, lengths_vary)):
        return _within_limits(source, TriedFrame(varying, Support.HEADERS))
    if all(trial.support < Support.HEADERS for trial in trials):
        measured = _measured_trials(source, segy + su, format_given=given is not None)
        if measured and overrides.samples:
            raise DataError(
                f"The traces of {source.name} hold {measured[0].frame.samples} samples, not "
                f"{overrides.samples}. Correct input.samples, or leave it out."
            )
        trials += measured
    held = [trial for trial in trials if _is_acceptable(source, trial, bool(segy), overrides)]
    if not held:
        raise _segy_error(source, segy[0]) if segy else _unknown_file_error(source, su, overrides)

    best = max(held, key=lambda trial: trial.rank)
    rivals = [t for t in held if t.rank == best.rank and t.frame.container == "su"]
    if len(rivals) > 1:  # a count such as 1028 reads the same either way round
        best = min(rivals, key=lambda trial: _implausibility(source, trial.frame))
    return _within_limits(source, best)


def _within_limits(source: ByteReader, trial: TriedFrame) -> TriedFrame:
    """Return the trial, or raise DataError if its traces are too large to read."""
    if trial.frame.samples > MAX_SAMPLES:
        raise _too_long_error(source, trial.frame)
    if trial.frame.extensions > MAX_EXTENSIONS:
        raise DataError(
            f"{source.name} has {trial.frame.extensions} header extensions on each trace; the "
            f"limit is {MAX_EXTENSIONS}. Export it with fewer."
        )
    return trial


def _variable_frame(source: ByteReader, trials: list[TriedFrame], expected: bool) -> Frame | None:
    """Return the first frame whose traces vary in length, or None.

    Unless that is `expected`, none is sought where one length plainly fits.
    """
    fitting = (trial.frame for trial in trials if trial.support >= Support.SIZE)
    if not expected and any(framing.has_one_length(source, frame) for frame in fitting):
        return None
    likeliest: dict[Frame, Frame] = {}  # of those that differ only in their count
    for trial in trials:
        likeliest.setdefault(replace(trial.frame, samples=0), trial.frame)
    return next(filter(None, (framing.variable_frame(source, f) for f in likeliest.values())), None)


def _is_acceptable(
    source: ByteReader, trial: TriedFrame, may_be_segy: bool, overrides: Overrides
) -> bool:
    """Return whether a frame has enough support for the file to be read by it."""
    if trial.frame.container == "su":
        # With no file header to vouch for it, SU needs more than a size that happens to fit.
        return trial.support >= (Support.HEADERS if may_be_segy else Support.PADDED)
    if trial.support == Support.SIZE_ALONE:
        return bool(overrides.samples) or framing.hides_no_headers(source, trial.frame)
    return trial.support > Support.NONE


def _file_headers(
    source: ByteReader, orders: tuple[ByteOrder, ...], overrides: Overrides
) -> list[FileHeader]:
    """Return the file header in each byte order in which the file may be SEG-Y.

    A format code is valid in only one order.
    """
    if source.size < FILE_HEADER_BYTES:
        return []
    origin = label_bytes(source)
    if source.read(origin + fields.BYTE_ORDER_MARK.byte - 1, 4) == _PAIRS_SWAPPED or (
        overrides.byte_order == "auto" and text.has_swapped_pairs(source.read(origin, TEXT_BYTES))
    ):
        raise sample_evidence.swapped_pairs_error(source.name)
    headers = [FileHeader(source, order) for order in orders]
    valid = [header for header in headers if header.sample_format]
    return valid or (headers if overrides.sample_format != "auto" else [])


def _measured_trials(
    source: ByteReader, frames: list[Frame], format_given: bool
) -> list[TriedFrame]:
    """Return trials of the trace lengths that the file shows, where no stated count fits."""
    trials = []
    for frame in dict.fromkeys(replace(frame, samples=0) for frame in frames):
        least = Support.HEADERS if frame.container == "segy" else Support.HEADERS_AND_SIZE
        stated = {f.samples for f in frames if replace(f, samples=0) == frame}
        # In single bytes, so that a wrong sample width shows as well as a wrong count.
        for found in framing.measured_frames(source, replace(frame, width=1)):
            support = framing.try_frame(source, found).support
            if support < least:
                continue
            count, rest = divmod(found.samples, frame.width)
            fitting = [w for w in _FORMAT_OF_WIDTH for n in stated if w * n == found.samples]
            widths = [width for width in fitting if width != frame.width]
            if widths and (rest or not format_given):
                raise DataError(
                    f"The traces of {source.name} hold {found.samples} bytes of samples, so "
                    "either its format code or its sample count is wrong. Say which with "
                    f"--set input.sample_format={_FORMAT_OF_WIDTH[widths[0]]} (or another format "
                    f"of {widths[0]} bytes) or --set input.samples={count}."
                )
            if not rest:
                trials.append(TriedFrame(replace(frame, samples=count), support))
            break
    return trials


def _implausibility(source: ByteReader, frame: Frame) -> tuple[float, float]:
    """Return a key that is the greater for the wrong byte order of an SU file.

    Read the wrong way round, samples span every magnitude and header numbers are huge.
    """
    words = sample_evidence.sampled_words(source, frame, frame.whole_traces)
    numbers = np.frombuffer(
        source.read(0, _LEADING_KEY_BYTES), fields.PREFIX[frame.byte_order] + "i4"
    )
    interval = int.from_bytes(source.read(fields.TRACE_INTERVAL.byte - 1, 2), frame.byte_order)
    sizes = np.log1p(np.abs([*numbers.tolist(), interval]))
    return sample_evidence.exponent_distance(words), float(sizes.sum())


def _segy_error(source: ByteReader, frame: Frame) -> DataError:
    """Return the error for a file that has SEG-Y's file header, but no frame that fits."""
    held = frame.end - frame.start
    if framing.is_filler(source, frame.start, frame.end) and held < frame.stride:
        return DataError(f"{source.name} has file headers but no traces.")
    if not frame.samples:
        return DataError(
            f"{source.name} states no sample count in any header. "
            "Give it with --set input.samples=N."
        )
    if frame.samples > MAX_SAMPLES:
        return _too_long_error(source, frame)
    if held < frame.stride:
        return DataError(
            f"{source.name} is truncated in its first trace, or its sample count is wrong: "
            f"{frame.samples} samples need {frame.stride} bytes and it holds {held}. "
            "If the count is wrong, give it with --set input.samples=N."
        )
    return trace_check.misfit_error(source, frame)


def _too_long_error(source: ByteReader, frame: Frame) -> DataError:
    return DataError(
        f"{source.name} claims {frame.samples:,} samples a trace; the limit is {MAX_SAMPLES:,}. "
        "If the count is wrong, give it with --set input.samples=N."
    )


def _unknown_file_error(source: ByteReader, su: list[Frame], overrides: Overrides) -> DataError:
    """Return the error for a file with no valid file header, naming its kind if known."""
    front = source.read(0, TEXT_BYTES)
    for magic, what in _OTHER_FILES.items():
        if front.startswith(magic):
            return NotSeismicError(f"{source.name} is not a SEG-Y or SU file: it is {what}.")
    for frame in su:
        if frame.samples and (fault := trace_check.variable_length_error(source, frame, 0)):
            return fault
    if overrides.byte_order != "auto":
        return NotSeismicError(
            f"{source.name} is not a {overrides.byte_order}-endian SEG-Y or SU file. "
            "Try --set input.byte_order=auto."
        )
    if source.size >= FILE_HEADER_BYTES:
        header = FileHeader(source, "big")
        if np.count_nonzero(header.raw[TEXT_BYTES:]) < _MOST_BINARY_BYTES_USED and (
            text.is_text(front.replace(b"\0", b"")) or header[fields.FILE_SAMPLES]
        ):
            return NotSeismicError(
                f"{source.name} is not a SEG-Y or SU file, or its sample format code, "
                f"{header[fields.FORMAT_CODE]}, is wrong. If it is SEG-Y, name the format with "
                "--set input.sample_format=ibm (or ieee, int32, int16 ...)."
            )
    return NotSeismicError(
        f"{source.name} is not a SEG-Y or SU file, or is truncated before the end of a first trace."
    )
