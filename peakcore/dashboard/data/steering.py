"""A visitor's corrections to the list of peaks, as text such as "add 541.3; drop 552.8"."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from peakcore.measure.peak import Peak

EDIT = "(add|drop|merge) #( #)?"  # with # for a number


def positions_after(edits: str, found: Sequence[Peak], dims: int) -> tuple[Any, ...]:
    """The peaks that were found, with each edit made in turn, as `peaks=` takes them."""
    places = np.reshape([peak.centre[:dims] for peak in found], (-1, dims))
    for edit in edits.split("; "):
        verb, *numbers = edit.split()
        place = np.resize(np.array(numbers, float), dims)
        nearest = np.argsort(np.linalg.norm(places - place, axis=1))
        if verb == "add":
            places = np.vstack([places, place])
        elif len(places) > 1:
            gone = nearest[: 1 + (verb == "merge")]
            places[gone[0]] = places[gone].mean(axis=0)
            places = np.delete(places, gone[-1], axis=0)
    listed = dict.fromkeys(tuple(float(f"{each:.10g}") for each in place) for place in places)
    return tuple(place if dims == 2 else place[0] for place in listed)
