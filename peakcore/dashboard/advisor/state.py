"""The advisor's settings and presets."""

from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl

from peakcore.dashboard.shared.fields import Field, choice, folded, with_help
from peakcore.dashboard.shared.setup_fields import LENGTHS, SETUP_FIELDS

_HELP = {
    "width": "",
    "width_as": "FWHM is the full width at half the height.",
    "snr": "Peak height ÷ the noise of one sample. Or give photons and read noise.",
    "photons": "Photoelectrons in the brightest pixel.",
    "read_noise": "In electrons, rms. It replaces the SNR.",
    "max_samples": "In samples, to keep a neighbour out.",
    "target": "Shows how much signal this would take.",
    "methods": "The paper has the centroids, the quadratic and the least-squares fit.",
    "max_k": "The largest window, in widths to each side.",
}


def _shared(names: str, **changes: Any) -> list[Field]:
    """Some of Explore's settings, with no slider and unfolded."""
    return [replace(SETUP_FIELDS[name], slider=None, fold="", **changes) for name in names.split()]


# In the order of a data sheet.
FIELDS = with_help(
    _HELP,
    *_shared("width", label="Peak width"),
    choice("width_as", "Measured as", {"w": "σ or HWHM", "fwhm": "FWHM"}),
    *_shared("step", label="Pixel pitch"),
    *_shared("unit shape profile eta beta tail dims"),
    *_shared("snr", applies=lambda now: now["photons"] is None or now["read_noise"] is None),
    *_shared("photons"),
    Field("read_noise", "Read noise", "", (0, 1e9)),
    *_shared("fill"),
    Field("max_samples", "Largest window", "", (3, 1e6), whole=True, placeholder="any"),
    Field("target", "Target error", "", LENGTHS, placeholder="optional"),
    *folded("Neighbour and baseline", *_shared("neighbour separation baseline_error slope")),
    *folded(
        "More",
        *_shared("width_y step_y background correlation seed"),
        choice("methods", "Choose among", {"all": "All methods", "paper": "The paper's"}),
        Field("max_k", "Largest k", "6", (0.1, 6)),
    ),
)

# As in a link. The values are typical, and not those of any one instrument.
_PRESETS = {
    "Spectrometer line": "width=0.5&step=0.1&unit=nm&snr=100",
    "Raman line": "shape=lorentzian&width=6&step=1&unit=cm⁻¹"
    "&photons=2000&read_noise=6&background=200",
    "Laser spot": "dims=2&width=60&step=5.2&unit=µm&photons=8000&read_noise=12",
    "Fluorescent bead": "dims=2&width=300&step=108&unit=nm"
    "&photons=300&read_noise=1.6&background=20",
    "Star": "dims=2&width=1.5&step=0.4&unit=arcsec&photons=5000&read_noise=8&background=400",
}
PRESETS = {name: dict(parse_qsl(f"{link}&width_as=fwhm&fill=1")) for name, link in _PRESETS.items()}
