"""What was assumed of the noise, and what each flag means, in words."""

import numpy as np

from peakcore.measure import records as r
from peakcore.support.arrays import Ints

EXPLANATIONS = {
    "ok": "",
    "lopsided": "The peak is skewed or is a blend, so its centre depends on the method.",
    "failed": "The method found no answer in this window.",
    "neighbour": "Another peak is so close that it may pull the position.",
    "edge": "The peak is cut off by the edge of the data.",
    "hot pixel": "A single sample in the window sticks out on its own.",
    "saturated": "The top is clipped or flat.",
    "missing": "Samples in the window are missing or masked.",
    "no peak": "No peak here is higher than noise alone could be.",
}
# By the bits of a peak's flags.
FLAGS = np.empty(1 << len(r.STATUSES), object)
FLAGS[:] = [
    tuple(word for bit, word in enumerate(r.STATUSES) if bits >> bit & 1)[::-1]
    for bits in range(len(FLAGS))
]
STATUS = np.array([flags[0] if flags else "ok" for flags in FLAGS])

EVEN_NOISE = "The noise was measured from the data, and is taken to be the same on the peaks."
_NOISE_KINDS = {
    r.EVEN: EVEN_NOISE,
    r.COUNTS: "The values behave as counts, so each has Poisson noise.",
    r.SHOT: "The noise was measured from the data, and changes with the signal as shot noise does.",
    r.SHOT_GUESSED: (
        "The lines are too narrow to show their own shot noise, so it is only a guess, and the "
        "bars of bright peaks may be off. Give the gain, or measure repeats."
    ),
    r.FLOORED: "The background is cut off from below, so the noise was measured on the peaks.",
}
_CORRELATED = "Neighbouring samples share their noise, as after smoothing. The bars allow for that."
_ROUNDED = "The noise is mostly the rounding of the values."
_COMMON_SHAPE = (
    "The lines share a shape that is skewed or that no model matches, which is taken to be the "
    "instrument's. The bars give repeatability: each method may also be off by a constant."
)
# A note is given if it holds for this share of the frames.
_NOTABLE = 0.25


def notes_on(noises: r.Records, typical: Ints, plain: int = 0) -> tuple[str, ...]:
    """`plain` more frames had one Gaussian each, in even noise."""
    enough = _NOTABLE * (len(noises) + plain)
    kinds = np.bincount(noises["kind"], minlength=r.GIVEN + 1).tolist()
    kinds[r.GIVEN if kinds[r.GIVEN] else r.EVEN] += plain
    notes = [note for kind, note in _NOISE_KINDS.items() if kinds[kind] > enough]
    if np.count_nonzero(noises["correlated"] > noises["is_known"]) > enough:
        notes.append(_CORRELATED)
    elif (
        kinds[r.EVEN] > enough
        and np.count_nonzero(noises["read"] < noises["quantum"] ** 2 / 6) > enough
    ):
        notes.append(_ROUNDED)
    if np.count_nonzero(typical) > _NOTABLE * (len(typical) + plain):
        notes.append(_COMMON_SHAPE)
    return tuple(notes)
