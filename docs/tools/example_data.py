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
# A neon lamp on raw pixels: the axis in nm as a polynomial, and each line's height in counts.
NEON_AXIS, NEON_PIXELS, NEON_WIDTH = (569.0, 0.1365, -4e-6), 1100, 1.7
NEON = {
    585.249: 9000, 588.190: 2100, 594.483: 3600, 597.553: 900, 603.000: 1000, 607.434: 3300,
    609.616: 4800, 614.306: 7400, 616.359: 2600, 621.728: 2000, 626.650: 4200, 630.479: 1600,
    633.443: 5100, 638.299: 6600, 640.225: 12000, 650.653: 6200, 653.288: 2400, 659.895: 2900,
    667.828: 4400, 671.704: 2700, 692.947: 3100, 703.241: 5600,
}  # fmt: skip
# A pair of lines that move, broaden and fade: each one's first centre and its height.
HEATED, HEATED_FRAMES, HEATED_SHIFT = {694.3: 4000, 692.9: 2400}, 16, 1.8


def detected(light, random):
    counts = OFFSET + GAIN * random.poisson((light + SKY) / GAIN)
    return np.rint(counts + random.normal(0, READ_NOISE, light.shape)).astype(np.uint16)


def spectrum(shift, random):
    return table(WAVELENGTHS, lines(WAVELENGTHS - shift, LINES, WIDTH), random)


def table(x, light, random, heading="Wavelength (nm)", form=".1f"):
    rows = (f"{at:{form}},{y}\n" for at, y in zip(x, detected(light, random), strict=True))
    return (f"{heading},Counts\n" + "".join(rows)).encode()


def lines(x, heights, width):
    return sum(height * np.exp(-0.5 * ((x - at) / width) ** 2) for at, height in heights.items())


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
    pixels = np.arange(NEON_PIXELS)
    light = lines(np.polyval(NEON_AXIS[::-1], pixels), NEON, NEON_WIDTH * NEON_AXIS[1])
    (folder / "neon.csv").write_bytes(table(pixels, light, random, "Pixel", "d"))
    (folder / "heating").mkdir(exist_ok=True)
    x = 690 + 0.1 * np.arange(90)
    for number, heat in enumerate(np.linspace(0, 1, HEATED_FRAMES), 1):
        light = lines(x - HEATED_SHIFT * heat**1.5, HEATED, 0.18 + 0.1 * heat) / (1 + heat)
        (folder / "heating" / f"step-{number:02}.csv").write_bytes(table(x, light, random))


if __name__ == "__main__":
    write(FOLDER)
