"""Where the controls and the panels stand on the page."""

from dash import html

from peakcore.dashboard.paper.page import PAGE, run_by
from peakcore.dashboard.paper.panels import conclusions, gallery
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Query, Settings

TITLE, HELP = "The paper", "theory.html"
_INTRODUCTION = r"""
This page checks the paper that peakcore grew from: S. Campbell's *Comparison of the generalized
centroid with Gaussian and quadratic peak localization methods*. The paper compares fits with the
centroid $c_p = \sum x_i s_i^p \big/ \sum s_i^p$. It gives each method a formula, or closed form,
for its variance: $\sigma^2 = C(k)\, w\,\Delta x / \mathrm{SNR}^2$. So $\sqrt{C}$ is the error with
the peak's width, the sampling and the noise divided out, and lower is better.

We ran its six figures again with `COMMAND`. Each 1D figure uses 1,600 random peaks with 200 noisy
traces of each, and each 2D figure uses 600 spots with 60 images of each. The closed forms assume a
window on the true centre. In a max-centred figure, it sits on the largest sample.
"""
_CORRECTIONS = r"""
In equations 5b, 7 and 11, $\Phi\big(k(p-1)\big)$ should read $\Phi\big(k\sqrt{p-1}\big)$. In
equation 25, $\Gamma(p+\tfrac12)^2$ should read $\Gamma(p-\tfrac12)^2$, which gives the $4/\pi$ at
$p = 3$ that the paper's text states. The dashed lines use the corrected forms.
"""


def layout(query: Query) -> html.Div:
    return html.Div(
        [
            html.H1("The paper's figures, reproduced"),
            parts.formula(_INTRODUCTION.replace("COMMAND", run_by())),
            *gallery.layout(),
            html.H2("Do its conclusions hold?"),
            conclusions.layout(),
            html.H2("Corrections to its formulas"),
            parts.formula(_CORRECTIONS),
            *PAGE.stores(Settings({}), {}),
        ],
        className="sheet",
    )
