"""Works out a file's layout from its file header and a bounded sample of its traces."""

from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_files import ByteReader, sample_indices
from smbd_cli.segy.format import extension, fields, text, trace_headers
from smbd_cli.segy.format.fields import SHORT_MAX, TEXT_BYTES, TRACE_HEADER_BYTES, ByteOrder, Bytes
from smbd_cli.segy.format.file_header import FileHeader
from smbd_cli.segy.format.layout import Frame, Layout, MapUnits, Overrides
from smbd_cli.segy.format.trace_headers import LARGEST_WEIGHTING, times_ms
from smbd_cli.segy.scratch import unpacked

from . import sample_evidence, trace_check
from .framing import Support
from .identify import check_front, identify
from .vertical_axis import commonest, find_axis

HEADERS_READ = 64  # it bounds the work; every header is checked later
_LONGEST_DELAY_MS = 100_000  # longer than any reflection record
_NEARLY_ALL = 0.9  # of the headers; the rest may be blank or damaged
_METRES_PER_FOOT = 0.3048
_NO_OVERRIDES = Overrides()
_ENVELOPE_WARNING = (
    "Some traces never go below zero, as an envelope stored beside its waveform does. They cannot "
    "be deconvolved, so they count as dead, and are zero in the output."
)


def probe(path: Path, overrides: Overrides = _NO_OVERRIDES, lengths_vary: bool = False) -> Layout:
    """Return the layout of a SEG-Y or SU file. Raises DataError if the file leaves it in doubt.

    `lengths_vary` is for a file in which `scan` has met a change of length that was missed here.
    """
    copy = unpacked(Path(path), lambda front: check_front(front, overrides))
    path = copy.path if copy else Path(path).absolute()
    notes: list[str] = []
    with ByteReader(path) as source:
        trial = identify(source, overrides, lengths_vary)
        frame, order = trial.frame, trial.frame.byte_order
        traces = trace_check.count_traces(source, trial, overrides.whole_traces, notes)
        header = FileHeader(source, order) if frame.container == "segy" else None
        # Where the later headers are not borne out, only the first is sure to be one.
        by_size_alone = trial.support == Support.SIZE_ALONE
        first = source.read(frame.start, 2 * TRACE_HEADER_BYTES)
        has_extension_1 = frame.extensions > 0 and extension.is_present(first)
        headers = source.rows(
            frame.index.offsets(sample_indices(1 if by_size_alone else traces, HEADERS_READ)),
            TRACE_HEADER_BYTES * (1 + has_extension_1),
        )
        if header:
            _check_trace_count(source, header, traces, overrides, notes)
            _note_file_header(header, frame, notes)
        sample_format, sample_order = _sample_storage(
            source, frame, traces, header, overrides, notes
        )
        sample_evidence.require_float32_range(source, frame, traces, sample_format, sample_order)
        values = sample_evidence.sampled_values(source, frame, traces, sample_format, sample_order)

    has_envelopes = sample_evidence.has_envelopes(values)
    stated_samples = int(commonest(fields.TRACE_SAMPLES.get(headers, order)))
    if frame.runs:
        shortest = min(samples for samples, _ in frame.runs)
        notes.append(f"The traces vary in length, from {shortest} to {frame.samples} samples.")
    elif stated_samples != frame.samples and frame.samples <= SHORT_MAX:
        notes.append(_count_note("The trace headers give", stated_samples, frame))
    axis = find_axis(source.name, header, headers, order, overrides, notes)
    scales_times = header is not None and _scales_times(headers, header, notes)
    weighted = overrides.weighting and _is_weighted(headers, order, sample_format, notes)
    flagged_codes = _flagged_codes(headers, order, notes)
    delays = np.sort(trace_headers.stated_delays(headers, order, scales_times, axis.su_axis_scale))
    return Layout(
        path=path,
        container=frame.container,
        byte_order=order,
        sample_format=sample_format,
        revision=(header.revision or ("2.0" if frame.extensions else "1")) if header else "",
        traces=traces,
        samples=frame.samples,
        interval_ms=axis.interval_ms,
        unit=axis.unit,
        text=header.text() if header else "",
        text_encoding=text.encoding_of(header.raw[:TEXT_BYTES].tobytes()) if header else "",
        assumptions=tuple(notes),
        warnings=_code_warnings(headers, order) + (_ENVELOPE_WARNING,) * has_envelopes,
        label_bytes=header.origin if header else 0,
        data_start=frame.start,
        runs=frame.runs,
        extensions=frame.extensions,
        has_extension_1=has_extension_1,
        weighted=weighted,
        su_axis_scale=axis.su_axis_scale,
        trailer=(frame.end, source.size),
        sample_order=sample_order,
        format_as_labelled=sample_format == (header.sample_format if header else "ieee"),
        map_units=_map_units(header, headers, order),
        stacked=header is not None and header[fields.SORTING_CODE] == fields.STACKED,
        stated_samples=stated_samples,
        stated_interval=int(commonest(fields.TRACE_INTERVAL.get(headers, order))),
        interval_overridden=overrides.interval_ms is not None,
        by_size_alone=by_size_alone,
        scales_times=scales_times,
        flagged_codes=flagged_codes,
        has_envelopes=has_envelopes,
        usual_delay_ms=float(delays[len(delays) // 2]),
        unpacked=copy,
    )


def _map_units(header: FileHeader | None, headers: Bytes, order: ByteOrder) -> MapUnits:
    """Return the units of offsets and coordinates.

    Coordinates count as lengths if the headers call them angles but they lie on no globe.
    """
    in_feet = header is not None and header[fields.MEASUREMENT_SYSTEM] == fields.FEET
    lengths = MapUnits(_METRES_PER_FOOT if in_feet else 1.0, 0, 0.0)
    code = int(commonest(fields.COORDINATE_UNIT.get(headers, order)))
    if code not in (fields.ARC_SECONDS, fields.DEGREES, fields.DEGREES_MINUTES_SECONDS):
        return lengths
    longitudes, latitudes = (
        trace_headers.in_degrees(
            np.concatenate([trace_headers.coordinate(headers, field, order) for field in pair]),
            code,
        )
        for pair in ((fields.SOURCE_X, fields.RECEIVER_X), (fields.SOURCE_Y, fields.RECEIVER_Y))
    )
    if ((np.abs(longitudes) <= 360) & (np.abs(latitudes) <= 90)).mean() <= _NEARLY_ALL:
        return lengths
    return MapUnits(lengths.metres_per_length, code, float(commonest(longitudes.round(1))))


def _is_weighted(headers: Bytes, order: ByteOrder, sample_format: str, notes: list[str]) -> bool:
    """Return whether the weighting factor scales the samples.

    It gives the value of an integer's last bit. On floats it is only left over from the field.
    """
    if "int" not in sample_format:
        return False
    exponents = fields.WEIGHTING.get(headers, order)
    if (np.abs(exponents) <= LARGEST_WEIGHTING).mean() <= _NEARLY_ALL:
        notes.append("Bytes 169-170 hold no plausible weighting factor, and are ignored.")
        return False
    if exponents.any():
        notes.append(
            "The samples are multiplied by 2^-N, where N is the weighting factor at byte 169; "
            "--set input.weighting=false reads them as stored."
        )
    return True


def _code_warnings(headers: Bytes, order: ByteOrder) -> tuple[str, ...]:
    """Return a warning if the trace code is one of SU's for data that is no waveform."""
    code = int(commonest(fields.TRACE_CODE.get(headers, order)))
    if code not in fields.SU_NOT_WAVEFORMS:
        return ()
    return (
        f"The data is not a waveform: in Seismic Unix, trace code {code} stands for "
        f"{fields.SU_NOT_WAVEFORMS[code]}. Deconvolve the traces that it was made from.",
    )


def _count_note(who: str, stated: int, frame: Frame) -> str:
    claim = f"{stated} samples" if stated else "no sample count"
    return f"{who} {claim}; the traces hold {frame.samples}."


def _check_trace_count(
    source: ByteReader, header: FileHeader, traces: int, overrides: Overrides, notes: list[str]
) -> None:
    """Refuse a file that holds fewer traces than its revision 2 header states."""
    claimed = header[fields.TRACE_COUNT] if header.extended else 0
    if claimed > traces and not overrides.whole_traces:
        raise DataError(
            f"{source.name} is truncated: its header claims {claimed} traces and it holds "
            f"{traces}. Copy it again, or take those with --set input.whole_traces=true."
        )
    if claimed and claimed != traces:
        notes.append(f"The file header gives {claimed} traces; the file holds {traces}.")


def _note_file_header(header: FileHeader, frame: Frame, notes: list[str]) -> None:
    """Add a note for each statement of the file header that the frame overrules."""
    if header.origin:
        notes.append(f"The first {header.origin} bytes are a tape label.")
    if header.revision is None:
        notes.append("Bytes 3501-3502 name no SEG-Y revision, and are ignored.")
    counts = header.sample_counts()
    stated = counts[0] or counts[1] * header.extended
    if stated != frame.samples and not frame.runs:
        notes.append(_count_note("The file header gives", stated, frame))
    stanzas = (frame.start - header.end) // TEXT_BYTES
    if header[fields.STANZAS] not in (stanzas, -1):
        notes.append(
            f"The file header gives {header[fields.STANZAS]} extended text headers; "
            f"the file holds {stanzas}."
        )


def _sample_storage(
    source: ByteReader,
    frame: Frame,
    traces: int,
    header: FileHeader | None,
    overrides: Overrides,
    notes: list[str],
) -> tuple[str, ByteOrder]:
    """Return the samples' format and byte order, checked against their bits."""
    order = frame.byte_order
    label = (header.sample_format if header else None) or "ieee"
    given = overrides.sample_format != "auto"
    name = overrides.sample_format if given else label
    if name in ("ibm", "ieee", "int32", "fixed_gain"):
        words = sample_evidence.sampled_words(source, frame, traces)
        if name in ("ibm", "ieee") and sample_evidence.are_swapped(words):
            order, words = fields.OPPOSITE[order], words.byteswap()
            notes.append(f"The samples are {order}-endian, though the headers are not.")
        elif name in ("ibm", "ieee") and not given and sample_evidence.have_swapped_pairs(words):
            raise sample_evidence.swapped_pairs_error(source.name)
        if not given:
            name = sample_evidence.true_format(words, label, source.name)
    if "int" in name and not given:
        name = sample_evidence.true_sign(source, frame, traces, name)
    if name != label and not given:
        notes.append(
            f"The samples are labelled {label} but their bits are those of {name}, so they are "
            f"read as {name}; --set input.sample_format={label} keeps the label."
        )
    if name == "fixed_gain":
        notes.append("Format 4 is obsolete; each sample is taken as integer / 2^gain.")
    return name, order


def _scales_times(headers: Bytes, header: FileHeader, notes: list[str]) -> bool:
    """Return whether bytes 215-216 are the time scalar. Revision 0 left them to the vendor."""
    scalars = fields.TIME_SCALAR.get(headers, header.order)
    delays = times_ms(headers, fields.DELAY, header.order, scaled=True)
    plausible = bool(
        np.isin(scalars, fields.TIME_SCALARS).mean() > _NEARLY_ALL
        and np.median(np.abs(delays)) <= _LONGEST_DELAY_MS
        and (header.revision != "0" or np.median(scalars) <= 1)
    )
    if not plausible and delays.any():
        notes.append("Bytes 215-216 hold no plausible time scalar; delays are read as they stand.")
    return plausible


def _flagged_codes(headers: Bytes, order: ByteOrder, notes: list[str]) -> tuple[int, ...]:
    """Return the identification codes that mark a trace of this file as no data.

    An auxiliary code on every trace is a writer's habit, and does not count.
    """
    codes = set(fields.TRACE_CODE.get(headers, order).tolist())
    if len(codes) > 1 or fields.DEAD in codes or codes.isdisjoint(fields.FLAGGED_CODES):
        return fields.FLAGGED_CODES
    notes.append(f"The traces have the identification code {min(codes)}; they are taken as data.")
    return tuple(code for code in fields.FLAGGED_CODES if code not in codes)
