import numpy as np
import pytest
from scenes import correlation, ricker, section, write_segy

from smbd_cli import DataError, deconvolve
from smbd_cli.pipeline.plan.known_wavelet import read_wavelet
from smbd_cli.settings.schema import Wavelet

WAVELET = ricker(140, half_length=30)
TIMES = np.arange(-30, 31) * 2.0


def table(form, times=TIMES, values=WAVELET):
    return "".join(form.format(t, v) + "\n" for t, v in zip(times, values, strict=True))


PLAIN = table("{:g} {:.6f}")
FORMS = {
    "one column": table("{1:.6e}").encode(),
    "one column, decimal commas": table("{1:.6f}").replace(".", ",").encode(),
    "two columns": PLAIN.encode(),
    "seconds": table("{:g},{:.6f}", TIMES / 1000).encode(),
    "mark and Windows lines": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-le"),
    "titles": f"Well 7, tie n\xb0 2\n\nTime (ms)\tAmplitude\n{PLAIN}\n\n".encode("cp1252"),
    "tabs and decimal commas": table("{:.1f}\t{:.6f}").replace(".", ",").encode(),
    "semicolons and decimal commas": table("{:.1f};{:.6E}").replace(".", ",").encode(),
    "quoted decimal commas": table('"{:.1f}"|"{:.6f}"')
    .replace(".", ",")
    .replace("|", ",")
    .encode(),
    "integers": table("{:g},{:.0f}", TIMES + 0, WAVELET * 1e5).encode(),
    "comments": ("# made by hand\n" + table("{:g} {:.6f}  # sample")).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_is_read_however_it_was_saved(form, here):
    (here / "w.txt").write_bytes(FORMS[form])
    np.testing.assert_allclose(read_wavelet(Wavelet(file="w.txt"), 2)[0], WAVELET, atol=1e-4)


@pytest.mark.parametrize("step_ms", [0.5, 4])
def test_another_interval_is_resampled(step_ms, here):
    half = int(60 / step_ms)
    times = np.arange(-half, half + 1) * step_ms
    (here / "w.txt").write_text(table("{:g} {:.6f}", times, ricker(140, 25 / step_ms, half)))
    assert correlation(read_wavelet(Wavelet(file="w.txt"), 2)[0], WAVELET) > 0.9999


def test_time_zero_comes_from_the_delay_or_is_stated(here):
    write_segy("w.sgy", WAVELET[None, 10:], headers=[{109: -40}])
    wavelet, remarks = read_wavelet(Wavelet(file="w.sgy"), 2)
    np.testing.assert_allclose(wavelet[10:], WAVELET[10:], atol=1e-5)
    assert not remarks
    write_segy("causal.sgy", WAVELET[None, 22:])
    wavelet, remarks = read_wavelet(Wavelet(file="causal.sgy"), 2)
    np.testing.assert_allclose(wavelet[len(wavelet) // 2 :], WAVELET[22:], atol=1e-5)
    assert "first sample" in remarks[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time amplitude\n", "no line of numbers"),
        ("0.1\n0.5\noops\n0.2\n", "line 3"),
        ("nan\n0.1\n0.5\n", "line 1"),
        ("0,n/a\n2,0.5\n4,0.1\n", "line 1"),
        ("0.1\n#N/A\n0.5\n", "line 2"),
        ("-2\n0\n2\n4\n", "like times"),
        ("0 1 2\n2 3 4\n", "line 1"),
        ("0 0.1\n2 0.5\n7 0.2\n", "even steps"),
        ("0 0.1\n1 0.5\n2 0.2\n", "samples or milliseconds"),
        ("0\n0\n0\n", "not all zero"),
    ],
)
def test_a_bad_wavelet_is_refused_with_the_cause(text, cause, here):
    (here / "w.txt").write_text(text)
    with pytest.raises(DataError, match=cause):
        read_wavelet(Wavelet(file="w.txt"), 2)


def test_a_fixed_wavelet_keeps_its_own_time_and_sign(here):
    late = np.roll(np.pad(WAVELET, 10), 7)
    scene = section(wavelet=late)
    (here / "w.txt").write_text(table("{:g} {:.6f}", np.arange(-40, 41) * 2, late))
    result = deconvolve(scene.data, 2, {"wavelet.file": "w.txt"})
    assert correlation(result.reflectivity, scene.truth) > 0.97
    assert (result.wavelets == result.wavelets[0]).all()


def test_a_semi_blind_run_mends_a_rough_wavelet(here):
    scene = section(wavelet=WAVELET)
    (here / "w.txt").write_text(table("{:g} {:.6f}", values=ricker(130, 14.5, 30)))
    fixed, mended = (
        correlation(
            deconvolve(scene.data, 2, {"wavelet": {"file": "w.txt", "fixed": fixed}}).reflectivity,
            scene.truth,
        )
        for fixed in (True, False)
    )
    assert mended > max(fixed + 0.05, 0.9)
