import csv
import io
import secrets
import time
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from peakcore.dashboard.data.uploads import Uploads
from peakcore.support.wording import csv_text

X = np.arange(120)
PEAK = 900 * np.exp(-((X - 60.4) ** 2) / 32)
Y = PEAK + np.random.default_rng(0).normal(50, 5, 120)


def table(header="x,y", x=X, y=Y):
    return "\n".join([header, *(f"{a},{b:.2f}" for a, b in zip(x, y, strict=True))]).encode()


@pytest.fixture
def page_with(client, gate):
    """The Data page after an upload: as in the browser, the files are sent on a miss."""

    def upload(*files, **settings):
        page = gate("data")
        key = page.kept["files"] = "-".join(str(secrets.randbits(32)) for _ in range(8))
        assert page.ask(settings)["missing"]
        parts = [(io.BytesIO(data), name) for name, data in files]
        assert client.post("/_peakcore/upload", data={"key": key, "files": parts}).json == {}
        assert "missing" not in page.ask(settings)
        return page

    return upload


def test_a_file_is_measured_and_handed_on(page_with):
    shown = page_with(("a.csv", table("Wavelength (nm),Counts"))).shown
    handed = dict(parse_qsl(urlsplit(shown["to-advisor.href"]).query))
    assert "60.4" in shown.text("sentence") and "noise was measured" in shown.text("understood")
    assert (float(handed["width"]), float(handed["snr"]), handed["unit"]) == (
        pytest.approx(4, rel=0.02),
        pytest.approx(180, rel=0.3),
        "nm",
    )


def test_repeats_give_the_error_of_their_mean_and_of_one_frame(page_with):
    frames = PEAK + np.random.default_rng(1).normal(50, 5, (25, 120))
    shown = page_with(*((f"{at}.csv", table(y=y)) for at, y in enumerate(frames))).shown
    assert "as the mean of 25 frames" in shown.text("sentence")
    assert "One frame alone" in shown.text("sentence-more")
    assert "Mean x Error of one frame Height above baseline" in shown.text("peaks")
    mean_error, frame_error = (float(cell.split("±")[1]) for cell in shown.rows("peaks")[0][1:3])
    least = 5 / np.sqrt(np.sum(np.gradient(PEAK) ** 2))  # the Cramér–Rao bound
    assert frame_error == pytest.approx(least, rel=0.15)
    assert mean_error == pytest.approx(least / 5, rel=3 / np.sqrt(2 * 25))


def test_one_bad_file_does_not_lose_the_rest(page_with):
    broken = ("b.png", b"\x89PNG\r\n\x1a\nbroken")
    shown = page_with(("a.csv", table()), broken, ("c.csv", table(y=Y + 1))).shown
    assert "2 traces" in shown.text("understood") and "b.png" in shown.text("problems")


def test_a_wrong_column_still_offers_the_others(page_with):
    page = page_with(("a.csv", table("time,signal")), x_column="0", y_column="1")
    assert not page.shown["answer.hidden"]
    page.ask({"y_column": "7"})
    assert page.shown["answer.hidden"] and "time signal" in page.shown.text("columns")


def test_a_files_words_stay_text(page_with):
    page = page_with(("a.csv", table("<b>x</b> (=1+1),<a href=//x>y</a>")))
    layout = page.shown["overview-plot.figure"]["layout"]
    assert "<" not in layout["xaxis"]["title"]["text"] + layout["yaxis"]["title"]["text"]
    page.kept["once"] = "results"
    page.ask({})
    rows = list(csv.DictReader(page.shown["results-file.data"]["content"].splitlines()))
    assert [row["unit"] for row in rows] == [csv_text("=1+1")] * 3 and not page.kept["once"]


def test_the_cache_drops_the_least_recently_used_when_it_is_full():
    uploads = Uploads(most_bytes=250_000)
    for key in "ab":
        uploads.put(key, [("f", bytes(100_000))])
    uploads.get("a")
    uploads.put("c", [("f", bytes(100_000))])
    assert [bool(uploads.get(key)) for key in "abc"] == [True, False, True]


def test_the_cache_forgets_by_itself():
    uploads = Uploads(idle_seconds=0.05)
    uploads.put("a", [("f", b"1")])
    deadline = time.monotonic() + 10
    while uploads._held and time.monotonic() < deadline:
        time.sleep(0.02)
    assert uploads.get("a") is None
