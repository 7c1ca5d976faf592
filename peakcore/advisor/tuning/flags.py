"""The bit of each of `locate`'s flags, by which `FLAGS` and `STATUS` are indexed."""

from peakcore.measure.notes import FLAGS

_BITS = {words[0]: bits for bits, words in enumerate(FLAGS) if len(words) == 1}
NO_PEAK, MISSING, SATURATED = _BITS["no peak"], _BITS["missing"], _BITS["saturated"]
HOT_PIXEL, EDGE, NEIGHBOUR = _BITS["hot pixel"], _BITS["edge"], _BITS["neighbour"]
FAILED, LOPSIDED = _BITS["failed"], _BITS["lopsided"]
