"""The routes that the pages' scripts call. They are private, stateless, and trust no request."""

import gzip
from collections.abc import Callable
from functools import cache
from importlib import metadata, resources
from typing import Any

import flask
from werkzeug.exceptions import RequestEntityTooLarge

from peakcore.dashboard.advisor.answer import advisor_answer
from peakcore.dashboard.data.answer import data_answer
from peakcore.dashboard.explore.curves import curves_answer
from peakcore.dashboard.explore.points import points_answer
from peakcore.dashboard.explore.script import script_answer
from peakcore.dashboard.explore.state import State
from peakcore.dashboard.fields import Json
from peakcore.dashboard.scheduling import Queue, Scheduler
from peakcore.io.limits import MAX_FILES, MAX_UPLOAD_BYTES

PLOTLY_PATH = f"_peakcore/plotly-{metadata.version('plotly')}.js"
MAX_REQUEST_BYTES = MAX_UPLOAD_BYTES + 2**22  # room for the form's own headers
_MAX_JSON_BYTES = 2**20

_EXPLORE: dict[str, Callable[[State, Any], Json]] = {
    "curves": lambda state, _: curves_answer(state),
    "points": points_answer,
    "script": lambda state, _: script_answer(state),
}


def register(server: flask.Flask, prefix: str) -> None:
    server.config.update(MAX_CONTENT_LENGTH=_MAX_JSON_BYTES, MAX_FORM_PARTS=MAX_FILES + 50)
    scheduler = Scheduler()

    def reply(queue: Queue, work: Callable[[], Json]) -> flask.Response:
        try:
            return flask.jsonify(scheduler.run(queue, work))
        except ValueError as error:  # the visitor's input, for the page to show
            return flask.jsonify(error=str(error))

    @server.post(f"{prefix}_peakcore/<any(advice, {', '.join(_EXPLORE)}):name>")
    def answer(name: str) -> flask.Response:
        body = flask.request.get_json(silent=True)
        if not isinstance(body, dict) or not isinstance(body.get("settings"), dict):
            return flask.make_response({"error": "The request has no settings."}, 400)
        query = {key: str(value) for key, value in body["settings"].items()}
        if name == "advice":
            return reply("advice", lambda: advisor_answer(query))
        state = State(query)
        queue: Queue = "points" if name == "points" else "curves"
        if state.is_heavy:
            queue = "heavy points" if name == "points" else "heavy curves"
        return reply(queue, lambda: _EXPLORE[name](state, body.get("progress")))

    @server.post(f"{prefix}_peakcore/data")
    def analyse() -> flask.Response:
        request = flask.request
        request.max_content_length = MAX_REQUEST_BYTES
        files = [(each.filename or "file", each) for each in request.files.getlist("files")]
        contents = ((name, file.read()) for name, file in files)
        query = request.form.to_dict()
        return reply("files", lambda: data_answer(query, contents))

    @server.errorhandler(RequestEntityTooLarge)
    def too_large(_: Exception) -> tuple[Json, int]:
        limit = f"{MAX_FILES:,} files and {MAX_UPLOAD_BYTES // 2**20} MiB"
        return {"error": f"The request is too large. An upload can hold {limit}."}, 413

    @server.get(f"{prefix}health")
    def health() -> Json:
        return {"status": "ok"}

    @server.get(prefix + PLOTLY_PATH)
    def plotly_script() -> flask.Response:
        packed = flask.request.accept_encodings.quality("gzip") > 0
        headers = {"Cache-Control": "public, max-age=31536000", "Vary": "Accept-Encoding"}
        if packed:
            headers["Content-Encoding"] = "gzip"
        return flask.Response(_plotly_source(packed), headers=headers, mimetype="text/javascript")


@cache
def _plotly_source(packed: bool) -> bytes:
    source = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return gzip.compress(source, 3) if packed else source
