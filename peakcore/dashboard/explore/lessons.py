"""One-click scenes, each with a claim and something to try.

A claim quotes the table of its own scene: {p2.ratio} is what the row of p = 2 has under "÷ limit".
The text of what to try quotes the table as it stands afterwards.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Lesson:
    title: str
    scene: str  # the settings, as in a link
    claim: str
    change: str  # the settings to try
    to_try: str


LESSONS = {
    "trials": Lesson(
        "Noise makes estimates scatter",
        "view=trials&snr=8&step=0.25&k=3&p=2&methods=p1,p2,fit",
        "Each method estimates the peak's centre from the noisy samples in the shaded window. "
        "Press Play. Each trial has fresh noise, so the estimates pile up around the truth. Their "
        "scatter is {p1.value} for the plain centroid, and {fit.value} for the least-squares fit.",
        "snr=32",
        "raise the signal to noise to 32, and the fit's scatter falls to {fit.value}.",
    ),
    "squares": Lesson(
        "Why squares match the fit",
        "snr=100&k=4&p=2&methods=p1,p2,p,fit",
        "A centroid averages the samples' positions, weighted by their heights to a power p. With "
        "p = 1 the noisy tails count too much, and the scatter is {p1.ratio} times the limit, the "
        "grey band. With p = 2 the steep flanks count most, as in the fit, and it is on the limit.",
        "p=5",
        "raise p to 5. The flat top counts too much, and gives {p.ratio} times the limit.",
    ),
    "cubes": Lesson(
        "Why a Lorentzian wants cubes",
        "shape=lorentzian&snr=100&k=5&p=3&methods=p2,p3,p,fit",
        "A Lorentzian peak has long tails, which hold much noise and say little of where it is. "
        "One more power keeps them down. With p = 3 the scatter is {p3.ratio} times the limit, "
        "and with p = 2 it is {p2.ratio} times.",
        "shape=pseudo-voigt&p=2.5",
        "a peak that is half Gaussian wants p = 2.5, which gives {p.ratio} times the limit.",
    ),
    "illusion": Lesson(
        "The small-window illusion",
        "snr=100&k=0.5&p=2&methods=p1,p2,p3,fit",
        "In this small window the centroid of squares seems to beat the limit: its scatter is "
        "{p2.ratio} of it. But if the peak moves by 1, the estimate moves by only {p2.response}. "
        "It scatters little because its response is small, not because it is precise.",
        "metric=gain",
        "divide the scatter by the response, and no curve is under the limit.",
    ),
    "maximum": Lesson(
        "What centering on the maximum costs",
        "centering=max&k=2&p=2&methods=p1,p2,quadratic,fit&metric=rmse&scale=log",
        "A real instrument puts its window on the largest sample, which noise moves about. A "
        "method that leans on the window's middle moves with it. At k = 2 the quadratic has an "
        "RMSE of {quadratic.value}, and the fit only {fit.value}.",
        "centering=known",
        "put the window on the true centre. The quadratic falls to {quadratic.value}, and the fit "
        "stays at {fit.value}.",
    ),
    "photons": Lesson(
        "Photon noise changes the best power",
        "snr=inf&photons=1000&k=4&p=1.4&methods=p1,p2,p,fit",
        "With shot noise, the top of the peak is its noisiest part and the dark tails are quiet. "
        "So the plain centroid is now best, and lies on the limit. The scatter of p = 2 is "
        "{p2.ratio} times the limit, and so is that of the fit.",
        "background=10000",
        "add a bright background. Now p = 2 has {p2.ratio} times the limit, and p = 1 has "
        "{p1.ratio}.",
    ),
    "locking": Lesson(
        "Pixel locking",
        "width=1.4&step=1&snr=200&centering=max&fill=1&offset=0.4&k=1.5&p=2"
        "&methods=p1,p2,quadratic,fit&view=offset&unit=samples",
        "This peak lies 0.4 of the way from one sample to the next. A small window pulls each "
        "estimate back towards its middle. The bias is {p1.bias} samples for the plain centroid "
        "and {p2.bias} for squares, and averaging frames does not remove it.",
        "k=4",
        "raise k to 4, and the bias of both centroids all but disappears.",
    ),
    "neighbour": Lesson(
        "Why a neighbour sets the window",
        "step=0.25&centering=max&offset=random&neighbour=0.3&separation=5&k=4&p=2"
        "&methods=p1,p2,p3,fit&metric=rmse&scale=log",
        "A second peak, 30% as high and 5 widths away, pulls at any window that reaches it. So "
        "the centroids' curves turn up again. At k = 4 the centroid of squares has an RMSE of "
        "{p2.value}, most of it bias.",
        "k=2.3",
        "narrow the window to k = 2.3, and that falls to {p2.value}.",
    ),
    "corrected": Lesson(
        "How a corrected centroid wins in three samples",
        "step=1&centering=max&offset=random&k=1&p=2&methods=p1,p2,quadratic,corrected"
        "&metric=rmse&scale=log",
        "Three samples cut the peak off, so the centroid of squares has a response of only "
        "{p2.response} and an RMSE of {p2.value}. If you know the peak's shape and width, you can "
        "undo that shortfall. The corrected centroid does, and has {corrected.value}. It can pass "
        "the limit here, since the other samples helped to place the window.",
        "k=2",
        "raise k to 2, and little is left to correct: {p2.value} against {corrected.value}.",
    ),
}
