"""Serving an emulator on loopback TCP or a pseudo-terminal, with faults on demand."""

import contextlib
import fcntl
import logging
import os
import re
import selectors
import socket
import struct
import termios
import threading
import time
import tty
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from steer.plugin.emulator import Emulator

_log = logging.getLogger(__name__)
_LONGEST_COMMAND = 4096
# A thread that waits for a pulse returns within a period, unless the bench itself has stopped.
_PATIENCE = 5.0


@dataclass(eq=False)
class _Client:
    descriptor: int
    received: bytes = b""
    outbox: deque[tuple[float, bytes]] = field(default_factory=deque)
    """Replies and when each is due. They leave in order, so a late one holds up those behind it."""


class EmulatorServer:
    """One instrument. It carries out one command at a time, whichever connection that came by."""

    resource: str
    """The VISA name to reach it by, once started."""

    def __init__(
        self, emulator: Emulator, serial: bool | None = None, fault: Callable[[], str | None] | None = None
    ) -> None:
        """`fault` is called before each reply, and may return `late-reply`, `garbled-reply`,
        `dropped-reply` or `closed-connection`.
        """
        self.emulator = emulator
        self.lateness: float = 1.5 * emulator.options.timeout
        self._serial = emulator.serial if serial is None else serial
        self._fault = fault
        self._clients: list[_Client] = []
        self._streamed: deque[str] = deque()
        self._posted = threading.Semaphore(0)
        self._power_cuts: deque[threading.Event] = deque()
        self._threads: list[threading.Thread] = []
        self._stopping = threading.Event()
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> Self:
        self._stopping.clear()
        with contextlib.ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._bell, self._ear = map(stack.enter_context, socket.socketpair())
            self._bell.setblocking(False)
            self._selector.register(self._ear, selectors.EVENT_READ)
            self._listener = None if self._serial else self._listen(stack)
            if self._serial:
                self._open_terminal(stack)
            self._cleanup = stack.pop_all()
        self._threads = [
            threading.Thread(target=work, name=f"emulator {self.resource}", daemon=True)
            for work in (self._serve, self._stream)
        ]
        for thread in self._threads:
            thread.start()
        return self

    def close(self) -> None:
        if not self._threads:
            return
        self._stopping.set()
        self._posted.release()
        self._wake()
        while self._threads:
            self._threads.pop().join(_PATIENCE)
        while self._clients:
            os.close(self._clients.pop().descriptor)
        self._cleanup.close()

    def power_cycle(self) -> None:
        """Switch the instrument off and on. That ends a TCP connection; a serial line shows nothing."""
        self._power_cuts.append(done := threading.Event())
        self._wake()
        done.wait(_PATIENCE)

    def _cut_power(self) -> None:
        for client in list(self._clients):
            client.received = b""
            client.outbox.clear()
            self._hang_up(client)
        self._post(self._ask(self.emulator.power_cycle), list(self._clients))

    def _listen(self, stack: contextlib.ExitStack) -> socket.socket:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ)
        self.resource = f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        return listener

    def _open_terminal(self, stack: contextlib.ExitStack) -> None:
        ours, theirs = os.openpty()
        # Holding their end open keeps the terminal alive between clients.
        stack.callback(os.close, theirs)
        tty.setraw(theirs)
        # In packet mode the flush with which a port is opened can be seen from this end.
        fcntl.ioctl(ours, termios.TIOCPKT, struct.pack("i", 1))
        self._admit(ours)
        self.resource = f"ASRL{os.ttyname(theirs)}::INSTR"

    def _admit(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self._clients.append(_Client(descriptor))
        self._selector.register(descriptor, selectors.EVENT_READ)

    def _hang_up(self, client: _Client) -> None:
        if not self._serial and client in self._clients:
            self._clients.remove(client)
            self._selector.unregister(client.descriptor)
            os.close(client.descriptor)

    def _wake(self) -> None:
        with contextlib.suppress(OSError):
            self._bell.send(b".")

    def _stream(self) -> None:
        while not self._stopping.is_set():
            try:
                if (output := self.emulator.stream()) is None:
                    return
            except Exception:  # a third party's code
                _log.exception("the emulator at %s failed in its stream", self.resource)
                self._stopping.wait(self.emulator.bench.period)
                continue
            self._streamed.append(output)
            self._wake()
            # Running ahead of a starved server would make old output pass for new.
            self._posted.acquire()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            due = min((client.outbox[0][0] for client in self._clients if client.outbox), default=None)
            events = self._selector.select(None if due is None else max(0.0, due - time.monotonic()))
            ready = {key.fd for key, _ in events}
            if self._ear.fileno() in ready:
                self._ear.recv(4096)
            # Oldest first: what a killed client sent is carried out before its successor is heard.
            for client in [each for each in self._clients if each.descriptor in ready]:
                self._hear(client)
            if self._stopping.is_set():
                return
            while self._power_cuts:
                self._cut_power()
                self._power_cuts.popleft().set()
            if self._listener and self._listener.fileno() in ready:
                with contextlib.suppress(OSError):
                    connection, _ = self._listener.accept()
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._admit(connection.detach())
            while self._streamed:
                self._post(self._streamed.popleft(), list(self._clients))
                self._posted.release()
            for client in list(self._clients):
                self._flush(client)

    def _hear(self, client: _Client) -> None:
        try:
            data = os.read(client.descriptor, _LONGEST_COMMAND)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._hang_up(client)
        elif self._serial:
            status, data = data[0], data[1:]
            if status & termios.TIOCPKT_FLUSHREAD:
                self._post(self._ask(self.emulator.port_opened), [client])
        if self.emulator.binary:
            return self._post(self._ask(self.emulator.respond, data.decode("latin-1")), [client])
        *commands, rest = re.split(rb"[\r\n]", client.received + data)
        client.received = rest[:_LONGEST_COMMAND]
        for command in commands:
            if command.strip() and not self._stopping.is_set():
                self._post(self._ask(self.emulator.respond, command.decode("latin-1").strip()), [client])

    def _ask(self, method: Callable[..., str], *command: str) -> str:
        try:
            return method(*command)
        except Exception:  # a third party's code; an instrument outlives a command it cannot digest
            _log.exception("the emulator at %s failed on %a", self.resource, command or method)
            return ""

    def _post(self, text: str, clients: list[_Client]) -> None:
        if not text or self._stopping.is_set():
            return
        fault = self._fault() if self._fault else None
        data = text.encode("latin-1", "replace")
        if fault == "garbled-reply":
            data = re.sub(rb"[^\r\n]+", _garble, data)
        due = time.monotonic() + (self.lateness if fault == "late-reply" else 0.0)
        for client in clients:
            if fault == "closed-connection":
                self._hang_up(client)
            elif fault != "dropped-reply":
                client.outbox.append((due, data))
                self._flush(client)

    def _flush(self, client: _Client) -> None:
        due = []
        while client.outbox and client.outbox[0][0] <= time.monotonic():
            due.append(client.outbox.popleft()[1])
        if due and client in self._clients:
            try:
                os.write(client.descriptor, b"".join(due))
            except BlockingIOError:
                pass  # nobody is reading, and a full buffer loses data as a real one does
            except OSError:
                self._hang_up(client)


def _garble(line: re.Match[bytes]) -> bytes:
    """Line noise: the top bit of the middle character is set."""
    damaged = bytearray(line[0])
    damaged[len(damaged) // 2] |= 0x80
    return bytes(damaged)
