"""The control socket: a line of JSON each way. Whoever may write to the socket may command the service."""

import contextlib
import json
import os
import pwd
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from steer.errors import InputError, SteerError
from steer.service.watch.advice import STOPPED

SOCKET = "control.sock"
LAST_STATUS = "status.json"
FILE_EVERY = 10.0
"""Seconds after which a cycle writes that file again."""

Message = dict[str, Any]

_LONGEST_REQUEST = 4096
_CLIENT_PATIENCE = 2.0
_LAST_REPLIES_PATIENCE = 1.0
_MOST_CLIENTS = 16
_LONGEST_ADDRESS = 100


class NotRunningError(SteerError):
    pass


class ControlServer:
    def __init__(self, folder: Path, answer: Callable[[Message, str], Message]) -> None:
        """The caller holds the folder's lock. `answer` gets a request and its sender, in another thread."""
        self._path, self._answer = folder / SOCKET, answer
        self._clients = threading.Semaphore(_MOST_CLIENTS)
        self._serving: list[threading.Thread] = []
        self._closed = threading.Event()
        self._listener = socket.socket(socket.AF_UNIX)
        self._path.unlink(missing_ok=True)
        with _address(folder) as address:
            self._listener.bind(address)
        # Nobody can connect before `listen`, so the permissions are never too wide.
        self._path.chmod(0o660)
        self._listener.listen()
        threading.Thread(target=self._accept, name="control", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        # The process is about to end, and would take unsent replies with it.
        deadline = time.monotonic() + _LAST_REPLIES_PATIENCE
        for thread in self._serving:
            thread.join(max(deadline - time.monotonic(), 0.0))

    def _accept(self) -> None:
        while not self._closed.is_set():
            try:
                client, _ = self._listener.accept()
            except OSError:
                self._closed.wait(0.1)
                continue
            self._clients.acquire()
            thread = threading.Thread(target=self._serve, args=[client], daemon=True)
            thread.start()
            self._serving = [*filter(threading.Thread.is_alive, self._serving), thread]

    def _serve(self, client: socket.socket) -> None:
        try:
            with contextlib.suppress(OSError), client, client.makefile("rb") as lines:
                client.settimeout(_CLIENT_PATIENCE)
                try:
                    request = json.loads(lines.readline(_LONGEST_REQUEST))
                except (ValueError, RecursionError):
                    request = None
                if isinstance(request, dict) and isinstance(request.get("order"), str):
                    reply = self._answer(request, _peer(client))
                else:
                    reply = {"refused": "a request is one line of JSON with an `order`"}
                client.sendall(json.dumps(reply).encode() + b"\n")
        finally:
            self._clients.release()


def ask(folder: Path, order: str, argument: Any = None, patience: float | None = None) -> Message:
    """Send an order to the service on `folder`, and return its reply."""
    try:
        with socket.socket(socket.AF_UNIX) as link, _address(folder) as address:
            link.settimeout(patience)
            link.connect(address)
            link.sendall(json.dumps({"order": order, "argument": argument}).encode() + b"\n")
            with link.makefile("rb") as lines:
                line = lines.readline()
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise NotRunningError(f"no service is running on {folder}") from None
    except PermissionError:
        raise SteerError(f"{folder / SOCKET}: permission denied; join the service's group") from None
    except (TimeoutError, ConnectionError):
        line = b""
    if not line.endswith(b"\n"):
        raise SteerError(f"the service on {folder} did not answer")
    reply: Message = json.loads(line)
    if "refused" in reply:
        raise InputError(f"refused: {reply['refused']}")
    if "failed" in reply:
        raise SteerError(reply["failed"])
    return reply


def read_status(folder: Path, patience: float = 5.0) -> Message:
    """The service's status, or the last that it left if it is not running."""
    try:
        return ask(folder, "status", patience=patience)
    except NotRunningError as error:
        if not (last := last_status(folder)):
            raise InputError(f"{error}, and none has left its status there; is --state right?") from None
        return as_stopped(last)


def last_status(folder: Path) -> Message | None:
    try:
        last: Message = json.loads((folder / LAST_STATUS).read_text())
        return last | {"clocks": dict(last["clocks"])}
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
        return None


def as_stopped(status: Message) -> Message:
    utc = status.get("utc") and status["utc"] | {"reason": STOPPED}
    return status | {"running": False, "mode": "stopped", "alarms": [STOPPED], "utc": utc}


@contextlib.contextmanager
def _address(folder: Path) -> Iterator[str]:
    if len(os.fsencode(folder / SOCKET)) <= _LONGEST_ADDRESS:
        yield str(folder / SOCKET)
        return
    # A socket's address is short, but it may lead through an open folder.
    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{handle}/{SOCKET}"
    finally:
        os.close(handle)


def _peer(client: socket.socket) -> str:
    """By the kernel's word, not the client's."""
    _, uid, _ = struct.unpack("iII", client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"uid {uid}"
