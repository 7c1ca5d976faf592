"""The advisor's settings and presets."""

from dataclasses import replace

from peakcore.dashboard.shared.fields import Field, by_name
from peakcore.dashboard.shared.setup_fields import LENGTHS, SETUP_FIELDS

# A data sheet gives these, so they are not folded away.
_UNFOLDED = ("unit", "shape", "eta", "beta", "tail", "dims", "photons", "fill")

_FOLDS = dict.fromkeys(_UNFOLDED, "") | dict.fromkeys(
    ("neighbour", "separation", "baseline_error", "slope"), "Neighbour and baseline"
)

FIELDS = {
    name: replace(each, fold=_FOLDS.get(name, each.fold and "More"))
    for name, each in SETUP_FIELDS.items()
} | by_name(
    replace(SETUP_FIELDS["width"], label="Peak width", help="", slider=None),
    Field(
        "width_as",
        "Measured as",
        "w",
        "FWHM is the full width at half the height.",
        choices={"w": "σ or HWHM", "fwhm": "FWHM"},
    ),
    replace(
        SETUP_FIELDS["step"], label="Pixel pitch", help="The distance between samples.", slider=None
    ),
    replace(
        SETUP_FIELDS["snr"],
        help="Peak height ÷ the noise of one sample. Or give photons and read noise.",
        applies=lambda settings: settings["photons"] is None or settings["read_noise"] is None,
        slider=None,
    ),
    replace(SETUP_FIELDS["photons"], help="Photoelectrons in the brightest pixel.", fold=""),
    Field(
        "read_noise",
        "Read noise",
        "",
        "In electrons, rms. It replaces the SNR.",
        (0, 1e9),
        placeholder="none",
    ),
    Field(
        "max_samples",
        "Largest window",
        "",
        "In samples, to keep a neighbour out.",
        (3, 1_000_000),
        whole=True,
        placeholder="any",
    ),
    Field(
        "methods",
        "Choose among",
        "all",
        "The paper has the centroids, the quadratic and the least-squares fit.",
        choices={"all": "All methods", "paper": "The paper's"},
        fold="More",
    ),
    Field(
        "max_k",
        "Largest k",
        "6",
        "The largest window, in widths to each side.",
        (0.1, 6),
        fold="More",
    ),
    Field(
        "target",
        "Target error",
        "",
        "Shows how much signal this would take.",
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
