"""The table that `track` returns."""

from collections import Counter
from typing import Any

import numpy as np

from peakcore.io.messages import counted
from peakcore.measure.table import Peaks
from peakcore.series.flags import explained
from peakcore.series.frames import Frame
from peakcore.support import wording
from peakcore.support.arrays import Floats
from peakcore.support.display import Row, Summary, shortened


class Tracks(Peaks):
    """The table of peaks, by track and then by frame. It has these columns too.

    Pick one track with `tracks[tracks.track == 0]`. A row whose link to the rows before it is
    uncertain has the flag "doubtful link".

    Attributes:
        track: the number of the track, from 0 for the strongest.
        time: the frame's time, or else its number.
        file: the name of the frame's file, if files were given.
    """

    _times: Floats  # of every frame
    _time_title: str
    _glimpses: dict[int, Frame]  # evenly spaced frames, for the map

    def plot(self, column: str | None = None, *, log: bool = False) -> Any:  # type: ignore[override]
        """A plotly figure: the frames as a map with the tracks on it.

        Args:
            column: "x", "y", "height", "fwhm" or "area", to draw that against time instead.
            log: give the map a logarithmic scale.
        """
        from peakcore.plots import report, series

        drawn = series.against_time(self, column) if column else series.on_map(self, log)
        return report.figure(drawn)

    def _described(self, number: int) -> dict[str, str]:
        """One track's line of the printed table."""
        own = self[self.track == number]
        ends = {"first": own[own.time.argmin()], "last": own[own.time.argmax()]}
        cells = {"track": str(number), "rows": str(len(own))}
        cells[self._time_title.lower()] = f"{own.time.min():.6g} to {own.time.max():.6g}"
        for end, row in ends.items():
            for name in sorted(row.keys() & {"x", "y"}):
                cells[f"{end} {name}"] = wording.with_error(row[name], row[f"{name}_error"])
        if "calibration_error" in self._columns:
            cells["calibration"] = "±" + wording.rounded(own.calibration_error.max(), 2)
        flags = Counter(flag for flags in own.flags for flag in flags).most_common(2)
        return cells | {
            "height": wording.rounded(np.median(own.height), 4),
            "fwhm": wording.rounded(np.median(own.fwhm)),
            "flags": ", ".join(f"{flag} in {count}" for flag, count in flags) or "ok",
        }

    def _summary(self, whole: bool = False) -> Summary:
        numbers = np.unique(self.track)
        sentence = f"{counted(len(numbers), 'track')} through {counted(len(self._times), 'frame')}"
        sentence += f", with x in {self.unit}." if self.unit else "."
        if not len(self):
            return sentence, [], self.notes

        def cells(at: int) -> Row:
            return tuple(self._described(numbers[at]).values())

        heading, count = tuple(self._described(numbers[0])), len(numbers)
        rows = [heading, *map(cells, range(count))] if whole else shortened(heading, count, cells)
        return sentence, rows, (*explained(self.flags), *self.notes)
