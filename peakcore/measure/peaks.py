"""Shim for the Data page."""

from peakcore.measure.peak import Peak

__all__ = ["Peak", "is_same"]


def is_same(peak: Peak, other: Peak) -> bool:
    return peak == other
