"""Simulates the example files that ship in peakcore/example_data. Run it to write them again."""

from pathlib import Path

import numpy as np
from PIL import Image

FOLDER = Path(__file__).parents[2] / "peakcore" / "example_data"
# In counts: the detector's offset, the sky, the read noise, and the counts for each electron.
OFFSET, SKY, READ_NOISE, GAIN = 100, 10, 4, 2
WAVELENGTHS = 500 + 0.1 * np.arange(400)
# Each line's centre in nm and height in counts. All are Gaussians with this σ in nm.
LINES, WIDTH = {508.2: 1500, 520.7: 5000, 531.6: 2400, 532.4: 1200}, 0.25
REPEATS, DRIFT = 60, 0.02  # nm over the whole series
# Each spot's (x, y) in pixels and height in counts. All are round Gaussians with this σ.
SPOTS = {
    (15.3, 14.8): 900, (47.6, 17.2): 2600, (80.1, 13.5): 1400,
    (17.9, 48.4): 1900, (48.2, 46.7): 4000, (78.7, 50.3): 600,
    (14.4, 79.6): 3200, (45.8, 81.1): 1100, (81.5, 77.9): 2200,
}  # fmt: skip
SPOT_WIDTH, IMAGE_SIZE = 1.6, 96


def detected(light, random):
    counts = OFFSET + GAIN * random.poisson((light + SKY) / GAIN)
    return np.rint(counts + random.normal(0, READ_NOISE, light.shape)).astype(np.uint16)


def spectrum(shift, random):
    light = sum(
        height * np.exp(-0.5 * ((WAVELENGTHS - centre - shift) / WIDTH) ** 2)
        for centre, height in LINES.items()
    )
    rows = (f"{x:.1f},{y}\n" for x, y in zip(WAVELENGTHS, detected(light, random), strict=True))
    return ("Wavelength (nm),Counts\n" + "".join(rows)).encode()


def write(folder):
    random = np.random.RandomState(0)  # unlike a Generator's, its numbers never change
    (folder / "repeats").mkdir(exist_ok=True)
    (folder / "spectrum.csv").write_bytes(spectrum(0, random))
    for number, shift in enumerate(np.linspace(-DRIFT / 2, DRIFT / 2, REPEATS), 1):
        (folder / "repeats" / f"frame-{number:02}.csv").write_bytes(spectrum(shift, random))
    rows, columns = np.mgrid[:IMAGE_SIZE, :IMAGE_SIZE]
    light = sum(
        height * np.exp(-0.5 * (np.hypot(columns - x, rows - y) / SPOT_WIDTH) ** 2)
        for (x, y), height in SPOTS.items()
    )
    Image.fromarray(detected(light, random)).save(folder / "spots.png")


if __name__ == "__main__":
    write(FOLDER)
