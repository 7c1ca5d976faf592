"""The Paper page: the six figures, and how the conclusions fare."""

from dash import html

from peakcore.dashboard import parts
from peakcore.dashboard.fields import Query, Settings
from peakcore.dashboard.panels.paper import conclusions, gallery
from peakcore.dashboard.paper.page import PAGE, run_by

TITLE = "The paper"
_INTRODUCTION = r"""
peakcore grew from S. Campbell's paper *Comparison of the generalized centroid with Gaussian and
quadratic peak localization methods*. It compares fits with the centroid
$c_p = \sum x_i s_i^p \big/ \sum s_i^p$, and writes each method's variance as
$\sigma^2 = C(k)\, w\,\Delta x / \mathrm{SNR}^2$. So $\sqrt{C}$ is the error with the peak's width,
the sampling and the noise divided out, and lower is better. Below are its six figures, run again
at full size by `COMMAND`: 1,600 random peaks of 200 traces each in 1D, and 600 of 60 in 2D.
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
            *PAGE.stores(Settings({})),
        ],
        className="sheet",
    )
