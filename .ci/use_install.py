"""Use an installed peakcore as its user would: the dashboard, then the command line."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import Request, urlopen

PEAKCORE = str(Path(sys.executable).with_name("peakcore"))


def fetch(url, body=None):
    data = body and json.dumps(body).encode()
    with urlopen(Request(url, data, {"Content-Type": "application/json"}), timeout=60) as response:
        return response.read().decode()


def run(*arguments):
    return json.loads(subprocess.check_output([PEAKCORE, *arguments, "--json"]))


def package_files():
    (package,) = Path(sys.prefix).glob("lib/python*/site-packages/peakcore")
    return sorted(path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc")


installed = package_files()
with subprocess.Popen(
    [PEAKCORE, "--port", "0", "--no-browser"], stdout=subprocess.PIPE, text=True
) as server:
    try:
        url = next(filter(None, (re.search(r"http://\S+/", line) for line in server.stdout)))[0]
        assets = re.findall(r'"/(assets/[^"?]+)', fetch(url))
        assert "--accent" in "".join(
            fetch(url + asset) for asset in assets if asset.endswith(".css")
        )
        assert "peakcore.pages.explore" in "".join(
            fetch(url + asset) for asset in assets if asset.endswith(".js")
        )
        assert json.loads(fetch(url + "_peakcore/points", {"settings": {}}))["done"] > 0
        page = {
            "output": "page.children",
            "outputs": {"id": "page", "property": "children"},
            "inputs": [{"id": "address", "property": "data", "value": "paper"}],
        }
        assert "figure-6" in fetch(url + "_dash-update-component", page)
    finally:
        server.terminate()

assert run("advise", "--width", "1", "--step", "0.25", "--snr", "100")["p"] == 2
Path("peak.csv").write_text(
    "".join(f"{x},{100 * math.exp(-((x - 30.25) ** 2) / 18):.6f}\n" for x in range(60))
)
assert abs(run("locate", "peak.csv")["peaks"][0]["x"] - 30.25) < 0.01
assert package_files() == installed, "something was written into the install"
print("The installed package serves the dashboard and runs the command line.")
