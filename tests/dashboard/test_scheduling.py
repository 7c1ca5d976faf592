import io
import threading
from concurrent.futures import ThreadPoolExecutor

import flask
import pytest

from peakcore.dashboard import routes, scheduling
from peakcore.dashboard.scheduling import Busy, Scheduler

LONG = 20  # seconds, which only a failing test waits


@pytest.fixture
def measuring(monkeypatch):
    """A scheduler whose places for files are both taken until `release` is set."""
    monkeypatch.setattr(scheduling, "PATIENCE_SECONDS", 0.2)
    scheduler, release, begun = Scheduler(), threading.Event(), threading.Barrier(3)

    def measure():
        begun.wait(LONG)
        return release.wait(LONG)

    with ThreadPoolExecutor(2) as visitors:
        long_ones = [visitors.submit(scheduler.run, "files", measure) for _ in range(2)]
        begun.wait(LONG)
        yield scheduler, release, long_ones
        release.set()


def test_the_deadline_ends_a_wait_and_not_work_that_has_begun(measuring):
    scheduler, release, long_ones = measuring
    ran = []
    with pytest.raises(Busy, match="too busy"):
        scheduler.run("files", lambda: ran.append("late"))
    assert not any(each.done() for each in long_ones)
    release.set()
    assert [each.result() for each in long_ones] == [True, True]
    scheduler.run("files", lambda: ran.append("next"))
    assert ran == ["next"]


def test_uploads_and_curves_do_not_wait_for_measuring(measuring, monkeypatch):
    scheduler, _, long_ones = measuring
    monkeypatch.setattr(routes, "SCHEDULER", scheduler)
    server = flask.Flask(__name__)
    routes.register(server, "/")
    form = {"key": "1-2-3-4-5-6-7-8", "files": (io.BytesIO(b"1 2 1"), "a.csv")}
    assert server.test_client().post("/_peakcore/upload", data=form).status_code == 200
    assert scheduler.run("curves", lambda: 7) == 7
    assert not any(each.done() for each in long_ones)


def test_errors_reach_the_caller_and_lack_of_memory_is_said_plainly():
    scheduler = Scheduler()
    with pytest.raises(ZeroDivisionError):
        scheduler.run("files", lambda: 1 / 0)
    with pytest.raises(Busy, match="not enough memory"):
        scheduler.run("files", lambda: bytearray(2**60))
