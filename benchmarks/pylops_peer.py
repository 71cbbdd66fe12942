"""The peer: PyLops' FISTA, 100 iterations, given the wavelet. Usage: IN.sgy OUT.sgy WAVELET.npy"""

import shutil
import sys

import numpy as np
import pylops
import segyio


def main(source: str, target: str, wavelet_file: str) -> None:
    wavelet = np.load(wavelet_file).astype(np.float32)
    step = 1 / float(np.abs(np.fft.rfft(wavelet, 4096)).max()) ** 2  # spares it the eigenvalue
    shutil.copyfile(source, target)
    with segyio.open(target, "r+", ignore_geometry=True) as file:
        for first in range(0, file.tracecount, 100):
            data = file.trace.raw[first : first + 100]
            operator = pylops.signalprocessing.Convolve1D(
                data.shape, wavelet, offset=len(wavelet) // 2, dtype="float32"
            )
            result = pylops.optimization.sparsity.fista(
                operator, data.ravel(), niter=100, eps=float(data.std()), alpha=step, tol=0
            )[0]
            file.trace[first : first + 100] = result.reshape(data.shape).astype(np.float32)


if __name__ == "__main__":
    main(*sys.argv[1:])
