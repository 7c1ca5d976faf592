import csv
import io
from urllib.parse import parse_qsl

import numpy as np
import pytest

from peakcore import Setup, recommend
from peakcore.dashboard import api
from peakcore.dashboard.advisor.state import PRESETS
from peakcore.dashboard.application import create_app

X = np.arange(120)
Y = 900 * np.exp(-((X - 60.4) ** 2) / 32) + np.random.default_rng(0).normal(50, 5, 120)


def upload(client, *files, **settings):
    return client.post(
        "/_peakcore/data",
        data={"files": [(io.BytesIO(data), name) for name, data in files], **settings},
    ).json


def table(header="x,y", x=X, y=Y):
    return "\n".join([header, *(f"{a},{b:.2f}" for a, b in zip(x, y, strict=True))]).encode()


def query(link):
    return dict(parse_qsl(link.partition("?")[2]))


def test_everything_works_under_a_prefix(monkeypatch):
    monkeypatch.setenv("DASH_URL_BASE_PATHNAME", "/lab/peaks/")
    client = create_app().server.test_client()
    assert client.get("/lab/peaks/health").json == {"status": "ok"}
    assert '<base href="/lab/peaks/">' in client.get("/lab/peaks/advisor").text
    assert client.post("/lab/peaks/_peakcore/curves", json={"settings": {}}).json["sentence"]


def test_any_worker_can_carry_on_anothers_points(ask):
    settings = {"dims": 2, "step": 0.2, "trials": 900}
    progress = ask("points", **settings)["progress"]
    other = (
        create_app()
        .server.test_client()
        .post("/_peakcore/points", json={"settings": settings, "progress": progress})
    )
    assert other.json == ask("points", progress, **settings)


def test_the_server_keeps_its_own_limits(client, ask, monkeypatch):
    assert ask("points", trials=10**9)["total"] == 2000
    assert ask("points", trials=100_000)["done"] < 10_000
    assert ask("points", step=1e-9)["total"] == 0
    for progress in ({"done": 5, "tally": [[1]]}, {"done": "x"}, [1], 7):
        assert "does not belong" in ask("points", progress)["error"]
    assert client.post("/_peakcore/curves", data="[").status_code == 400
    assert (
        client.post("/_peakcore/curves", json={"settings": {"unit": "x" * 2**21}}).status_code
        == 413
    )
    monkeypatch.setattr(api, "MAX_REQUEST_BYTES", 1000)
    assert "too large" in upload(client, ("a.csv", table()))["error"]


@pytest.mark.parametrize("name", PRESETS)
def test_each_preset_opens_in_explore_with_the_same_answer(ask, name):
    advice = ask("advice", **PRESETS[name])
    method, window, rmse, _ = advice["table"]["rows"][0]
    explored = ask("curves", **query(advice["explore"]))
    (row,) = (row for row in explored["table"]["rows"] if row[0] == method)
    assert window in explored["sentence"] and row[1]["text"] in rmse


def test_the_advisor_agrees_with_the_library_and_bins_what_is_too_fine(ask):
    expected = recommend(Setup(width=2, step=0.5, snr=40), max_k=2)
    assert (
        f"over {expected.samples} samples"
        in ask("advice", width=2, step=0.5, snr=40, max_k=2)["sentence"]
    )
    assert ask("advice", dims=2, width=60, step=1, max_k=2)["sentence"].startswith(
        "Sum every 5 × 5 pixels"
    )
    assert "sample more finely" in ask("advice", step=50)["error"]


def test_a_file_is_measured_and_handed_on(client):
    answer = upload(client, ("a.csv", table("Wavelength (nm),Counts")))
    handed = query(answer["advisor"])
    assert "60.4" in answer["sentence"] and "shot noise" in answer["cautions"][0]
    assert (float(handed["width"]), float(handed["snr"]), handed["unit"]) == (
        pytest.approx(4, rel=0.02),
        pytest.approx(180, rel=0.3),
        "nm",
    )


def test_one_bad_file_does_not_lose_the_rest(client):
    answer = upload(
        client, ("a.csv", table()), ("b.png", b"\x89PNG\r\n\x1a\nbroken"), ("c.csv", table(y=Y + 1))
    )
    assert "2 traces" in answer["understood"][0] and "b.png" in answer["problems"][0]


def test_a_wrong_column_still_offers_the_others(client):
    answer = upload(client, ("a.csv", table(x=X // 2)), x_column="0", y_column="1")
    assert "more than once" in answer["error"] and answer["columns"] == ["x", "y"]


def test_a_files_words_stay_text(client, ask):
    file = ("a.csv", table("<b>x</b> (=1+1),<a href=//x>y</a>"))
    layout = upload(client, file)["overview"]["layout"]
    assert "<" not in layout["xaxis"]["title"]["text"] + layout["yaxis"]["title"]["text"]
    rows = list(csv.DictReader(upload(client, file, csv="1")["csv"].splitlines()))
    assert len(rows) == 3 and not rows[0]["unit"].startswith("=")
    advice = ask("advice", unit='"""\\<i>')
    assert "<i>" not in advice["snippet"] + advice["figure"]["layout"]["yaxis"]["title"]["text"]
