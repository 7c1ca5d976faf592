"""The few routes that are not Dash's own: uploads, health, Help and plotly's script."""

import gzip
import io
from functools import cache
from importlib import metadata, resources
from typing import IO, Any

import flask
from werkzeug.exceptions import RequestEntityTooLarge

from peakcore.dashboard.data.uploads import UPLOADS, is_key
from peakcore.dashboard.scheduling import SCHEDULER, Busy
from peakcore.dashboard.shared.fields import Json
from peakcore.io.limits import MAX_FILES, MAX_UPLOAD_BYTES

PLOTLY_PATH = f"_peakcore/plotly-{metadata.version('plotly')}.js"
MAX_REQUEST_BYTES = MAX_UPLOAD_BYTES + 2**22  # room for the form's own headers
_MAX_CALLBACK_BYTES = 2**22  # room for an image on its way to a CSV file


class _InMemoryRequest(flask.Request):
    """werkzeug would open a temporary file for each large part, and run out of descriptors."""

    def _get_file_stream(self, *_: Any, **__: Any) -> IO[bytes]:
        return io.BytesIO()


def register(server: flask.Flask, prefix: str) -> None:
    server.request_class = _InMemoryRequest
    server.config.update(MAX_CONTENT_LENGTH=_MAX_CALLBACK_BYTES, MAX_FORM_PARTS=MAX_FILES + 1)
    server.post(f"{prefix}_peakcore/upload")(_upload)
    server.get(f"{prefix}health")(_health)
    server.get(prefix + PLOTLY_PATH)(_plotly_script)
    server.get(f"{prefix}help", endpoint="to_help")(lambda: flask.redirect("help/"))
    server.get(f"{prefix}help/")(_help)
    server.get(f"{prefix}help/<path:name>")(_help)
    server.errorhandler(RequestEntityTooLarge)(_too_large)


def _upload() -> tuple[Json, int]:
    """Files go past Dash, whose own upload would turn them into text a third larger."""
    flask.request.max_content_length = MAX_REQUEST_BYTES

    def store() -> tuple[Json, int]:
        key, parts = flask.request.form.get("key", ""), flask.request.files.getlist("files")
        if not (is_key(key) and parts):
            return {"error": "An upload needs a key and at least one file."}, 400
        files = []
        for part in parts:
            files.append((part.filename or "file", part.read()))
            part.close()
        UPLOADS.put(key, files)
        return {}, 200

    try:
        return SCHEDULER.run("uploads", store)  # which bounds how many are in memory at once
    except Busy as error:
        return {"error": str(error)}, 503


def _too_large(_: Exception) -> tuple[Json, int]:
    limit = f"{MAX_FILES:,} files and {MAX_UPLOAD_BYTES // 2**20} MiB"
    return {"error": f"The request is too large. An upload can hold {limit}."}, 413


def _health() -> Json:
    return {"status": "ok"}


def _help(name: str = "index.html") -> flask.Response:
    from peakcore.manual import site  # slow to import

    if name not in site.names():
        flask.abort(404, "The manual has no such page.")
    return flask.send_file(io.BytesIO(site.content(name)), download_name=name)


def _plotly_script() -> flask.Response:
    """Dash would send its megabytes uncompressed, to a whole class at once."""
    packed = flask.request.accept_encodings.quality("gzip") > 0
    headers = {"Cache-Control": "public, max-age=31536000", "Vary": "Accept-Encoding"}
    if packed:
        headers["Content-Encoding"] = "gzip"
    return flask.Response(_plotly_source(packed), headers=headers, mimetype="text/javascript")


@cache
def _plotly_source(packed: bool) -> bytes:
    source = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return gzip.compress(source, 3) if packed else source
