"""Use an installed peakcore as its user would: the dashboard, then the command line."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path
from urllib.parse import urljoin
from urllib.request import urlopen

PEAKCORE = str(Path(sys.executable).with_name("peakcore"))
SAMPLES = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "io" / "samples.py"))
# Text, and one file for each library of the extras.
FILES = ["a.csv", "a.fits", "a.h5", "a.spc", "a.wdf", "a.sif", "a.0"]
LINKED = re.compile(r'<(?:link|script)\b[^>]*\b(?:href|src)="([^"]+)"')


def fetch(url):
    with urlopen(url, timeout=60) as response:
        return response.headers.get_content_type(), response.read()


def run(*arguments):
    return json.loads(subprocess.check_output([PEAKCORE, *arguments, "--json"]))


def tallest_peak(name, content):
    Path(name).write_bytes(content)
    return run("locate", name)["peaks"][0]["x"]


def package_files():
    (package,) = Path(sys.prefix).glob("lib/python*/site-packages/peakcore")
    return sorted(path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc")


installed = package_files()
assert not [path for path in installed if path.suffix in (".bin", ".nbi", ".nbc")], "a cache"
with subprocess.Popen(
    [PEAKCORE, "--port", "0", "--no-browser"], stdout=subprocess.PIPE, text=True
) as server:
    try:
        url = next(filter(None, (re.search(r"http://\S+/", line) for line in server.stdout)))[0]
        assert fetch(url + "health")[1]
        links = [urljoin(url, link) for link in LINKED.findall(fetch(url)[1].decode())]
        assert all(link.startswith(url) for link in links), links
        served = [fetch(link) for link in links]
        # The server answers an unknown path with the index page.
        assert all(content and kind != "text/html" for kind, content in served)
        kinds = {kind for kind, _ in served}
        assert "text/css" in kinds and any("javascript" in kind for kind in kinds)
        for name, word in (
            ("", b"Tutorial"),
            ("reference.html", b"min_snr"),
            ("explore.png", b"PNG"),
        ):
            assert word in fetch(f"{url}help/{name}")[1], name
    finally:
        server.terminate()

assert run("advise", "--width", "1", "--step", "0.25", "--snr", "100")["p"] == 2
for name in FILES:
    assert abs(tallest_peak(name, SAMPLES["TRACES"][name][0]()) - SAMPLES["PEAK"]) < 0.05, name
assert abs(tallest_peak("a.tif", SAMPLES["IMAGES"]["a.tif"]()) - SAMPLES["SPOT"][0]) < 0.1
assert package_files() == installed, "something was written into the install"
print("The installed package serves the dashboard and runs the command line.")
