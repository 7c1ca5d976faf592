"""The flags of a peak, and what was assumed, in words."""

from collections import Counter

import numpy as np

# The gravest is last. A flag's bit is its place here.
EXPLANATIONS = {
    "lopsided": "No shape fits the peak, so its centre depends on the method.",
    "background": "This broad hump lies under narrower peaks, so it may be their background.",
    "faint": "The peak is not clearly higher than the noise, the drift and the misfit around it.",
    "failed": "The method found no answer in this window.",
    "neighbour": "Another peak is, or may be, so close that it pulls the position.",
    "edge": "The peak is cut off by the edge of the data.",
    "hot pixel": "A spike, far narrower than a peak, sticks out here.",
    "saturated": "The top is clipped or flat.",
    "missing": "Samples in the window are missing or masked.",
    "no peak": "No peak here is higher than noise alone could be.",
}
_WORDS = list(EXPLANATIONS)
LOPSIDED, BACKGROUND, FAINT, FAILED, NEIGHBOUR, EDGE, HOT_PIXEL, SATURATED, MISSING, NO_PEAK = (
    1 << bit for bit in range(len(_WORDS))
)
EXPLANATIONS["ok"] = ""
# By the bits of a peak's flags.
FLAGS = np.empty(1 << len(_WORDS), object)
FLAGS[:] = [
    tuple(word for bit, word in enumerate(_WORDS) if bits >> bit & 1)[::-1]
    for bits in range(len(FLAGS))
]
STATUS = np.array([flags[0] if flags else "ok" for flags in FLAGS])

DIPS_NOTE = "The strong features here are dips. To measure them, ask for dips."
EVEN_NOISE = "The noise was measured from the data, and is taken to be the same on the peaks."
COUNTS = "The values behave as counts, so each has Poisson noise."
SHOT_NOISE = "The noise was measured from the data, and changes with the signal as shot noise does."
CORRELATED = "Neighbouring samples share their noise, as after smoothing. The bars allow for that."
ROUNDED = "The noise is mostly the rounding of the values."
COMMON_SHAPE = (
    "The peaks share a shape that is not a plain Gaussian, which is taken to be the instrument's."
)
SPIKES = "Samples that stick out alone, as hot pixels do, were left out: {:,} in all."
ON_NOISE = (EVEN_NOISE, COUNTS, SHOT_NOISE, CORRELATED, ROUNDED)
# A note is given if it holds for this share of the frames.
_NOTABLE = 0.25


def notes_from(tally: Counter[str], frames: int) -> tuple[str, ...]:
    """`tally` has the number of frames for which each note holds, and that of the spikes."""
    told = (DIPS_NOTE, *ON_NOISE, COMMON_SHAPE)
    notes = tuple(note for note in told if tally[note] > _NOTABLE * frames)
    return (*notes, SPIKES.format(tally[SPIKES])) if tally[SPIKES] else notes
