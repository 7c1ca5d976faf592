import http.client
import math
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import orjson
import pytest
from dash import html

from benchmarks.harness import SERVE, served
from peakcore.dashboard import routes
from peakcore.dashboard.shared.encoding import encoded
from peakcore.dashboard.shared.export import as_csv
from peakcore.support.wording import csv_text

KEY = "-".join("12345678")


def test_the_server_keeps_its_own_limits(client, gate, explore, monkeypatch):
    assert gate("explore").ask({"trials": 10**9}, "first")["settings"]["trials"] == "2000"
    assert gate("explore").ask({"trials": 100_000}, "refine")["more"]["done"] < 10_000
    assert "trials" not in explore(step=1e-9).text("main-key")
    for progress in ({"done": 5, "tally": [[1]]}, {"done": "x"}, [1], 7):
        page = gate("explore")
        page.ask({"trials": 50}, "refine", progress=progress)
        assert page.shown["main-plot.figure"] == explore(trials=50)["main-plot.figure"]
    assert client.post("/_dash-update-component", json={"x": "x" * 2**22}).status_code == 413
    assert client.post("/_peakcore/upload", data={"key": "1"}).status_code == 400
    monkeypatch.setattr(routes, "MAX_REQUEST_BYTES", 1000)
    assert "too large" in client.post("/_peakcore/upload", data={"key": "1" * 2000}).json["error"]


def test_an_output_is_sent_only_when_it_changes(gate):
    page = gate("explore")
    assert "readout.children" in page.ask({"snr": 30}, "first")["digests"]
    changed = page.ask({"snr": 60}, "first")["digests"]
    assert "main-plot.figure" in changed and "readout.children" not in changed


@pytest.mark.skipif(sys.platform == "win32", reason="it has no ulimit")
def test_an_upload_of_many_large_files_leaves_the_server_standing():
    """It has far more files than the server may open, and than select() can watch."""

    def part(name, content):
        return b"--edge\r\nContent-Disposition: form-data; name=%b\r\n\r\n%b\r\n" % (name, content)

    file = part(b'"files"; filename="frame.txt"', b"1" * 2**19)
    pieces = [part(b'"key"', KEY.encode()), *[file] * 1020, b"--edge--\r\n"]
    headers = {
        "Content-Type": "multipart/form-data; boundary=edge",
        "Content-Length": str(sum(map(len, pieces))),
    }
    command = ["sh", "-c", 'ulimit -n 256 && exec "$@"', "sh", *SERVE]
    with served(command, DASH_URL_BASE_PATHNAME="/lab/") as (url, _):
        for method, path, body in [("POST", "_peakcore/upload", pieces), ("GET", "health", None)]:
            connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=120)
            connection.request(method, f"/lab/{path}", body, headers if body else {})
            with connection.getresponse() as response:
                assert response.status == 200
            connection.close()


def test_a_unit_stays_text(advisor):
    shown = advisor(unit='"""\\<i>')
    layout = shown["advice-plot.figure"]["layout"]
    drawn = layout["yaxis"]["title"]["text"] + layout["meta"]["alone"]["title"]["text"]
    assert "<i>" not in shown.text("snippet") + drawn


def test_every_text_cell_of_a_plots_csv_file_is_guarded():
    trap = "a;=1+1;"
    traces = [
        {"name": trap, "meta": {"kind": trap}, "x": [trap], "y": [-1.5]},
        {"name": "", "meta": {"names": [trap]}, "x": [1], "y": [0]},
    ]
    titled = {"title": {"text": trap}}
    about = [[trap, trap], ["offset", "-0.5"], ["had", "p = 2; = 1+1"]]
    text = as_csv(traces, {"xaxis": titled, "yaxis": titled, "meta": {"about": about}})
    assert trap not in text and text.count(csv_text(trap)) == 8
    assert "# offset,-0.5\n" in text and ",-1.5," in text and "p = 2; '= 1+1" in text


def test_a_name_that_is_not_valid_unicode_can_be_sent():
    name = b"caf\xe9 \xc2\xb5m".decode(errors="surrogateescape")  # as a tar file may hold
    sent = orjson.loads(encoded([html.P(name), math.nan]))
    assert sent[0]["props"]["children"] == "caf? µm" and sent[1] is None


def test_the_script_stays_small_and_panels_hold_their_own_callbacks():
    root = Path(__file__).parents[2]
    scripts = [path.read_text(encoding="utf-8").splitlines() for path in root.glob("assets/*js")]
    assert scripts and all(len(each) <= 300 and max(map(len, each)) <= 120 for each in scripts)
    panels = list(root.glob("peakcore/dashboard/*/panels/[!_]*.py"))
    assert panels
    for path in panels:
        assert re.search(
            r"def layout\(.*@PAGE\.callback", path.read_text(encoding="utf-8"), re.S
        ), path


def test_the_manuals_example_of_a_panel_draws():
    root = Path(__file__).parents[2]
    manual = (root / "CONTRIBUTING.md").read_text(encoding="utf-8")
    (panel,) = re.findall(r"^```py\n(.*?)^```", manual, re.M | re.S)
    use = """
layout()
drawn = PAGE._respond({"values": {"methods": "p2"}})[0]
assert round(drawn["data"][0]["y"][-1], 2) == 1
"""
    subprocess.run([sys.executable, "-c", panel + use], check=True)  # it would add to our own page


def test_help_serves_the_manual_and_nothing_else(client):
    assert client.get("/help").location == "help/"
    assert "Tutorial" in client.get("/help/").text
    assert client.get("/help/pictures/drift.png").mimetype == "image/png"
    for name in ("nothing.html", "tools/build.py", "../pyproject.toml"):
        assert client.get(f"/help/{name}").status_code == 404
