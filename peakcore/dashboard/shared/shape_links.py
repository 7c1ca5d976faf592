"""A measured shape as text for a link. This is a stored format: links rely on it.

The shape is sampled on a fixed grid, so its text has a fixed length, which tells a trace from an
image. The samples are little-endian 16-bit integers, in URL-safe Base64 without padding.
"""

import base64
from functools import lru_cache

import numpy as np

from peakcore.model.shapes import MeasuredShape, Shape

# In half widths from the summit. A trace is sampled densely on the peak, and out to ±10.
_TRACE = np.sinh(np.linspace(-3, 3, 61))
# An image must be even. Its text then has 2,904 characters, and some servers stop at 4,094.
_IMAGE = np.linspace(-6, 6, 33)
_SUMMIT = 30_000  # the integer that stands for a height of 1
_INTEGER = "<i2"


def shape_as_text(shape: Shape, dims: int) -> str:
    values = shape.profile(_TRACE) if dims == 1 else shape.spot(_IMAGE, _IMAGE[:, None])
    integers = np.rint(np.clip(values, -1, 1) * _SUMMIT).astype(_INTEGER)
    return base64.urlsafe_b64encode(integers.tobytes()).decode().rstrip("=")


@lru_cache(maxsize=64)
def shape_from_text(text: str) -> MeasuredShape:
    """Raises ValueError if the text is cut short, or holds no peak."""
    packed = base64.b64decode(text + "=" * (-len(text) % 4), b"-_", validate=True)
    values = np.frombuffer(packed, _INTEGER) / _SUMMIT
    if len(values) == len(_TRACE):
        return MeasuredShape(values, _TRACE)
    return MeasuredShape(values.reshape(len(_IMAGE), len(_IMAGE)))
