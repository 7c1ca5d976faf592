"""Serving the dashboard through waitress."""

import errno
import logging
import os
import socket
import threading
import webbrowser

import waitress

from peakcore.dashboard.api import MAX_REQUEST_BYTES
from peakcore.dashboard.application import create_app
from peakcore.warmup import is_warm

# Enough for a whole class to wait in the scheduler's queues, and not in front of them.
_THREADS = 64


def serve(host: str, port: int, open_browser: bool) -> None:
    """Serve until interrupted. Raises ValueError if the address cannot be used."""
    listener = _listen(host, port)  # before compiling, so that a busy port is known at once
    if not is_warm():
        print("Compiling the kernels. This takes about a minute, the first time only.", flush=True)
    app = create_app()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = waitress.create_server(
        app.server,
        sockets=[listener],
        threads=_THREADS,
        connection_limit=400,
        max_request_body_size=MAX_REQUEST_BYTES,
    )
    shown = "127.0.0.1" if host in ("0.0.0.0", "::", "") else f"[{host}]" if ":" in host else host
    url = f"http://{shown}:{listener.getsockname()[1]}{app.config.routes_pathname_prefix}"
    print(f"peakcore is at {url} (Ctrl-C stops it)", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    server.run()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ValueError(
                f"Port {port} is in use, perhaps by another peakcore. "
                f"Stop that program, or choose another port: --port {port % 65535 + 1}"
            ) from None
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise ValueError(f"Cannot listen on {host}, port {port}: {reason}") from None
