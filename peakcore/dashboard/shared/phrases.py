"""Bits of sentences that several pages use."""

from peakcore.support import wording


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def compared_with_limit(ratio: float) -> str:
    """A sentence on an error over the Cramér–Rao bound. Well under 1, the bound does not apply."""
    if not ratio > 0.95:
        return ""
    if ratio < 1.005:
        return "That is the least that the noise allows."
    excess = f"{ratio - 1:.0%} above" if ratio < 2 else f"{wording.rounded(ratio, 2)} times"
    return f"That is {excess} the least that the noise allows."
