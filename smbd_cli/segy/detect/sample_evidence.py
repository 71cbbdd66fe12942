"""Checks what the headers say of the samples against the samples themselves.

Bits 20-23 of a word, called its digit here, tell IBM floats from IEEE. In IBM they are the
fraction's first hexadecimal digit: never 0 when normalised, and 1 far more often than 15 (Benford's
law). In IEEE they are the exponent's last bit and three bits of mantissa: 0 about 8% of the time,
and as often 8 to 15 as 0 to 7.
"""

import numpy as np
from numpy.typing import NDArray

from smbd_cli.errors import DataError
from smbd_cli.segy.byte_files import ByteReader, sample_indices
from smbd_cli.segy.format.fields import PREFIX, ByteOrder, Bytes
from smbd_cli.segy.format.layout import Frame
from smbd_cli.segy.format.sample_formats import FORMATS, Samples, Words, decode, from_ibm

_TRACES, _SAMPLES = 32, 2048  # they bound the work
_FEWEST_WORDS = 200  # distinct ones; so many IEEE words hold about 16 whose digit is 0

# Envelopes.
_FEWEST_SAMPLES = 64  # in a trace; a waveform of several periods cannot keep one sign by chance
_NEAR_ZERO = 0.25  # of the mean; the envelope of noise is below it for a twentieth of the time
_LEAST_TRACE_SHARE = 1 / 8  # one of four channels is more, and a few faulty channels are less

# Exponent bytes. Those of real amplitudes lie near their bias, and close together. Those of random
# bytes lie 32 from it on average, with a standard deviation of 37.
_EXPONENT_BIAS = 64
_REAL_EXPONENT_DISTANCE, _RANDOM_EXPONENT_DISTANCE = 16, 24
_REAL_EXPONENT_SCATTER = 6

# Integers against floats. A small integer's top byte is 0 or 255, and a float's is nearly never.
_FEWEST_SMALL_INTEGERS = 10  # distinct ones of each sign: more than a few nulls or NaNs would give
_SMALL_INTEGER_SHARE = 0.9  # the rest may be loud arrivals
_LARGE_INTEGER, _LARGE_INTEGER_SHARE = 1 << 28, 0.999  # any float over 1e-28 is that large

# IBM against IEEE, by the words whose digit is 0, of which IEEE has about 8%.
_FEWEST_UNNORMALISED, _LEAST_UNNORMALISED_SHARE = 3, 0.01  # fewer are nulls or damage
_MOST_UNNORMALISED_SHARE = 0.3  # more come from a writer that does not normalise
_DECISIVE_LOG_ODDS = 20  # 5e8 to 1, which leaves room for samples that are not independent
_DECISIVE_FLATNESS = 0.3  # in the logarithm; two decodings of white noise differ by far less
# IEEE samples that span so many exponent bytes, and fill the digits 1 and 15 with so many distinct
# words each, would have the digit 0 too.
_FEWEST_EXPONENTS, _FEWEST_WORDS_OF_A_DIGIT = 3, 20

_DIGITS = np.arange(1, 16)
_IBM_SHARES = np.log(1 + 1 / _DIGITS)
_IEEE_SHARES = np.log(1 + 1 / (8 + _DIGITS % 8))
_LOG_ODDS_OF_IEEE = np.log(_IEEE_SHARES / _IEEE_SHARES.sum() / (_IBM_SHARES / _IBM_SHARES.sum()))


def _sampled_bytes(source: ByteReader, frame: Frame, traces: int, width: int) -> Bytes:
    """Return the bytes of samples from the middle of traces across the file, a row for each."""
    indices = sample_indices(traces, _TRACES)
    held = frame.index.lengths(indices) * frame.width // width
    count = int(held.min(initial=_SAMPLES))
    if not count:
        return np.zeros((1, width), np.uint8)
    middles = frame.header_bytes + (held - count) // 2 * width
    return source.rows(frame.index.offsets(indices) + middles, width * count)


def sampled_words(source: ByteReader, frame: Frame, traces: int) -> Words:
    """Return a sample of the file's samples as four-byte words, (traces, words)."""
    rows = _sampled_bytes(source, frame, traces, 4)
    return rows.view(PREFIX[frame.byte_order] + "u4").astype(np.uint32)


def sampled_values(
    source: ByteReader, frame: Frame, traces: int, name: str, order: ByteOrder
) -> Samples:
    """Return a sample of the file's samples, decoded in the format of this name."""
    rows = _sampled_bytes(source, frame, traces, frame.width)
    values = np.empty((len(rows), rows.shape[1] // frame.width), np.float32)
    decode(rows, name, order, values)
    return values


def require_float32_range(
    source: ByteReader, frame: Frame, traces: int, name: str, order: ByteOrder
) -> None:
    """Refuse a file whose level is beyond the range of float32, in which it would seem dead.

    Null values and some wild samples beyond that range are only damage, and pass.
    """
    if name not in ("float64", "ibm"):
        return
    rows = _sampled_bytes(source, frame, traces, frame.width)
    stored = rows.view(PREFIX[order] + FORMATS[name].type)
    values = from_ibm(stored.astype(np.uint32)) if name == "ibm" else stored
    sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
    if len(sizes) < 2:
        return
    least, greatest = float(np.finfo(np.float32).tiny), float(np.finfo(np.float32).max)
    # Only a long trace's middle is sampled, and in a model that may hold just a wavelet's tail.
    too_faint = sizes[-1] < least and frame.samples <= _SAMPLES
    if too_faint or (sizes > greatest).mean() > 0.5:
        level = f"1e{int(np.floor(np.log10(sizes[-1])))}"
        raise DataError(
            f"The samples of {source.name} reach about {level}, but results are 4-byte floats, "
            f"which hold {least:.0e} to {greatest:.0e}. Divide the samples by {level} first, or if "
            f"they are not {name}, name their format with --set input.sample_format=NAME."
        )


def true_sign(source: ByteReader, frame: Frame, traces: int, label: str) -> str:
    """Return the labelled integer format, or its twin if that is at least twice as smooth.

    Signed integers read as unsigned, or the reverse, leap their whole range each time the waveform
    crosses its mean.
    """
    other = label.removeprefix("u") if label.startswith("u") else "u" + label
    stated, turned = (
        np.abs(np.diff(sampled_values(source, frame, traces, name, frame.byte_order)))
        for name in (label, other)
    )
    return other if stated.size >= _FEWEST_WORDS and 2 * turned.sum() < stated.sum() else label


def has_envelopes(traces: Samples) -> bool:
    """Return whether many of the traces are envelopes, and many others are waveforms.

    Unlike a waveform on a bias, an envelope comes close to zero. A waveform has at least a third of
    its live samples on each side of zero.
    """
    if traces.shape[1] < _FEWEST_SAMPLES:
        return False
    above, below = (traces > 0).mean(axis=1), (traces < 0).mean(axis=1)
    with np.errstate(invalid="ignore"):
        dips = traces.min(axis=1) < _NEAR_ZERO * traces.mean(axis=1, dtype=float)
    envelopes = (below == 0) & (above > 0.5) & dips
    waveforms = 3 * np.minimum(above, below) > above + below
    return bool(min(envelopes.sum(), waveforms.sum()) >= max(_LEAST_TRACE_SHARE * len(traces), 2))


def exponent_distance(words: Words) -> float:
    """Return the mean distance of the words' exponent bytes from their bias."""
    exponents = (words[words << 1 != 0] >> 24 & 127).astype(np.float64)
    return float(np.abs(exponents - _EXPONENT_BIAS).mean()) if exponents.size else 0.0


def are_swapped(words: Words) -> bool:
    """Return whether floats are absurd as they stand, and ordinary in the other byte order."""
    return _are_mended_by(words, words.byteswap())


def have_swapped_pairs(words: Words) -> bool:
    """Return whether floats are absurd as they stand, and ordinary with halves exchanged."""
    return _are_mended_by(words, (words << 16 | words >> 16).astype(np.uint32))


def swapped_pairs_error(name: str) -> DataError:
    return DataError(
        f"The bytes of {name} are swapped in pairs, which is not supported. Swap them back, as "
        "`dd conv=swab` does, or export it again."
    )


def _are_mended_by(words: Words, mended: Words) -> bool:
    """Return whether `words` have the exponents of random bytes, and `mended` real ones."""
    live, turned = words[words != 0], mended[words != 0]
    if _distinct(live) < _FEWEST_WORDS or _are_integers(live):
        return False
    return (
        exponent_distance(live) > _RANDOM_EXPONENT_DISTANCE
        and exponent_distance(turned) < _REAL_EXPONENT_DISTANCE
        and (turned >> 24 & 127).std() < _REAL_EXPONENT_SCATTER
    )


def true_format(words: Words, label: str, name: str) -> str:
    """Return the true format of words labelled "ibm", "ieee", "int32" or "fixed_gain".

    Raises DataError, for the file called `name`, if the words may be either IBM or IEEE floats.
    """
    live = words[words << 1 != 0]
    if label == "fixed_gain":
        # Its first byte is always zero. Some writers used the code for floats.
        return true_format(words, "ibm", name) if (live >> 24).any() else label
    if label == "int32":
        return true_format(words, "ibm", name) if _are_floats(live) else label
    if _are_integers(live):
        return "int32"
    digits = np.bincount(live[live & 0xFFFFFF != 0] >> 20 & 15, minlength=16)
    if label == "ieee":
        return "ibm" if _are_normalised_ibm(live, digits) else label

    unnormalised = live[live & 0xF00000 == 0]
    if _distinct(unnormalised) < _FEWEST_UNNORMALISED or len(
        unnormalised
    ) < _LEAST_UNNORMALISED_SHARE * len(live):
        return label
    if digits[0] > _MOST_UNNORMALISED_SHARE * digits.sum() or _distinct(live >> 24 & 127) == 1:
        return label  # unnormalised by design, as from a fixed exponent
    by_digits = _vote(float(digits[1:] @ _LOG_ODDS_OF_IEEE), _DECISIVE_LOG_ODDS)
    with np.errstate(invalid="ignore"):
        as_ieee = words.view(np.float32).astype(np.float64)
    by_spectrum = _vote(_flatness(from_ibm(words)) - _flatness(as_ieee), _DECISIVE_FLATNESS)
    if by_digits + by_spectrum:
        return "ieee" if by_digits + by_spectrum > 0 else "ibm"
    share = len(unnormalised) / len(live)
    raise DataError(
        f"The samples of {name} may be IBM or IEEE floats: {share:.0%} of them are not normalised "
        "IBM. Say which with --set input.sample_format=ieee or --set input.sample_format=ibm."
    )


def _vote(evidence: float, enough: float) -> int:
    """Return 1 or -1 if the evidence is decisive one way or the other, and else 0."""
    return int(evidence > enough) - int(evidence < -enough)


def _flatness(values: NDArray[np.float64]) -> float:
    """Return the logarithm of the spectral flatness, which a wrong decoding raises."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    peaks = np.abs(values).max(axis=1, keepdims=True)
    tapered = values / np.maximum(peaks, 1e-300) * np.hanning(values.shape[1])
    power = (np.abs(np.fft.rfft(tapered)) ** 2).sum(axis=0) + 1e-30
    return float(np.log(power).mean() - np.log(power.mean()))


def _are_integers(live: Words) -> bool:
    """Return whether the words are small integers, which as floats are denormals and NaNs."""
    above, below = live[live >> 24 == 0], live[live >> 24 == 255]
    many = min(_distinct(above), _distinct(below)) > _FEWEST_SMALL_INTEGERS
    return many and len(above) + len(below) > _SMALL_INTEGER_SHARE * len(live)


def _are_floats(live: Words) -> bool:
    """Return whether the words are floats, which as integers never come near zero."""
    signed = live.view(np.int32).astype(np.int64)
    return (
        _distinct(live) >= _FEWEST_WORDS
        and bool(signed.min() < 0 < signed.max())
        and bool((np.abs(signed) > _LARGE_INTEGER).mean() > _LARGE_INTEGER_SHARE)
        and exponent_distance(live) < _REAL_EXPONENT_DISTANCE
    )


def _are_normalised_ibm(live: Words, digits: NDArray[np.intp]) -> bool:
    """Return whether the words are normalised IBM floats.

    As IEEE, such words would skip a band of magnitudes between others that are well filled.
    """
    if digits[0] or _distinct(live >> 24 & 127) < _FEWEST_EXPONENTS:
        return False
    return all(
        _distinct(live[live >> 20 & 15 == digit]) >= _FEWEST_WORDS_OF_A_DIGIT for digit in (1, 15)
    )


def _distinct(words: NDArray[np.integer]) -> int:
    return int(np.count_nonzero(np.diff(np.sort(words)))) + bool(len(words))
