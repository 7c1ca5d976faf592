"""Serving the dashboard through waitress."""

import contextlib
import errno
import logging
import os
import socket
import sys
import threading
import webbrowser

import waitress

from peakcore.dashboard.application import create_app
from peakcore.dashboard.routes import MAX_REQUEST_BYTES
from peakcore.dashboard.shared.live import WARM_UP

# Enough for a large class to wait in the scheduler's queues, which have a deadline.
_THREADS = 128
_CONNECTIONS = 400
# A connection holds its socket, and may hold a temporary file for a large request or answer.
_DESCRIPTORS_A_CONNECTION, _OTHER_DESCRIPTORS = 2, 50
_COMPILING = "Compiling in the background, this time only. The page fills in as that goes on."


def serve(host: str, port: int, open_browser: bool) -> None:
    """Serve until interrupted. Raises ValueError if the address cannot be used."""
    listener = _listen(host, port)
    app = create_app()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = waitress.create_server(
        app.server,
        sockets=[listener],
        threads=_THREADS,
        connection_limit=_connection_limit(),
        asyncore_use_poll=True,  # select() ends the server at descriptor 1024
        max_request_body_size=MAX_REQUEST_BYTES,
    )
    shown = "127.0.0.1" if host in ("0.0.0.0", "::", "") else f"[{host}]" if ":" in host else host
    url = f"http://{shown}:{listener.getsockname()[1]}{app.config.routes_pathname_prefix}"
    print(f"peakcore is at {url} (Ctrl-C stops it)", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    WARM_UP.on_compile = lambda: print(_COMPILING, flush=True)
    WARM_UP.start()
    server.run()


def _connection_limit() -> int:
    """As many as there are file descriptors for, after asking the system for enough."""
    if sys.platform == "win32":
        return _CONNECTIONS
    import resource

    wanted = _CONNECTIONS * _DESCRIPTORS_A_CONNECTION + _OTHER_DESCRIPTORS
    allowed, most = (
        wanted if limit == resource.RLIM_INFINITY else min(limit, wanted)
        for limit in resource.getrlimit(resource.RLIMIT_NOFILE)
    )
    if allowed < most:
        with contextlib.suppress(OSError, ValueError):
            hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard_limit))
            allowed = most
    return max((allowed - _OTHER_DESCRIPTORS) // _DESCRIPTORS_A_CONNECTION, 10)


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
