"""Tunings that run behind the page, which asks now and then how far they have come."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from peakcore.advisor.stability import Stability, stability_of
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.advisor.tuning.tuner import tune
from peakcore.dashboard.data.ranges import Ranges
from peakcore.io import Measurement
from peakcore.support.threads import limit_threads

# A tuning stops once nobody has asked after it for this long, as when its tab was closed.
_ABANDONED_SECONDS = 10.0
_FAULT = "peakcore could not tune this line. Try another one."
_POOL = ThreadPoolExecutor(2, thread_name_prefix="tuning")


@dataclass(frozen=True)
class Line:
    """What to tune on."""

    x: float
    y: float
    fwhm: float
    dips: bool
    excluded: Ranges


@dataclass(frozen=True)
class Tuned:
    tuning: Tuning
    stability: Stability
    is_elsewhere: bool  # it took a taller neighbour, or a whole blend, for the line


class _Abandoned(Exception):
    pass


class Job:
    """One line's tuning. It ends with `tuned`, or with a `refusal` that says what to record."""

    def __init__(self) -> None:
        self.tuned: Tuned | None = None
        self.refusal = ""
        self.progress = 0.0, ""  # the share that is done, and the step
        self._asked_at, self._is_running = 0.0, False
        self._lock = threading.Lock()

    @property
    def is_done(self) -> bool:
        return bool(self.tuned or self.refusal)

    def ask(self, line: Line, repeats: Callable[[], Measurement]) -> None:
        """Start it, or keep it going."""
        with self._lock:
            self._asked_at = time.monotonic()
            if not (self._is_running or self.is_done):
                self.progress = 0.0, "Waiting for its turn"
                _POOL.submit(self._run, line, repeats())
                self._is_running = True

    def abandon(self) -> None:
        """Stop at the next step, unless somebody asks again before that."""
        self._asked_at = -np.inf

    def _advance(self, share: float, step: str) -> None:
        is_unwanted = time.monotonic() - self._asked_at > _ABANDONED_SECONDS
        if share < 1 and (is_unwanted or not threading.main_thread().is_alive()):
            raise _Abandoned
        self.progress = share, step

    def _run(self, line: Line, repeats: Measurement) -> None:
        try:
            with limit_threads(1):  # the other cores are for the pages
                self.tuned = _tuned(line, repeats, self._advance)
        except _Abandoned:
            pass
        except ValueError as error:
            self.refusal = str(error)
        except Exception:  # the page waits for an answer, whatever went wrong
            logging.getLogger("peakcore").exception("A tuning failed")
            self.refusal = _FAULT
        finally:
            with self._lock:
                self._is_running = False


def _tuned(line: Line, repeats: Measurement, progress: Callable[[float, str], None]) -> Tuned:
    shape = repeats.values.shape[-repeats.dims :]
    along = np.arange(shape[-1]) if repeats.x is None else repeats.x
    mask = np.zeros(shape, bool)
    for low, high in line.excluded:
        mask |= (along >= low) & (along <= high)
    near = (line.x, line.y) if repeats.dims == 2 else line.x
    tuning = tune(
        repeats, near=near, dips=line.dips, mask=mask if mask.any() else None, progress=progress
    )
    missed_by = float(np.linalg.norm(np.subtract(tuning.position, near)))
    return Tuned(tuning, stability_of(tuning), missed_by > line.fwhm / 2)
