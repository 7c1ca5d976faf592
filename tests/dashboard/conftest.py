import json
import time

import pytest

from benchmarks.harness import Gate
from peakcore.dashboard.application import create_app
from peakcore.dashboard.shared.live import WARM_UP


class Shown(dict):
    """The outputs of a page, by "id.property"."""

    def text(self, *names):
        return " ".join(_text(self[f"{name}.children"]) for name in names)

    def rows(self, name):
        body = self[f"{name}.children"][1]["props"]["children"]
        return [[_text(cell) for cell in row["props"]["children"]] for row in body]


def _text(node):
    if isinstance(node, list):
        is_sentence = any(isinstance(each, str) for each in node)  # with terms marked in it
        return ("" if is_sentence else " ").join(map(_text, node))
    return _text(node["props"]["children"]) if isinstance(node, dict) else node or ""


@pytest.fixture(scope="session")
def client():
    app = create_app()
    WARM_UP.start()
    while not WARM_UP.is_done:
        time.sleep(0.05)
    return app.server.test_client()


@pytest.fixture(scope="session")
def gate(client):
    """Opens a page, by its name."""

    def fetch(path, body):
        response = client.post(path, json=body) if body else client.get(path)
        assert response.status_code == 200
        return json.loads(response.text, parse_constant=pytest.fail)  # a browser refuses NaN

    def open_page(name):
        page = Gate(fetch, name)
        page.shown = Shown()
        return page

    return open_page


def _settled(gate, name):
    def shown(**settings):
        page = gate(name)
        page.change(settings)
        return page.shown

    return shown


@pytest.fixture(scope="session")
def explore(gate):
    return _settled(gate, "explore")


@pytest.fixture(scope="session")
def advisor(gate):
    return _settled(gate, "advisor")
