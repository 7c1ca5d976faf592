"""Refusing work that would not fit in memory. Linux would end the process without a word."""

import re
from contextlib import suppress
from pathlib import Path

from peakcore.support.threads import thread_count

# What measuring needs at its peak for each sample of a frame: the figure in file-formats.md.
BYTES_PER_SAMPLE = 300
_ALWAYS_FREE = 2**28  # bytes, which are not worth asking the system about


def frames_at_once(samples: int) -> int:
    """How many frames of this size can be measured side by side. It raises if none can."""
    needed = samples * BYTES_PER_SAMPLE
    free = _free_bytes() if needed * thread_count() > _ALWAYS_FREE else None
    if free is None:
        return thread_count()
    if needed > free:
        raise ValueError(
            f"A frame of {samples:,} samples needs about {needed / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free. Crop or bin it to {free // BYTES_PER_SAMPLE:,} or fewer."
        )
    return min(thread_count(), free // needed)


def _free_bytes() -> int | None:
    """Of the computer, or of the container if that is less. None where the system does not say."""
    free = []
    with suppress(OSError, IndexError):
        free.append(1024 * _entry("/proc/meminfo", "MemAvailable:"))
    with suppress(OSError, IndexError, ValueError):  # "max" stands for no limit
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        free.append(limit - _entry("/sys/fs/cgroup/memory.stat", "anon"))
    return min(free, default=None)


def _entry(path: str, name: str) -> int:
    return int(re.findall(rf"(?m)^{name} +(\d+)", Path(path).read_text())[0])
