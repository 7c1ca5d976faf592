"""Small simulated files that ship with the package, so that every example can be run."""

from pathlib import Path

FOLDER = Path(__file__).parent
CONTENTS = {
    "spectrum.csv": "one spectrum with four lines, two of which overlap",
    "repeats": "a folder of 60 more spectra from the same instrument",
    "spots.png": "a 16-bit image with nine spots",
    "neon.csv": "a neon lamp on raw pixels, to calibrate",
    "heating": "a folder of 16 spectra in which two lines move",
}


def example_path(name: str) -> Path:
    """The path of a small example file that ships with peakcore.

    The files are simulated, so the true answers are known. The manual's page "Examples" gives
    them. The command `peakcore examples` copies the files into a folder of yours.

    Args:
        name: "spectrum.csv" for one spectrum, "repeats" for a folder of 60 more from the same
            instrument, "spots.png" for an image, "neon.csv" for a lamp on raw pixels, or
            "heating" for a folder of spectra in which two lines move.

    Returns:
        A path inside the installed package. Read from it, but do not write there.

    Example:
        >>> from peakcore import read
        >>> read(example_path("repeats")).values.shape
        (60, 400)
    """
    if not isinstance(name, str) or name not in CONTENTS:
        raise ValueError(f"name must be one of {', '.join(map(repr, CONTENTS))}, not {name!r}")
    return FOLDER / name
