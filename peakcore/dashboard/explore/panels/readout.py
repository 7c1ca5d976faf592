"""What the sliders come to, in samples."""

from dash import Output, html

from peakcore.dashboard.explore.page import PAGE
from peakcore.dashboard.explore.state import State
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.terms import explained
from peakcore.model.setup import samples_per_width, shape_of
from peakcore.support import wording


def layout() -> html.Dl:
    return html.Dl(id="readout", className="readout")


@PAGE.callback(Output("readout", "children"), first=True)
def update(state: State) -> list[html.Div]:
    setup, unit = state.setup, state.settings["unit"]
    per_width = " × ".join(
        f"{float(f'{value:.3g}'):g}" for value in samples_per_width(setup)[: setup.dims]
    )
    window = " × ".join(f"{2 * half + 1:,}" for half in (state.half_x, state.half_y)[: setup.dims])
    fwhm = wording.with_unit(shape_of(setup).fwhm * setup.width, unit if len(unit) < 4 else "", 3)
    counted = (" sample" + "s" * (state.half_x > 0)) * (setup.dims == 1)
    return parts.terms(
        [
            ("Samples/width", per_width),
            (explained("FWHM"), fwhm),
            (explained("Window"), window + counted),
        ]
    )
