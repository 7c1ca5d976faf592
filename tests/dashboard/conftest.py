import json

import pytest

from peakcore.dashboard.application import create_app


@pytest.fixture(scope="session")
def client():
    return create_app().server.test_client()


@pytest.fixture(scope="session")
def ask(client):
    def post(route, progress=None, **settings):
        response = client.post(
            f"/_peakcore/{route}", json={"settings": settings, "progress": progress}
        )
        assert response.status_code == 200
        return json.loads(response.text, parse_constant=pytest.fail)  # a browser refuses NaN

    return post


@pytest.fixture(scope="session")
def all_points(ask):
    def collect(**settings):
        answer = ask("points", **settings)
        while answer["progress"]:
            answer = ask("points", answer["progress"], **settings)
        return answer

    return collect
