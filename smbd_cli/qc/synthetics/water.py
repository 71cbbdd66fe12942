"""Plants the water's echoes on any traces, by other means than those that remove them."""

import numpy as np

from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.echoes.water import WATER_VELOCITY

_WINDOW_MS = 100  # the angle is held fixed for about so long
_VELOCITY_RISE = 400  # in m/s for each second: the stacking velocity under a deep, soft floor
_WIDEST_SINE = 0.8


def with_water(
    traces: Real,
    interval_ms: float,
    source_ms: Real,
    receiver_ms: Real,
    strength: float,
    offsets: Real | None = None,
) -> Real:
    """Return the traces as if shot and recorded in water of these vertical two-way times.

    `strength` is the floor's reflection coefficient. Given `offsets` in metres, the echoes come
    sooner at wider angles. Zeros stay zero, as a mute does.
    """
    samples = traces.shape[1]
    times_ms, size = np.arange(samples) * interval_ms, 4 * samples
    turns = -2j * np.pi * np.fft.rfftfreq(size, interval_ms)

    def ringing(part: Real, cosine: Real | float) -> Real:
        down, up = (
            1 + strength * np.exp(np.outer(ms * cosine, turns)) for ms in (source_ms, receiver_ms)
        )
        return np.fft.irfft(np.fft.rfft(part, size) / (down * up))[:, :samples]

    if offsets is None:
        wet = ringing(traces, 1)
    else:
        wet = np.zeros(traces.shape)
        for centre_ms in np.arange(0, times_ms[-1] + _WINDOW_MS, _WINDOW_MS):
            seconds = max(centre_ms, _WINDOW_MS) / 1000
            velocity = WATER_VELOCITY + _VELOCITY_RISE * seconds
            sine = np.minimum(
                WATER_VELOCITY * np.abs(offsets) / velocity**2 / seconds, _WIDEST_SINE
            )
            window = np.maximum(1 - np.abs(times_ms - centre_ms) / _WINDOW_MS, 0)
            wet += ringing(traces * window, np.sqrt(1 - sine**2))
    return (wet * (traces != 0)).astype(np.float32)
