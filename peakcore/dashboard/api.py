"""The routes that the pages' scripts call. They are private, stateless, and trust no request."""

import gzip
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
from peakcore.dashboard.fields import Json, Query
from peakcore.measured.readers.limits import MAX_FILES, MAX_UPLOAD_BYTES
from peakcore.threads import limit_threads, thread_count

PLOTLY_PATH = f"_peakcore/plotly-{metadata.version('plotly')}.js"
MAX_REQUEST_BYTES = MAX_UPLOAD_BYTES + 2**22  # room for the form's own headers
_MAX_JSON_BYTES = 2**20

_ANSWERS: dict[str, Callable[[Query, Any], Json]] = {
    "curves": lambda query, _: curves_answer(query),
    "points": points_answer,
    "script": lambda query, _: script_answer(query),
    "advice": lambda query, _: advisor_answer(query),
}


class _Load:
    """Counts the requests under way: one alone gets every core, several get one each."""

    def __init__(self) -> None:
        self._lock, self._count = threading.Lock(), 0

    @contextmanager
    def share(self) -> Iterator[None]:
        with self._lock:
            self._count += 1
            threads = max(thread_count() // self._count, 1)
        try:
            with limit_threads(threads):
                yield
        finally:
            with self._lock:
                self._count -= 1


def register(server: flask.Flask, prefix: str) -> None:
    server.config.update(MAX_CONTENT_LENGTH=_MAX_JSON_BYTES, MAX_FORM_PARTS=MAX_FILES + 50)
    load = _Load()
    # Files are large in memory, so only a few are worked on at once.
    file_slots = threading.BoundedSemaphore(2)

    def reply(work: Callable[[], Json]) -> flask.Response:
        try:
            with load.share():
                return flask.jsonify(work())
        except ValueError as error:  # the visitor's input, for the page to show
            return flask.jsonify(error=str(error))

    @server.post(f"{prefix}_peakcore/<any({', '.join(_ANSWERS)}):name>")
    def answer(name: str) -> flask.Response:
        body = flask.request.get_json(silent=True)
        if not isinstance(body, dict) or not isinstance(body.get("settings"), dict):
            return flask.make_response({"error": "The request has no settings."}, 400)
        query = {key: str(value) for key, value in body["settings"].items()}
        return reply(lambda: _ANSWERS[name](query, body.get("progress")))

    @server.post(f"{prefix}_peakcore/data")
    def analyse() -> flask.Response:
        request = flask.request
        request.max_content_length = MAX_REQUEST_BYTES
        uploads = request.files.getlist("files")
        if not file_slots.acquire(timeout=20):
            return flask.jsonify(
                error="The server is busy with other files. Try again in a moment."
            )
        try:
            files = ((each.filename or "file", each.read()) for each in uploads)
            return reply(lambda: data_answer(request.form.to_dict(), files))
        finally:
            file_slots.release()

    @server.errorhandler(RequestEntityTooLarge)
    def too_large(_: Exception) -> tuple[Json, int]:
        limit = f"{MAX_FILES:,} files and {MAX_UPLOAD_BYTES // 2**20} MiB"
        return {"error": f"The request is too large. An upload can hold {limit}."}, 413

    @server.get(f"{prefix}health")
    def health() -> Json:
        return {"status": "ok"}

    @server.get(prefix + PLOTLY_PATH)
    def plotly_script() -> flask.Response:
        packed = "gzip" in flask.request.accept_encodings
        headers = {"Cache-Control": "public, max-age=31536000", "Vary": "Accept-Encoding"}
        if packed:
            headers["Content-Encoding"] = "gzip"
        return flask.Response(_plotly_source(packed), headers=headers, mimetype="text/javascript")


@cache
def _plotly_source(packed: bool) -> bytes:
    source = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return gzip.compress(source, 3) if packed else source
