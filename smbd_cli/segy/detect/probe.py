"""Works out a file's layout from a bounded look at its content."""

from collections import Counter
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_reader import ByteReader, spread
from smbd_cli.segy.format import fields, text
from smbd_cli.segy.format.fields import FILE_HEADER_BYTES, SHORT_MAX, TEXT_BYTES, ByteOrder, Bytes
from smbd_cli.segy.format.file_header import FileHeader
from smbd_cli.segy.format.layout import Frame, Layout, Overrides
from smbd_cli.segy.format.trace_headers import times_ms

from . import extent, sample_evidence
from .framing import Support
from .identify import identify

_HEADERS_READ = 64
_LONGEST_DELAY_MS = 100_000
_NO_OVERRIDES = Overrides()


def probe(path: Path, overrides: Overrides = _NO_OVERRIDES) -> Layout:
    """The layout of a SEG-Y or SU file. Raises DataError where the file leaves it in doubt."""
    path = Path(path).absolute()
    notes: list[str] = []
    with ByteReader(path) as source:
        trial = identify(source, overrides)
        frame, order = trial.frame, trial.frame.byte_order
        traces = extent.count_traces(source, trial, overrides.whole_traces, notes)
        header = FileHeader(source, order) if frame.container == "segy" else None
        # Where the later headers are not borne out, only the first is sure to be one.
        by_size_alone = trial.support == Support.SIZE_ALONE
        trusted = 1 if by_size_alone else traces
        headers = source.rows(frame.start + frame.stride * spread(trusted, _HEADERS_READ))
        if header:
            _check_trace_count(source, header, traces, overrides, notes)
            _note_file_header(header, frame, notes)
        sample_format, sample_order = _sample_form(source, frame, traces, header, overrides, notes)

    stated_samples = _usual(fields.TRACE_SAMPLES.get(headers, order))
    if stated_samples != frame.samples and frame.samples <= SHORT_MAX:
        notes.append(_count_note("The trace headers give", stated_samples, frame))
    stated_interval = _usual(fields.TRACE_INTERVAL.get(headers, order))
    interval_ms = _interval_ms(source.name, header, stated_interval, overrides, notes)
    scales_times = header is not None and _scales_times(headers, header, notes)
    front = header.raw[:TEXT_BYTES].tobytes() if header else b""
    flagged_codes = _flagged_codes(headers, order, notes)
    delays = np.sort(times_ms(headers, fields.DELAY, order, scales_times))
    return Layout(
        path=path,
        container=frame.container,
        byte_order=order,
        sample_format=sample_format,
        revision=(header.revision or ("2.0" if frame.extensions else "1")) if header else "",
        traces=traces,
        samples=frame.samples,
        interval_ms=interval_ms,
        text=text.decoded(front) if header else "",
        text_encoding=text.encoding_of(front) if header else "",
        assumptions=tuple(notes),
        data_start=frame.start,
        extensions=frame.extensions,
        trailer=(frame.end, source.size),
        sample_order=sample_order,
        stacked=header is not None and header[fields.SORTING_CODE] == fields.STACKED,
        stated_samples=stated_samples,
        stated_interval=stated_interval,
        interval_overridden=overrides.interval_ms is not None,
        by_size_alone=by_size_alone,
        scales_times=scales_times,
        flagged_codes=flagged_codes,
        usual_delay_ms=float(delays[len(delays) // 2]),
    )


def _usual(values: fields.Integers) -> int:
    """The commonest value other than 0, or 0."""
    return Counter(values[values != 0].tolist() or [0]).most_common(1)[0][0]


def _count_note(who: str, stated: int, frame: Frame) -> str:
    claim = f"{stated} samples" if stated else "no sample count"
    return f"{who} {claim}; the traces hold {frame.samples}."


def _check_trace_count(
    source: ByteReader, header: FileHeader, traces: int, overrides: Overrides, notes: list[str]
) -> None:
    claimed = header[fields.TRACE_COUNT] if header.extended else 0
    if claimed > traces and not overrides.whole_traces:
        raise DataError(
            f"{source.name} is truncated: its header claims {claimed} traces and it holds "
            f"{traces}. Copy it again, or take those with --set input.whole_traces=true."
        )
    if claimed and claimed != traces:
        notes.append(f"The file header gives {claimed} traces; the file holds {traces}.")


def _note_file_header(header: FileHeader, frame: Frame, notes: list[str]) -> None:
    if header.revision is None:
        notes.append("Bytes 3501-3502 name no SEG-Y revision, and are ignored.")
    counts = header.sample_counts()
    stated = counts[0] or counts[1] * header.extended
    if stated != frame.samples:
        notes.append(_count_note("The file header gives", stated, frame))
    stanzas = (frame.start - FILE_HEADER_BYTES) // TEXT_BYTES
    if header[fields.STANZAS] not in (stanzas, -1):
        notes.append(
            f"The file header gives {header[fields.STANZAS]} extended text headers; "
            f"the file holds {stanzas}."
        )


def _sample_form(
    source: ByteReader,
    frame: Frame,
    traces: int,
    header: FileHeader | None,
    overrides: Overrides,
    notes: list[str],
) -> tuple[str, ByteOrder]:
    """The samples' format and byte order."""
    order = frame.byte_order
    label = (header.sample_format if header else None) or "ieee"
    given = overrides.sample_format != "auto"
    name = overrides.sample_format if given else label
    if name in ("ibm", "ieee", "int32", "fixed_gain"):
        words = sample_evidence.sampled_words(source, frame, traces)
        if name in ("ibm", "ieee") and sample_evidence.are_swapped(words):
            order, words = fields.OPPOSITE[order], words.byteswap()
            notes.append(f"The samples are {order}-endian, though the headers are not.")
        if not given:
            name = sample_evidence.true_format(words, label, source.name)
    if name != label and not given:
        notes.append(
            f"The samples are labelled {label} but their bits are those of {name}, so they are "
            f"read as {name}; --set input.sample_format={label} keeps the label."
        )
    if name == "fixed_gain":
        notes.append("Format 4 is obsolete; each sample is taken as integer / 2^gain.")
    return name, order


def _interval_ms(
    name: str, header: FileHeader | None, in_traces: int, overrides: Overrides, notes: list[str]
) -> float:
    if overrides.interval_ms is not None:
        return float(overrides.interval_ms)
    in_file = header.interval() if header else 0
    if not in_file and not in_traces:
        raise DataError(
            f"{name} states no sample interval in any header. "
            "Give it in milliseconds, such as --set input.interval_ms=4."
        )
    if in_file and in_traces and abs(in_file - in_traces) >= 1 and in_file <= SHORT_MAX:
        raise DataError(
            f"{name} states two sample intervals: {in_file / 1000:g} ms in the file header and "
            f"{in_traces / 1000:g} ms in the trace headers. Choose with "
            f"--set input.interval_ms={in_file / 1000:g} or "
            f"--set input.interval_ms={in_traces / 1000:g}."
        )
    if header and not in_file:
        notes.append("The file header gives no sample interval; the trace headers' is used.")
    if not in_traces and in_file <= SHORT_MAX:
        notes.append("The trace headers give no sample interval; the file header's is used.")
    return (in_file or in_traces) / 1000


def _scales_times(headers: Bytes, header: FileHeader, notes: list[str]) -> bool:
    """Whether bytes 215-216 are the time scalar. Revision 0 left them to the vendor."""
    scalars = fields.TIME_SCALAR.get(headers, header.order)
    delays = times_ms(headers, fields.DELAY, header.order, scaled=True)
    believed = bool(
        np.isin(scalars, fields.TIME_SCALARS).mean() > 0.9
        and np.median(np.abs(delays)) <= _LONGEST_DELAY_MS
        and (header.revision != "0" or np.median(scalars) <= 1)
    )
    if not believed and delays.any():
        notes.append("Bytes 215-216 hold no plausible time scalar; delays are read as they stand.")
    return believed


def _flagged_codes(headers: Bytes, order: ByteOrder, notes: list[str]) -> tuple[int, ...]:
    """An auxiliary code on every trace is a writer's habit, not a file of auxiliary traces."""
    codes = set(fields.TRACE_CODE.get(headers, order).tolist())
    if len(codes) > 1 or fields.DEAD in codes or codes.isdisjoint(fields.FLAGGED_CODES):
        return fields.FLAGGED_CODES
    notes.append(f"The traces have the identification code {min(codes)}; they are taken as data.")
    return tuple(code for code in fields.FLAGGED_CODES if code not in codes)
