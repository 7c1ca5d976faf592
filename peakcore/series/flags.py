"""The flags that only a series or a calibration can give a peak."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from peakcore.measure import notes
from peakcore.support.arrays import Bools

DOUBTFUL, MOVING, EXTRAPOLATED = "doubtful link", "moving", "extrapolated"
EXPLANATIONS = notes.EXPLANATIONS | {
    DOUBTFUL: "From here on the track may follow another peak, or two peaks that have merged.",
    MOVING: "The peak is not in the same place in every frame, so its mean says little.",
    EXTRAPOLATED: "The peak lies outside the range of the calibration's lines.",
}


def explained(flags: Iterable[Iterable[str]]) -> list[str]:
    """A sentence for each flag that some rows have."""
    met = dict.fromkeys(flag for own in flags for flag in own)
    return [f"{flag}: {EXPLANATIONS[flag]}" for flag in met]


def flagged(columns: dict[str, Any], where: Bools, flag: str) -> dict[str, Any]:
    """The same columns, with one more flag on some rows."""
    flags = np.fromiter(columns["flags"], object, len(where))
    for row in np.flatnonzero(where):
        flags[row] = (*flags[row], flag)
    status = np.asarray(columns["status"], str)
    return columns | {"flags": flags, "status": np.where(where & (status == "ok"), flag, status)}
