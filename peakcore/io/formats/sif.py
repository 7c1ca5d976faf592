"""Andor .sif spectra and images, through sif-parser."""

import io
from typing import Any

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.scans import Axis, Scan, from_scans
from peakcore.io.arrays.unnamed import from_pixels
from peakcore.io.extras import on_disk, require
from peakcore.io.measurement import Measurement, Options, with_times
from peakcore.io.quiet import quietly
from peakcore.support.arrays import Floats


class _Bounded(io.BufferedReader):
    """The library waits for ever at the end of a file that is cut short."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(min(size, limits.MAX_FILE_BYTES) if size else size)
        if size and not data:
            raise EOFError("it ends within its header")
        return data


def matches(data: bytes) -> bool:
    return data.startswith(b"Andor Technology Multi-Channel File")


def read(data: bytes, options: Options) -> Measurement:
    sif = require("sif_parser", "sif-parser", "Andor SIF")
    with on_disk(data) as path, _Bounded(io.FileIO(path)) as file, quietly("sif_parser"):
        pixels, settings = sif.np_open(file)
    # Each frame's stamp counts microseconds from the start.
    delays = [settings.get(f"timestamp_of_{frame}", np.nan) / 1e6 for frame in range(len(pixels))]
    start = settings.get("ExperimentTime") or np.nan
    found = _interpret(sif, pixels, settings, options)
    is_timed = len(set(delays)) == len(delays)
    return with_times(found, [start + delay for delay in delays] * is_timed)


def _interpret(sif: Any, pixels: Any, settings: dict[str, Any], options: Options) -> Measurement:
    frames, rows, width = pixels.shape
    limits.check_frames(frames)
    tracks = settings["NumberOfSubImages"]
    if options.dims == 2 or (options.dims is None and rows > max(tracks, 2)):
        return from_pixels(pixels, options)
    per_frame = sif.utils.extract_calibration(settings | {"ImageLength": width})
    numbers = Axis("Pixel", np.arange(float(width)))
    if per_frame is None or np.array_equal(per_frame, numbers.values + 1) or not per_frame.any():
        note = "The file has no calibration that can be read, so x is the pixel, counted from 0."
        return from_scans([Scan(pixels.reshape(-1, width), [numbers], notes=[note])], options)
    notes = []
    if width != settings["DetectorDimensions"][0]:
        notes.append("The sensor was binned or cropped along x: check x against a known line.")
    label = settings["FrameAxis"].decode("latin-1")
    scans = [
        Scan(frame, [*_axes(label, x, settings), numbers], name=f"frame {index}", notes=notes)
        for index, (frame, x) in enumerate(
            zip(pixels, np.broadcast_to(per_frame, (frames, width)), strict=True)
        )
    ]
    return from_scans(scans, options)


def _axes(label: str, x: Floats, settings: dict[str, Any]) -> list[Axis]:
    """The calibration is a wavelength, also where the file is shown as a Raman shift."""
    laser = settings.get("RamanExWavelength", 0)
    wavelength = Axis("Wavelength", x, "nm")
    if "raman" in label.lower() and laser > 0 and laser / 2 < x.min() and x.max() < 2 * laser:
        return [Axis("Raman shift", 1e7 / laser - 1e7 / x, "1/cm"), wavelength]
    return [wavelength if label.lower() == "wavelength" else Axis(label or "x", x)]
