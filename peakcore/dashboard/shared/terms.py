"""The terms that explain themselves on the pages. The manual's glossary is made from them."""

import re

from dash import html

from peakcore.dashboard.shared.parts import hint

TERMS = {
    "sample": "One value of the data, such as a pixel or a channel.",
    "frame": "One trace, such as a spectrum, or one image. Frames of the same thing are repeats.",
    "baseline": "The level that the data would have without the peak. Heights are taken from it.",
    "width": "A Gaussian's standard deviation σ. For any other shape, half of the FWHM.",
    "FWHM": "The full width at half maximum: 2.355 widths for a Gaussian, and otherwise 2.",
    "SNR": "Signal to noise: the peak's height over the standard deviation of one sample's noise. "
    "It leaves out shot noise.",
    "read noise": "Noise that is the same with or without light.",
    "shot noise": "The noise of counting photons. Its variance grows in step with the signal.",
    "gain": "The number of counts that a detector gives for each photoelectron.",
    "window": "The samples that a method is given. They reach k widths to each side of the "
    "middle one.",
    "centroid": "The mean position of the samples, each weighted by its value to a power p. The "
    "plain centroid has p = 1, the centroid of squares 2, and that of cubes 3.",
    "quadratic": "The top of the parabola that best fits the samples in the window.",
    "least-squares fit": "The peak's known shape, moved and stretched to lie nearest the samples.",
    "max-centering": "Putting the window on the largest sample, as one must when the true "
    "position is unknown. Noise can then move the window.",
    "trial": "One simulated frame with noise of its own, and each method's estimate from it.",
    "scatter": "The standard deviation of the estimates, over frames that differ only in noise.",
    "bias": "How far the mean of many estimates is from the truth. Averaging does not remove it.",
    "RMSE": "The root of the mean squared error, √(scatter² + bias²).",
    "response": "How far the estimate moves if the peak moves by 1. It should be 1.",
    "under-reads": "Reports less than the peak has moved. The scatter then looks small, but only "
    "because the method is insensitive.",
    "the limit": "The Cramér–Rao bound: the least scatter that any method with a response of 1 "
    "can have on these samples. On the limit, only better data will help.",
    "pixel locking": "A bias that draws estimates towards the middle of a sample. It is worst on "
    "a narrow peak, or in a small window.",
    "√C": "The paper's measure: the error with the width, the step and the noise divided out.",
    "error bar": "One standard error. The truth is within one bar in about 68% of frames.",
}
_TERM = re.compile(rf"(?<![\w-])({'|'.join(TERMS)})s?(?![\w-])", re.IGNORECASE)
_MEANINGS = {name.lower(): meaning for name, meaning in TERMS.items()}


def explained(text: str) -> list[str | html.Span]:
    """The text, with the first use of each term marked."""
    pieces: list[str | html.Span] = []
    unused, done = dict(_MEANINGS), 0
    for found in _TERM.finditer(text):
        if meaning := unused.pop(found[1].lower(), ""):
            pieces += [text[done : found.start()], html.Span(found[0], **hint(meaning))]
            done = found.end()
    return [*pieces, text[done:]]
