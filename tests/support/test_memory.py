import pytest

from peakcore.support import memory
from peakcore.support.threads import limit_threads


def test_frames_are_measured_side_by_side_only_if_they_fit(monkeypatch):
    monkeypatch.setattr(memory, "_free_bytes", lambda: 14 * 10**9)
    with limit_threads(8):
        assert [memory.frames_at_once(side**2) for side in (100, 4096, 6000)] == [8, 2, 1]
        with pytest.raises(ValueError, match=r"about 40\.3 GB of memory, and 14\.0 GB is free"):
            memory.frames_at_once(11_585**2)
