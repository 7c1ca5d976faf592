"""Print the time and memory of reading a usual file and one ten times as large (minutes)."""

import gzip
import io
import time
import tracemalloc

import h5py
import numpy as np
import openpyxl
import tifffile
from astropy.io import fits
from PIL import Image
from scipy.io import savemat

from peakcore.io import read_series

RANDOM = np.random.default_rng(0)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def spectrum(rows):
    return np.column_stack([400 + np.arange(rows) / 4, RANDOM.normal(900, 30, rows).round(2)])


def pixels(*shape):
    return RANDOM.poisson(500, shape).astype(np.uint16)


def text(array):
    return saved(lambda file: np.savetxt(file, array, "%.2f", "\t"))


def xlsx(rows):
    book = openpyxl.Workbook()
    for row in spectrum(rows).tolist():
        book.active.append(row)
    return saved(book.save)


def jcamp(points):
    lines = "".join(f"{start}{'A234b567' * 4}\n" for start in range(0, points, 8))
    return f"##JCAMP-DX=5\n##XYDATA=(X++(Y..Y))\n{lines}##END=\n".encode()


def named(rows):
    return dict(zip(("wavelength", "counts"), spectrum(rows).T, strict=True))


def hdf5(arrays):
    def write(target):
        with h5py.File(target, "w") as file:
            for name, values in arrays.items():
                file.create_dataset(name, data=values, compression="gzip")

    return saved(write)


def spe(channels):
    return b"$DATA:\n0 %d\n%b$ENER_FIT:\n0 0.5\n" % (channels - 1, text(pixels(channels)))


def n42(channels):
    spectrum = b"<Spectrum><ChannelData>%b</ChannelData></Spectrum>" % text(pixels(channels))
    return b"<RadInstrumentData>%b</RadInstrumentData>" % spectrum


CASES = {
    "text, 2048 rows": lambda scale: [text(spectrum(2048 * scale))],
    "100 text files of 2048 rows": lambda scale: [text(spectrum(2048))] * 100 * scale,
    "text matrix, 512 × 512": lambda scale: [text(pixels(512 * scale, 512))],
    "text in gzip, 2048 rows": lambda scale: [gzip.compress(text(spectrum(2048 * scale)))],
    "wrapped text, 16384 counts": lambda scale: [text(pixels(2048 * scale, 8)) + b"7 7\n"],
    "SPE, 16384 channels": lambda scale: [spe(16384 * scale)],
    "N42, 16384 channels": lambda scale: [n42(16384 * scale)],
    "npz, 65536 samples": lambda scale: [
        saved(lambda file: np.savez_compressed(file, **named(65536 * scale)))
    ],
    "MATLAB, 65536 samples": lambda scale: [
        saved(lambda file: savemat(file, named(65536 * scale), do_compression=True))
    ],
    "HDF5, 65536 samples": lambda scale: [hdf5(named(65536 * scale))],
    "FITS, 5 × 512 × 512": lambda scale: [
        saved(fits.PrimaryHDU(pixels(5 * scale, 512, 512)).writeto)
    ],
    "xlsx, 2048 rows": lambda scale: [xlsx(2048 * scale)],
    "JCAMP-DX, 16384 points": lambda scale: [jcamp(16384 * scale)],
    "16-bit PNG, 960 × 1280": lambda scale: [
        saved(lambda file: Image.fromarray(pixels(960 * scale, 1280)).save(file, "PNG"))
    ],
    "TIFF, 5 × 512 × 512": lambda scale: [
        saved(lambda file: tifffile.imwrite(file, pixels(5 * scale, 512, 512)))
    ],
}


def measure(contents):
    files = [(str(index), data) for index, data in enumerate(contents)]
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read_series(files)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read_series(files)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{1000 * min(seconds):.0f} ms, {peak / 1e6:.1f} MB"


if __name__ == "__main__":
    for name, make in CASES.items():
        print(f"| {name} | {measure(make(1))} | {measure(make(10))} |", flush=True)
