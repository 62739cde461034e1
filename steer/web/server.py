"""Listening for browsers."""

import ipaddress
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from waitress.server import create_server

from steer.errors import InputError, SteerError
from steer.web.app import create_app
from steer.web.gallery import Gallery

# A browser asks for six plots at once, and the status must not wait behind them.
_THREADS = 16


def serve(folder: Path, address: str, port: int, announce: Callable[[str], None]) -> None:
    """Until SIGTERM or SIGINT. `announce` gets the page's URL once it can be opened."""
    try:
        host = ipaddress.ip_address(address)
    except ValueError:
        raise InputError(f"--address: {address!r} is no IP address, such as 127.0.0.1 or 0.0.0.0") from None
    try:
        listener = socket.create_server(
            (str(host), port), family=socket.AF_INET6 if host.version == 6 else socket.AF_INET
        )
    except OSError as error:
        raise SteerError(f"cannot listen on {host}, port {port}: {os.strerror(error.errno or 0)}") from None
    gallery = Gallery(folder)
    threading.Thread(target=gallery.keep_drawing, name="drawing", daemon=True).start()
    app = create_app(folder, gallery, [str(host), "localhost"] if host.is_loopback else [])
    server = create_server(app, sockets=[listener], threads=_THREADS, max_request_body_size=4096)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    announce(f"http://{f'[{host}]' if host.version == 6 else host}:{listener.getsockname()[1]}/")
    server.run()
