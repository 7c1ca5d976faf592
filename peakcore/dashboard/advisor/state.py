"""The advisor's settings and presets."""

from dataclasses import replace

from peakcore.dashboard.fields import Field, by_name
from peakcore.dashboard.setup_fields import LENGTHS, SETUP_FIELDS

FIELDS = SETUP_FIELDS | by_name(
    replace(SETUP_FIELDS["width"], label="Peak width", help="", slider=None),
    Field(
        "width_as",
        "Measured as",
        "w",
        "σ is for a Gaussian, HWHM for the rest.",
        choices={"w": "σ or HWHM", "fwhm": "FWHM"},
    ),
    replace(
        SETUP_FIELDS["step"], label="Pixel pitch", help="In the unit of the width.", slider=None
    ),
    replace(
        SETUP_FIELDS["snr"],
        help="Peak height over one sample's noise. Or give photons and read noise.",
        slider=None,
    ),
    replace(SETUP_FIELDS["photons"], help="Photoelectrons in the brightest pixel."),
    Field(
        "read_noise",
        "Read noise",
        "",
        "Electrons, rms. It replaces the SNR.",
        (0, 1e9),
        placeholder="none",
    ),
    Field(
        "max_samples",
        "Largest window",
        "",
        "In samples, if a neighbour is near.",
        (3, 1_000_000),
        whole=True,
        placeholder="any",
    ),
    Field("max_k", "Largest k", "6", "The same limit, in widths each side.", (0.1, 6)),
    Field(
        "target",
        "Target error",
        "",
        "To see the signal that it takes.",
        LENGTHS,
        placeholder="optional",
    ),
)

# Typical values, not those of any one instrument.
_TYPICAL: dict[str, object] = {"width_as": "fwhm", "fill": 1}
PRESETS: dict[str, dict[str, object]] = {
    "Spectrometer line": {**_TYPICAL, "width": 0.5, "step": 0.1, "unit": "nm", "snr": 100},
    "Raman line": {
        **_TYPICAL,
        "shape": "lorentzian",
        "width": 6,
        "step": 1,
        "unit": "cm⁻¹",
        "photons": 2000,
        "read_noise": 6,
        "background": 200,
    },
    "Laser spot": {
        **_TYPICAL,
        "dims": 2,
        "width": 60,
        "step": 5.2,
        "unit": "µm",
        "photons": 8000,
        "read_noise": 12,
    },
    "Fluorescent bead": {
        **_TYPICAL,
        "dims": 2,
        "width": 300,
        "step": 108,
        "unit": "nm",
        "photons": 300,
        "read_noise": 1.6,
        "background": 20,
    },
    "Star": {
        **_TYPICAL,
        "dims": 2,
        "width": 1.5,
        "step": 0.4,
        "unit": "arcsec",
        "photons": 5000,
        "read_noise": 8,
        "background": 400,
    },
}
