"""Makes the sample's well and checkshots from the true reflectivity of one trace."""

import sys
from pathlib import Path

import lasio
import numpy as np
import segyio

HERE = Path(__file__).resolve().parent
TRACE, FINE = 30, 20  # the well's trace, from 1; and points in a sample
SONIC_DRIFT = 1.02


def main(folder: Path) -> None:
    with segyio.open(HERE / "section.truth.sgy", ignore_geometry=True) as file:
        reflectivity, interval_ms = file.trace[TRACE - 1].astype(float), segyio.dt(file) / 1000
    times_ms = np.arange(len(reflectivity) * FINE) * interval_ms / FINE
    impedance = np.repeat(np.cumprod((1 + reflectivity) / (1 - reflectivity)), FINE)
    velocity, density = 2100 * impedance**0.8, 2.1 * impedance**0.2
    depths = np.cumsum(velocity) * interval_ms / FINE / 2000

    random, logged = np.random.default_rng(0), np.arange(20, depths[-1], 0.5)
    sonic, bulk = (
        np.interp(logged, depths, values) * (1 + 0.01 * random.standard_normal(len(logged)))
        for values in (1e6 / (SONIC_DRIFT * velocity), density)
    )
    sonic[random.integers(len(logged), size=5)] *= 1.6  # cycle skips
    las = lasio.LASFile()
    las.well["WELL"].value, las.well["NULL"].value = "SAMPLE-1", -999.25
    las.append_curve("DEPT", logged, "M", "Measured depth")
    las.append_curve("DT", sonic, "US/M", "Compressional slowness")
    las.append_curve("RHOB", bulk, "G/C3", "Bulk density")
    las.write(str(folder / "well.las"), version=2.0, fmt="%.3f")

    shots = np.arange(50, depths[-1], 50)
    table = np.c_[shots, np.interp(shots, depths, times_ms)]
    np.savetxt(
        folder / "checkshots.txt", table, "%.1f", "\t", header="MD (m)\tTWT (ms)", comments=""
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else HERE)
