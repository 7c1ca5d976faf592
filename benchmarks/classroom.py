"""A bounded load test, on loopback, of a server that it starts itself.

Each visitor asks for what the page asks for when a setting changes, and times the last point.
Then the same class plays trials, while one more visitor goes on changing the settings.
"""

import base64
import http.client
import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from harness import Gate, report, served

from peakcore import Centroid, Setup, simulate

VISITORS, PAUSE = 30, 2.0
FRAME_SECONDS, FRAMES_AHEAD = 0.2, 10  # as in assets/play.js
SECONDS = int(sys.argv[1]) if len(sys.argv) > 1 else 30
HEAVIEST = {
    "dims": 2,
    "step": 1 / 32,
    "centering": "max",
    "offset": "random",
    "photons": 1000,
    "trials": 100_000,
    "view": "snr",
}


def gate_for(connection):
    def fetch(path, body):
        headers = {"Content-Type": "application/json"}
        connection.request(
            "POST" if body else "GET", f"/{path}", body and json.dumps(body), headers
        )
        response = connection.getresponse()
        assert response.status == 200, response.status
        return json.loads(response.read())

    return Gate(fetch, "explore")


def last_point(gate):
    """That of the centroid of squares."""
    traces = gate.shown["main-plot.figure"]["data"]
    return [trace for trace in traces if trace["meta"]["kind"] == "simulation"][1]["y"][-1]


def visit(port, number, seconds, pause=PAUSE):
    """Returns, for each change: the wait, the settings, and the last point of the squares."""
    rng = np.random.default_rng([number, seconds])
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    gate = gate_for(connection)
    begin, log = time.perf_counter() + rng.uniform(0, pause), []
    for change in range(int(seconds / pause)):
        time.sleep(max(begin + change * pause - time.perf_counter(), 0))
        settings = {
            "snr": round(rng.uniform(20, 200), 3),
            "k": int(rng.integers(10, 60)) / 10,
            "seed": number,
            "centering": ["known", "max"][number % 2],
        }
        start = time.perf_counter()
        gate.change(settings)
        log.append((time.perf_counter() - start, settings, last_point(gate)))
    connection.close()
    return log


def play(port, number, seconds):
    """Opens the trials, adds 1,000 half way through, and returns the wait for each batch."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    gate, settings = gate_for(connection), {"view": "trials", "seed": number, "snr": 20 + number}
    time.sleep(np.random.default_rng(number).uniform(0, PAUSE))
    frames, have, waits = int(seconds / FRAME_SECONDS), 0, []
    for frame in range(1, frames):
        target, start = frame + 1000 * (frame > frames // 2), time.perf_counter()
        if not have:
            gate.ask(settings, "first")
        while have < target + FRAMES_AHEAD:
            key = gate.shown["main-plot.figure"]["layout"]["meta"]["batch"]["key"]
            gate.kept["trials"] = {"key": key, "have": have, "target": target}
            gate.ask(settings, "refine")
            errors = gate.shown["main-plot.figure"]["layout"]["meta"]["batch"]["errors"]
            have += len(base64.b64decode(errors[0])) // 8
            waits.append(time.perf_counter() - start)
        time.sleep(FRAME_SECONDS)
    connection.close()
    return waits


def heavy_visit(port, stop):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    gate = gate_for(connection)
    progress = gate.ask(HEAVIEST, "first")["more"]
    while not stop.is_set():
        progress = gate.ask(HEAVIEST, "refine", progress=progress)["more"]
    connection.close()


def crowd(port, seconds):
    with ThreadPoolExecutor(VISITORS) as pool:
        return [
            entry
            for log in pool.map(lambda number: visit(port, number, seconds), range(VISITORS))
            for entry in log
        ]


def slow_wait(log):
    return float(np.percentile([wait for wait, _, _ in log], 95))


def megabytes(process):
    """Resident memory, where the system has /proc."""
    status = Path(f"/proc/{process.pid}/status")
    return (
        int(status.read_text().split("VmRSS:")[1].split()[0]) / 1024 if status.exists() else np.nan
    )


def is_own_result(settings, value):
    setup = Setup(snr=settings["snr"], centering=settings["centering"])
    return np.isclose(value, simulate(setup, Centroid(2), 6, seed=settings["seed"]).std, rtol=1e-9)


if __name__ == "__main__":
    with served() as (url, process):
        port = urlsplit(url).port
        visit(port, 99, 3, 0.5)  # until the kernels are loaded
        lone = slow_wait(visit(port, 100, 6, 0.3) + visit(port, 101, 6, 0.3))
        crowd(port, 10)  # lets the bounded caches fill
        before = megabytes(process)
        log = crowd(port, SECONDS)
        after = megabytes(process)
        with ThreadPoolExecutor(VISITORS) as pool:
            players = [pool.submit(play, port, number, SECONDS) for number in range(VISITORS)]
            beside_players = slow_wait(visit(port, 104, SECONDS, 0.5))
        waits = [wait for player in players for wait in player.result()]
        stop = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            heavy = pool.submit(heavy_visit, port, stop)
            try:
                beside_heavy = slow_wait(visit(port, 102, 10, 0.5) + visit(port, 103, 10, 0.5))
            finally:
                stop.set()
            heavy.result()
    wrong = sum(not is_own_result(settings, value) for _, settings, value in log)
    ratio = slow_wait(log) / lone
    report(
        f"{VISITORS} visitors, {len(log)} changes: 95th-percentile wait",
        f"{ratio:.1f}× a lone visitor's ({slow_wait(log) * 1e3:.0f} against {lone * 1e3:.0f} ms)",
        "< 10×",
        ratio < 10,
    )
    report("  errors, and results not their own", f"0 and {wrong}", "none", not wrong)
    report(
        "  server memory, before and after",
        f"{before:.0f} and {after:.0f} MB",
        "flat",
        not after > 1.1 * before,
    )
    playing = np.percentile(waits, 95)
    report(
        f"{VISITORS} visitors play trials, in {len(waits)} batches: 95th-percentile wait",
        f"{playing / lone:.1f}× a lone visitor's ({playing * 1e3:.0f} ms)",
        "no more than when they change settings",
        playing <= slow_wait(log),
    )
    report("a visitor beside them", f"{beside_players / lone:.1f}× a lone visitor's wait")
    report(
        "a 1D visitor beside the heaviest 2D setting",
        f"{beside_heavy / lone:.1f}× a lone visitor's wait",
    )
